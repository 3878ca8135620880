"""The real nidaqmx, against the stand-in server."""

import nidaqmx.errors
import numpy as np
import pytest

from lsl_emg.devices.ergometer.nidaq import NiBoard, list_devices
from lsl_emg.devices.ergometer.settings import EmgInput, ForceInput
from lsl_emg.errors import LslEmgError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Channel
from tests.support.stand_ins import ni_server


def test_the_board_is_set_up_as_the_file_says(start, server):
    session = start(changes={"rate_hz": 3000.0})
    (task,) = server.tasks.values()
    wiring = [
        (c.physical_channel, c.terminal_config_raw, c.min_val, c.max_val) for c in task.inputs
    ]
    assert wiring == [
        ("Dev1/ai3", 10106, -10, 10),
        ("Dev1/ai12", 10083, -5, 5),
        ("Dev1/ai0", 10106, -10, 10),
        ("Dev1/ai1", 10078, -0.2, 0.2),
    ]
    assert task.timing.sample_mode_raw == ni_server.CONTINUOUS
    assert task.timing.samps_per_chan >= 5 * 3000
    assert [info.rate_hz for info in session.infos] == [20e6 / 6667] * 2
    session.source.close()
    assert server.tasks == {}


def test_volts_become_kg_cm_and_microvolts_on_one_clock(start, server):
    server.levels_v = {"ai3": 1.5, "ai12": 2.0, "ai1": -0.1}
    server.counting_pin = "ai0"
    session = start()
    session.read_more(600)
    emg, mechanics = session.signal(0), session.signal(1)
    assert [info.name for info in session.infos] == ["Ergometer", "Ergometer-Mechanics"]
    assert session.infos[0].channels == (Channel("flexor", "uV"), Channel("EMG2", "uV"))
    assert [channel.unit for channel in session.infos[1].channels] == ["kg", "cm", "kPa"]
    np.testing.assert_allclose(emg.samples[:600], [[n, -50] for n in range(600)], atol=1e-3)
    np.testing.assert_allclose(mechanics.samples[:600], [[20, 4, np.nan]] * 600)
    np.testing.assert_array_equal(emg.times_s[: len(mechanics)], mechanics.times_s)
    assert np.diff(emg.times_s) == pytest.approx(1e-3, rel=0.25)
    assert session.warnings == []


def test_uncalibrated_inputs_stay_volts(start, server):
    server.levels_v = {"ai3": 1.5}
    session = start(changes={"force": ForceInput(input="ai3"), "emg": (EmgInput(input="ai0"),)})
    session.read_more()
    assert session.infos[1].channels[0] == Channel("force", "V", "Force")
    assert session.signal(1).samples[0, 0] == 1.5
    assert microvolts_per(session.infos[0].channels[0].unit) is None
    assert "work and power stay empty" in session.warnings[0]
    assert "EMG1 on ai0 is not calibrated" in session.warnings[1]


def test_the_latency_is_taken_off(start, server):
    session = start(latency_s=1000.0)
    session.read_more()
    (task,) = server.tasks.values()
    assert session.signal(0).times_s[0] == pytest.approx(task.started_s - 1000, abs=20)


@pytest.mark.slow
def test_an_overrun_is_a_gap_and_the_task_starts_again(start, server):
    server.counting_pin = "ai0"
    session = start()
    session.read_more()
    server.next_read_error = ni_server.OVERRUN
    session.read_until(lambda: session.gaps)
    emg = session.signal(0)
    assert emg.samples[emg.times_s > session.gaps[0].time_s - 1e-4][0, 0] == 0
    assert (np.diff(emg.times_s) > 0).all()
    assert session.events == ["connected"]
    assert len(server.tasks) == 1


@pytest.mark.parametrize(("rate_hz", "is_warned"), [(2000.0, False), (30_000.0, True)])
def test_a_scan_too_fast_for_the_inputs_to_settle_is_warned_of(start, rate_hz, is_warned):
    warnings = start(changes={"rate_hz": rate_hz}).warnings
    assert any("ghosting" in text for text in warnings) == is_warned


@pytest.mark.slow
def test_an_unplugged_board_is_waited_for(start, server):
    session = start()
    session.read_more()
    server.is_plugged_in = False
    session.read_until(lambda: any("Plug it in" in text for text in session.warnings))
    assert "unplugged" in session.warnings[0]
    assert "disconnected" in session.source.status()
    server.is_plugged_in = True
    session.read_until(lambda: session.gaps)
    assert session.events == ["connected", "disconnected", "connected"]
    jump_s = np.diff(session.signal(0).times_s).max()
    assert session.gaps[0].n_lost == pytest.approx(1000 * jump_s, rel=0.01, abs=2)
    assert jump_s > 0.3


@pytest.mark.slow
def test_a_read_that_times_out_restarts_the_board(start, server):
    session = start()
    session.read_more()
    server.next_read_error = ni_server.TIMEOUT
    session.read_until(lambda: session.gaps)
    assert "stopped sending" in session.warnings[0]


@pytest.mark.slow
def test_a_railed_input_is_told(start, server):
    server.levels_v = {"ai12": 7.0}
    session = start()
    session.read_until(lambda: "railed/displacement" in session.events)
    assert "end of its range" in session.warnings[0]
    server.levels_v = {}
    session.read_until(lambda: "unrailed/displacement" in session.events)


def test_a_wrong_name_lists_the_devices(start, server):
    with pytest.raises(LslEmgError, match=r"no NI device named Dev2.*from: Dev1"):
        start(changes={"device": "Dev2"})
    assert server.tasks == {}
    assert list_devices(server.options) == ["Dev1"]


@pytest.mark.parametrize(
    ("code", "message"), [(ni_server.RESERVED, "Another program"), (-200081, "refuses.*-200081")]
)
def test_a_refusal_gives_its_cause(start, server, code, message):
    server.start_error = code
    with pytest.raises(LslEmgError, match=message):
        start()


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (nidaqmx.errors.DaqNotFoundError, "installdriver"),
        (nidaqmx.errors.DaqNotSupportedError, "on Windows"),
    ],
)
def test_a_missing_driver_says_what_to_do(monkeypatch, settings, error, remedy):
    def load_library(_):
        raise error("no library")

    monkeypatch.setattr("nidaqmx._lib.DaqLibImporter._import_lib", load_library)
    for use in (NiBoard(settings).start, list_devices):
        with pytest.raises(LslEmgError, match=remedy):
            use()
