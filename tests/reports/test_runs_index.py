import json
import shutil
from pathlib import Path

from lsl_emg.reports.runs_index import write_index
from tests.support.signals.squeezes import read_rows
from tests.support.signals.tiring import analyse, tiring_run

RELEASED = Path(__file__).parents[1] / "stored" / "v1" / "results"


def test_new_runs_are_plotted_beside_those_of_the_first_release(tmp_path):
    summary = analyse(tiring_run(30, duration_s=30, hold=True).samples_uv)[2]
    new = tmp_path / "new & late"
    new.mkdir()
    (new / "summary.json").write_text(json.dumps(summary))
    write_index(tmp_path, [shutil.copytree(RELEASED, tmp_path / "old"), new])

    old_row, new_row = read_rows(tmp_path / "runs.csv")
    assert list(new_row)[17:19] == ["failure_s", "fatigue_index_low"]
    assert old_row["fatigue_index_low"] == old_row["n_sets"] == ""
    low, index, high = (float(new_row[f"fatigue_index{x}"]) for x in ("_low", "", "_high"))
    assert 15 < low < index < high < 45
    assert old_row["rms_uv"] == old_row["mdf_initial_hz"] == new_row["apdf_50"] == ""
    [main] = summary["sets"]
    for name in ("rms_uv", "peak_uv", "mdf_initial_hz"):
        assert float(new_row[name]) == main[name]
    assert abs(float(new_row["task_s"]) - (main["end_s"] - main["start_s"])) < 1e-3
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    for name in ("old", "new &amp; late"):
        assert page.count(f">{name}</text>") == 2  # a row of the index's plot and of the slope's
    assert page.count('<figure class="third">') == 1  # only the new run has a fitted course
