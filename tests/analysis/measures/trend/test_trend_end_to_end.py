"""The trend behind the real conditioner and detector."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import analyze_file
from lsl_emg.files.reading import read_file
from lsl_emg_apps.cli import main
from tests.support.signals.tiring import (
    add_artefacts,
    analyse,
    columns_of,
    save_ergometer_run,
    tiring_run,
)


@pytest.mark.slow
@pytest.mark.parametrize("hold", [False, True])
def test_a_known_fall_is_recovered_through_artefacts(hold):
    run = add_artefacts(tiring_run(20, duration_s=120, rise_percent=30, hold=hold, n_channels=2))
    for channel in analyse(run.samples_uv)[2]["channels"]:
        assert channel["fatigue_index"] == pytest.approx(20, abs=3)
        assert channel["reading"] == "fatigue"


@pytest.mark.slow
def test_cutting_a_file_short_changes_no_earlier_row(tmp_path):
    save_ergometer_run(tmp_path / "whole.csv")
    lines = (tmp_path / "whole.csv").read_text().splitlines(keepends=True)
    for n_lines in (11_080, 27_333):  # just into a burst, and in the middle of one
        (tmp_path / f"{n_lines}.csv").write_text("".join(lines[:n_lines]))
    out = tmp_path / "out"
    flags = ["--out", str(out), "--jobs", "1", "--no-report"]
    assert main(["analyze", *map(str, tmp_path.glob("*.csv")), *flags]) == 0
    whole = (out / "whole/trend.csv").read_text().splitlines()
    for n_lines in (11_080, 27_333):
        cut = (out / f"{n_lines}/trend.csv").read_text().splitlines()
        assert len(cut) > (n_lines / 1000 - 2) * 2
        assert cut == whole[: len(cut)]


def test_the_artefacts_of_a_real_run_do_not_decide_its_trend(shared):
    signal = read_file(shared / "data/fatigue/leg_press_4.mat").signals[0]
    spoilt_uv = np.concatenate([chunk.samples[:, 2] for chunk in signal.chunks()])
    blanked_uv = spoilt_uv.astype(float)
    blanked_uv[7_000:20_500] = np.nan
    _, findings, summary = analyse(np.column_stack([spoilt_uv, blanked_uv]))
    spoilt, blanked = summary["channels"]
    for measure, tolerance in (("mdf", 5), ("mnf", 5), ("rms", 15)):
        slopes = [each["slopes"][measure]["percent_per_min"] for each in (spoilt, blanked)]
        assert slopes[0] == pytest.approx(slopes[1], abs=tolerance)
    index = columns_of(findings.trend)["fatigue_index"]
    assert_allclose(index[-40:, 0], index[-40:, 1], atol=4)
    assert np.nanmax(np.abs(index[:, 0])) < 15


def test_a_real_hold_tires_from_when_the_load_was_taken_up(shared):
    results = analyze_file(shared / "data/fatigue/biceps_hold.txt", rate_hz=1000, channels=["1"])
    columns = columns_of(results.trend)
    early_hz, late_hz = (
        np.nanmean(columns["mdf_hz"][np.abs(columns["time_s"] - middle_s) < 5])
        for middle_s in (16, 65)
    )
    (channel,) = results.summary["channels"]
    assert channel["reading"] == "fatigue"
    assert channel["fatigue_index"] == pytest.approx(100 * (1 - late_hz / early_hz), abs=5)
