"""`lsl-emg trigno`, always against a stand-in on ports of its own."""

import socket
import threading

import numpy as np
import pytest

from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.devices.trigno.link import ControlUtilityLink
from lsl_emg.devices.trigno.simulator import RATE_HZ, SimulatedControlUtility
from lsl_emg_apps.cli import main
from tests.support.lsl import unique_name
from tests.support.programs.commands import Running
from tests.support.stand_ins.devices import Counting, Subscriber, skipped


def test_sensors_are_published_followed_through_a_lost_link_and_stopped():
    signal, name, whole = Counting(1.0), unique_name(), Faults(max_piece_bytes=500)
    with SimulatedControlUtility(lambda n: signal(n)[:, :3], whole, slots=(2, 3, 16)) as utility:
        commands, emg = utility.ports
        with Running("trigno", f"127.0.0.1:{commands}", "--data-port", emg, "--name", name) as run:
            ours = Subscriber(name)
            ours.pull_until(lambda: len(ours.samples) > 200)
            utility.faults = Faults(cut_every_s=1e-9, cut_length_s=1e9)
            run.wait_for("the streams stay open")
            utility.faults = whole
            n_lost, _ = ours.pull_past_a_lost_link()
            assert run.stop() == 0
        assert not utility.is_running
    assert ours.info.nominal_srate() == pytest.approx(RATE_HZ, rel=0.05)
    assert ours.info.get_channel_labels() == ["EMG2", "EMG3", "EMG16"]
    samples = np.array(ours.samples)
    assert samples[:, 2] == pytest.approx(3)
    # In the first 100 samples, a channel of this signal is 0, as a lost sensor's is.
    counted = samples[~np.isnan(samples).any(axis=1)]
    (outage,) = skipped(signal.indices(counted))
    # A busy computer delays the bytes that the gap is timed by. Simulated time has exact tests.
    assert n_lost / 2 < outage < 2 * n_lost


def test_a_long_greeting_and_a_stop_trigger_do_not_shift_the_replies():
    with socket.create_server(("127.0.0.1", 0)) as ours:
        link = ControlUtilityLink("127.0.0.1", *[ours.getsockname()[1]] * 2)
        link.connect()
        with ours.accept()[0] as utility:
            utility.sendall(b"Delsys Trigno\r\nVersion 3.6\r\n\r\n")
            assert link.ask("") == "Delsys Trigno"
            utility.sendall(b"STOPPED\r\n\r\nYES\r\n\r\n26\r\n")
            assert [link.ask("A?"), link.ask("B?")] == ["YES", "26"]
            link.disconnect()


def test_a_wrong_address_is_one_message(capsys):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        port = ours.getsockname()[1]
        assert main(["trigno", f"127.0.0.1:{port}", f"--data-port={port}"]) == 1
    assert "Cannot reach the Trigno Control Utility" in capsys.readouterr().err


def test_another_kind_of_server_is_one_message(capsys):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        ours.settimeout(30)
        port, clients = ours.getsockname()[1], []

        def babble():
            clients.append(ours.accept()[0])
            clients[0].sendall(b"?" * 10_000)

        (thread := threading.Thread(target=babble)).start()
        assert main(["trigno", f"127.0.0.1:{port}", f"--data-port={port}"]) == 1
        thread.join(30)
        clients[0].close()
    assert "does not answer as the Trigno Control Utility" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("127.0.0.1:0 --simulate", "Leave out its address"),
        ("127.0.0.1:0", "HOST:PORT"),
        ("--simulate --channels 9", "No sensor '9' is in use"),
    ],
)
def test_bad_flags_are_refused(arguments, message, capsys):
    assert main(["trigno", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
