import json
import signal
import subprocess
import sys

import pytest

from lsl_emg import Outlet
from lsl_emg_apps.cli import COMMANDS, load_command, main
from tests.support.lsl import unique_name, wait_until
from tests.support.signals.squeezes import describe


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
