import os
import sys
import time

import pytest

from lsl_emg_apps.cli import main
from lsl_emg_apps.commands import doctor
from lsl_emg_apps.doctor.checks import CHECKS, Check
from lsl_emg_apps.process import isolation
from tests.support.paths import ROOT
from tests.support.platforms import IS_WINE


def crashes():
    print("the driver gave up", file=sys.stderr, flush=True)
    os.abort()


def hangs():
    time.sleep(1000)


def chatters():
    print("noise with no end of line", end="")
    return "µ is fine"


@pytest.fixture
def importable(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)


def verdicts(output):
    return {line[8:27].strip(): line[:8].strip() for line in output.splitlines()}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" and not IS_WINE, reason="it would scan real Bluetooth")
def test_a_missing_device_is_only_noted(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/none")
    monkeypatch.chdir(tmp_path)
    assert main(["doctor"]) == 0
    output = capsys.readouterr().out
    expected = {"LSL round trip": "ok", "Bluetooth": "missing", "Qt": "ok", "Staying awake": "ok"}
    expected |= {"Serial ports": "missing" if IS_WINE else "ok", "BrainFlow": "ok"}
    assert expected.items() <= verdicts(output).items()
    assert "--simulate" in output
    assert ("BlueZ" in output) == (sys.platform == "linux")


@pytest.mark.slow
def test_it_fails_if_lsl_does(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "absent.cfg"))
    monkeypatch.setattr(doctor, "CHECKS", CHECKS[1:2])
    assert main(["doctor"]) == 1
    assert verdicts(capsys.readouterr().out)["liblsl"] == "FAILED"


@pytest.mark.slow
def test_a_check_that_crashes_leaves_the_others(importable, monkeypatch, capsys):
    checks = (Check("Sound", "tones", crashes, "Mend it."), Check("Disk", "", chatters, ""))
    monkeypatch.setattr(doctor, "CHECKS", checks)
    assert main(["doctor"]) == 0
    output = capsys.readouterr().out
    assert verdicts(output)["Sound"] == "missing"
    assert "the driver gave up). Mend it." in output
    assert output.endswith("ok      Disk               µ is fine\n")


@pytest.mark.slow
def test_a_check_that_hangs_is_ended(importable, monkeypatch):
    monkeypatch.setattr(isolation, "_TIMEOUT_S", 0.3)
    assert isolation.run_apart(hangs, "Mend.") == (False, "The check did not end in 0.3 s. Mend.")
