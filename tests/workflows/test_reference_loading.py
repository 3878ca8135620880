import csv
import json
import shutil

import pytest

from lsl_emg.errors import InputError
from lsl_emg.workflows.reference_loading import load_reference
from lsl_emg_apps.cli import main
from tests.support.paths import STORED_V1
from tests.support.signals.tiring import save_ergometer_run

STORED = STORED_V1 / "reference"


@pytest.mark.slow
def test_an_earlier_run_gives_the_next_a_forecast_from_its_start(tmp_path):
    save_ergometer_run(tmp_path / "run.csv", duration_s=44.0)
    analyze = ["analyze", str(tmp_path / "run.csv"), "--no-report", "--out"]
    assert main([*analyze, str(tmp_path / "first")]) == 0
    assert load_reference(tmp_path / "first").duration_s == pytest.approx(30, abs=2)
    assert main([*analyze, str(tmp_path / "next"), "--reference", str(tmp_path / "first/run")]) == 0
    with (tmp_path / "next/run/trend.csv").open(newline="") as file:
        row = next(row for row in csv.DictReader(file) if float(row["time_s"]) == 7)
    assert float(row["failure_in_low_s"]) < 25 < float(row["failure_in_high_s"]) < 40


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_reference_still_opens(tmp_path, encoding):
    text = (STORED / "summary.json").read_text(encoding="utf-8")
    (tmp_path / "summary.json").write_text(text, encoding=encoding)
    assert load_reference(tmp_path / "summary.json").duration_s == pytest.approx(30, abs=2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "not valid JSON"),
        ([], "not the summary"),
        ({"format_version": 2}, "later version"),
        ({"format_version": 1, "channels": []}, "damaged"),
        ({"format_version": 1, "channels": [{"task": {"start_s": 0, "end_s": "9"}}]}, "damaged"),
        ({"format_version": 1, "channels": [{"task": None}]}, "no run to failure"),
    ],
)
def test_an_unusable_summary_is_refused(tmp_path, content, message):
    (tmp_path / "summary.json").write_text(content if content == "" else json.dumps(content))
    with pytest.raises(InputError, match=message):
        load_reference(tmp_path)


def test_a_folder_must_hold_exactly_one_run(tmp_path):
    with pytest.raises(InputError, match="not a folder of results"):
        load_reference(tmp_path / "missing")
    for name in "ab":
        shutil.copytree(STORED, tmp_path / name)
    with pytest.raises(InputError, match="several runs"):
        load_reference(tmp_path)


def test_a_runs_folder_stands_for_its_results(tmp_path):
    shutil.copytree(STORED, tmp_path / "results" / "Ergometer")
    assert load_reference(tmp_path) == load_reference(STORED)
