import json
import re
import socket

import pytest

from lsl_emg.devices import capture as capture_module
from lsl_emg.devices.capture import DATA, Capture
from lsl_emg.devices.gforce.protocol import DataDecoder, Emg, EmgFormat
from lsl_emg.devices.gforce.simulator import SimulatedArmband
from lsl_emg_apps.cli import main
from tests.support.paths import ROOT

STORED = ROOT / "tests" / "stored" / "v1.1"
ARMBAND = STORED / "gforce_capture.jsonl"


def doctor(capsys, *arguments, exit_code=0):
    assert main(["doctor", *map(str, arguments)]) == exit_code
    output = capsys.readouterr().out.split("\n\n", 1)[1]
    return dict(re.findall(r"^(\S.{14}) (.*(?:\n .*)*)", output, re.MULTILINE)).items()


def report(*arguments, **options):
    return {title.strip(): text for title, text in doctor(*arguments, **options)}


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "rate"), [("gforce", 1000), ("emg8x", 1000), ("trigno", 1925.93)])
def test_saved_bytes_give_the_report_that_the_device_gave(kind, rate, tmp_path, capsys):
    path = tmp_path / "raw.jsonl"
    live = report(capsys, kind, "--simulate", "--seconds", 0.1, "--channels", "2,4", "--save", path)
    played = report(capsys, "replay", path)
    assert re.findall(r"EMG\d", live["levels"]) == ["EMG2", "EMG4"]
    assert live["rate"].endswith(f"{rate} Hz announced")
    for title in ("levels", "samples", "pieces", "events", "ok"):
        assert played[title] == live[title]
    assert main(["doctor", kind, "--simulate", "--save", str(path)]) == 2
    assert "exists" in capsys.readouterr().err


def test_a_stored_armband_capture_goes_through_the_decoder(capsys):
    decoder = DataDecoder(EmgFormat(500, 0b11, 128, 8))
    found = [each for e in Capture.read(ARMBAND).of_kind(DATA) for each in decoder.feed(e.content)]
    numbers = [each.number for each in found if isinstance(each, Emg)]
    assert numbers == [*range(9), *range(11, 40)]
    said = report(capsys, "replay", ARMBAND)
    assert (said["model"], said["firmware"], said["gain"]) == ("gForcePro+", "1.0", "1200")
    assert said["rate"] == "500.0 Hz measured, 500 Hz announced"
    assert said["samples"] == "2432 came, 128 lost (5.00%) in 1 gap"
    offset, noise, mains, _ = map(float, said["levels"].splitlines()[1].split()[2:])
    assert (offset, noise, mains) == pytest.approx((100, 70.7, 70.7), abs=4)
    assert "number packets 01       done" in said["replies"]
    assert said["note"] == "This armband sends no gestures beside its EMG."


def test_a_stored_board_capture_opens(capsys):
    said = report(capsys, "replay", STORED / "emg8x_capture.jsonl")
    assert said["rate"] == "250.0 Hz measured, 250 Hz announced"
    assert said["samples"] == "464 came, 16 lost (3.33%) in 1 gap"


def test_stored_captures_of_trigno_and_of_serial_lines_open(capsys):
    said = report(capsys, "replay", STORED.with_name("v1.2") / "trigno_capture.jsonl")
    assert said["rate"].endswith("148.148 Hz announced")
    assert re.findall(r"EMG\d", said["levels"]) == ["EMG2", "EMG5"]
    assert re.search(r"SENSOR 5 STARTINDEX\? +5", said["replies"])
    said = report(capsys, "replay", STORED.with_name("v1.2") / "serial_capture.jsonl")
    assert said["rate"].endswith("100 Hz announced")
    assert "0 lost" in said["samples"]


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "flags"), [("serial", ["--rate=1000"]), ("brainflow", [])])
def test_other_devices_are_listened_to(kind, flags, capsys):
    said = report(capsys, kind, "--simulate", "--seconds", 0.1, "--channels", 2, *flags)
    assert re.findall(r"EMG\d \(uV\)", said["levels"]) == ["EMG2 (uV)"]


def test_a_failure_keeps_the_replies_and_the_bytes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(SimulatedArmband, "_set_emg", lambda *_: 1)
    path = tmp_path / "raw.jsonl"
    for arguments in (("gforce", "--simulate", "--save", path), ("replay", path)):
        said = report(capsys, *arguments, exit_code=1)
        assert "does not send raw EMG" in said["FAILED"]
        assert re.search("set emg e803ff008008 +not supported", said["replies"])


def test_a_board_that_is_not_there_fails_and_none_is_guessed(capsys):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        said = report(capsys, "emg8x", "{}:{}".format(*ours.getsockname()), exit_code=1)
    assert "Cannot reach" in said["FAILED"]
    assert main(["doctor", "emg8x"]) == 2


@pytest.mark.slow
def test_the_ergometer_is_only_listened_to(capsys):
    assert "0 lost" in report(capsys, "ergometer", "--simulate", "--seconds", 1)["samples"]
    with pytest.raises(SystemExit, match="2"):
        main(["doctor", "ergometer", "--simulate", "--drive-pressure"])


@pytest.mark.parametrize(
    ("header", "line", "message"),
    [
        ({"version": 2}, "", "Update lsl-emg"),
        ({"format": "other"}, "", "no raw capture"),
        ({"device": "other"}, "", "not known"),
        ({"settings": {"rate_hz": "fast"}}, "", "not known"),
        ({}, '[1, "data", "0g"]', "Line 2 .* damaged"),
        ({}, '[1, "Data", "00"]', "Line 2 .* damaged"),
        ({}, '[NaN, "data", "00"]', "Line 2 .* damaged"),
        ({}, '[1, "data", "00', "Line 2 .* damaged"),
    ],
)
def test_a_bad_capture_is_explained(header, line, message, tmp_path, capsys):
    sound = json.loads(ARMBAND.read_text("utf-8").splitlines()[0])
    (path := tmp_path / "raw.jsonl").write_text(f"{json.dumps(sound | header)}\n{line}", "utf-16")
    assert main(["doctor", "replay", str(path)]) == 2
    assert re.search(message, capsys.readouterr().err)


def test_a_capture_is_bounded(monkeypatch):
    monkeypatch.setattr(capture_module, "_MAX_CONTENT_MIB", 1)
    capture = Capture("emg8x", {})
    for time_s in range(100):
        capture.add(time_s, DATA, bytes(100_000))
    assert [entry.time_s for entry in capture.entries] == list(range(10))
