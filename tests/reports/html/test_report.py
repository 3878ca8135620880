import csv
import html
import re
import subprocess
import sys

import numpy as np
import pytest

from lsl_emg.reports.html.plot_data import TimeBins
from lsl_emg.reports.html.report import ReportBuilder
from lsl_emg_apps.cli import main
from tests.support.browser import open_browser, visit
from tests.support.tiring import analyse, save_ergometer_run, tiring_run

HOSTILE = "<script>document.title='x'</script><img src=\"missing.png\">"


def write_report(path, samples_uv, **options):
    info, findings, summary = analyse(samples_uv, **options)
    builder = ReportBuilder(info)
    builder.add(findings)
    builder.write(path, summary)
    return path.read_text(encoding="utf-8")


def text_of(page):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", page, flags=re.DOTALL))


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("runs")
    (folder / "in/day #1").mkdir(parents=True)
    save_ergometer_run(folder / "in/day #1/a&b.csv", duration_s=44.0)
    save_ergometer_run(folder / "in/=short.csv", duration_s=8.0, label="=1+1")
    assert main(["analyze", str(folder / "in"), "--out", str(folder / "out")]) == 0
    return folder / "out"


def test_a_browser_shows_the_pages_with_no_errors_and_no_requests(tmp_path, results):
    path = tmp_path / "report.html"
    samples_uv = tiring_run(30, duration_s=40, n_channels=2).samples_uv
    write_report(path, samples_uv, labels=[HOSTILE, "<script>"])
    with open_browser() as browser:
        assert visit(browser, path) == ([], [path.as_uri()])
        headings = [each.text for each in browser.find_elements("tag name", "h2")]
        assert headings == ["Fatigue", HOSTILE, "<script>", "Quality and gaps", "Methods"]
        assert not browser.find_elements("css selector", "script, img")
        assert "2 of 2 channels are tiring" in browser.find_element("class name", "finding").text
        plots = browser.find_elements("css selector", "figure svg")
        assert len(plots) >= 8
        assert all(plot.size["height"] > 50 for plot in plots)

        index = results / "index.html"
        assert visit(browser, index) == ([], [index.as_uri()])
        browser.find_element("partial link text", "a&b").click()
        assert browser.find_element("tag name", "h1").text == "EMG report: a&b"
        assert browser.get_log("browser") == []


def test_the_report_of_an_ergometer_run_has_every_part(results):
    (path,) = results.rglob("a&b/report.html")
    text = text_of(path.read_text(encoding="utf-8"))
    for part in (
        "biceps is tiring",
        "The task failed at 3",
        "Conditioned EMG (µV)",
        "Fatigue index",
        "Work of a repetition",
        "Power of a repetition",
        "The recording has no gaps",
        "3 consecutive repetitions",
    ):
        assert part in text


def test_the_table_of_runs_has_their_figures_and_no_formulas(results):
    with (results / "runs.csv").open(encoding="utf-8", newline="") as file:
        rows = {row["channel"]: row for row in csv.DictReader(file)}
    assert rows.keys() == {"biceps", "'=1+1"}
    assert rows["'=1+1"]["mdf_slope_percent_per_min"] == rows["'=1+1"]["failure_s"] == ""
    assert not rows["'=1+1"]["run"].startswith("=")
    row = rows["biceps"]
    assert float(row["mdf_slope_low"]) < -25 * 60 / 40 < float(row["mdf_slope_high"]) < 0
    assert float(row["failure_s"]) == pytest.approx(32, abs=2)


def test_the_report_needs_no_plotting_library():
    code = (
        "import sys, lsl_emg.reports.html.report, lsl_emg.reports.runs_index; print(*sys.modules)"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"lsl_emg.reports.html.plots.svg" in loaded
    assert b"matplotlib" not in loaded


@pytest.mark.parametrize(
    "samples_uv",
    [np.empty((0, 1)), np.ones((1, 1)), np.zeros((3000, 1)), np.full((3000, 1), np.nan)],
    ids=["no samples", "one sample", "flat", "missing"],
)
def test_a_run_with_nothing_in_it_says_so(tmp_path, samples_uv):
    page = write_report(tmp_path / "report.html", samples_uv)
    assert "m1 has too little activity" in page
    assert not re.search(r"\bnan\b|\bNone\b", page)


def test_gaps_are_listed_from_the_start_of_a_live_clock(tmp_path):
    run = tiring_run(duration_s=12)
    times_s = 86_400 + run.times_s + 2.0 * (run.times_s >= 6)
    text = text_of(write_report(tmp_path / "report.html", run.samples_uv, times_s=times_s))
    assert "One gap, at 6.00 s (2000 samples)" in text
    assert "starts at 86400.000 s" in text


def test_the_report_stays_small_for_256_channels(tmp_path):
    run = tiring_run(30, duration_s=16, n_channels=256, rate_hz=500.0, hold=True)
    page = write_report(tmp_path / "report.html", run.samples_uv, rate_hz=500.0)
    assert len(page.encode()) < 700_000
    assert "<td>m256</td>" in page


def test_bins_keep_their_number_and_every_peak_as_a_run_grows():
    bins = TimeBins(4, 1.0, (1,), np.fmax, np.nan)
    for time_s, value in [(0.5, 1), (1.5, 7), (3.5, 2), (13.0, 3)]:
        bins.add(np.array([time_s]), np.array([[value]]))
    np.testing.assert_array_equal(bins.values[:, 0], [7, np.nan, np.nan, 3])
    assert bins.times_s.tolist() == [2, 6, 10, 14]
