import json
import signal
import subprocess
import sys

import pytest

from lsl_emg import Outlet
from lsl_emg_apps.cli import COMMANDS, load_command, main
from tests.support.commands import Running
from tests.support.lsl import unique_name, wait_until
from tests.support.squeezes import describe


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"lsl-emg {command}" in capsys.readouterr().out.split("example:")[1]


def test_help_loads_no_heavy_library():
    program = (
        "import sys; from lsl_emg_apps.cli import COMMANDS, build_parser;"
        "[build_parser(command) for command in COMMANDS]; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60)
    assert not {"numpy", "pylsl", "bleak", "nidaqmx", "pyqtgraph"} & set(loaded.split())


def test_streams_lists_what_is_there(capsys):
    def listed():
        assert main(["streams", "--json"]) == 0
        return [each for each in json.loads(capsys.readouterr().out) if each["name"] == name]

    with Outlet(describe(name := unique_name())):
        (stream,) = wait_until(listed)
    assert (stream["type"], stream["n_channels"], stream["rate_hz"]) == ("EMG", 2, 1000)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it would scan the real Bluetooth")
@pytest.mark.parametrize("is_broken", [False, True])
def test_doctor_fails_for_lsl_and_only_notes_a_missing_device(tmp_path, is_broken):
    env = {"DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={tmp_path}/none"}
    env |= {"LSLAPICFG": str(tmp_path / "absent.cfg")} if is_broken else {}
    with Running("doctor", env=env, cwd=tmp_path) as doctor:
        assert doctor.wait() == is_broken
    verdicts = {line[8:27].strip(): line[:8].strip() for line in doctor.stdout.splitlines()}
    assert verdicts["LSL round trip"] == ("FAILED" if is_broken else "ok")
    assert (verdicts["Bluetooth"], verdicts["Qt"]) == ("missing", "ok")
    assert "--simulate" in doctor.stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(("command", "exit_code"), [("replay", 0), ("analyze", 1)])
def test_a_signal_at_start_up_fails_only_work_that_has_an_end(
    number, command, exit_code, monkeypatch
):
    monkeypatch.setattr(load_command(command), "run", lambda _: signal.raise_signal(number))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's & ignores it
    try:
        assert main([command, "a.csv"]) == exit_code
    finally:
        signal.signal(signal.SIGINT, previous)
