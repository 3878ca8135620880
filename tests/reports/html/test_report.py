import csv
import dataclasses
import html
import re
import subprocess
import sys

import numpy as np
import pytest

from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg.model.signals import Marker
from lsl_emg.reports.html.plot_data import PlotData, TimeBins
from lsl_emg.reports.html.report import ReportBuilder
from lsl_emg_apps.cli import main
from tests.support.programs.browser import open_browser, visit
from tests.support.signals.tiring import analyse, save_ergometer_run, tiring_run

HOSTILE = "<script>document.title='x'</script><img src=\"missing.png\">"


def write_report(path, samples_uv, **options):
    analyzer, findings, summary = analyse(samples_uv, **options)
    builder = ReportBuilder(analyzer.layout, analyzer.clock)
    builder.add(findings)
    builder.write(path, summary, analyzer.results())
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


@pytest.mark.slow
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
        assert len(plots) >= 10
        assert all(plot.size["height"] > 50 for plot in plots)

        index = results / "index.html"
        assert visit(browser, index) == ([], [index.as_uri()])
        browser.find_element("partial link text", "a&b").click()
        assert browser.find_element("tag name", "h1").text == "EMG report: a&b"
        assert browser.get_log("browser") == []


@pytest.mark.slow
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


@pytest.mark.slow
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
    assert b"lsl_emg.reports.html.svg" in loaded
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


@pytest.mark.slow
def test_the_report_stays_small_for_256_channels(tmp_path):
    run = tiring_run(30, duration_s=16, n_channels=256, rate_hz=250.0, hold=True)
    page = write_report(tmp_path / "report.html", run.samples_uv, rate_hz=250.0)
    assert len(page.encode()) < 700_000
    assert "<td>m256</td>" in page


@pytest.fixture(scope="module")
def experiment(tmp_path_factory):
    """Two muscles that answer ten cues in turn, on three inputs, with a torque."""
    folder = tmp_path_factory.mktemp("experiment")
    times_s, cues_s = np.arange(32_000) / 1000, 2.0 + 3 * np.arange(10)
    since_s = (times_s - 2.25) % 6
    is_on = np.column_stack([since_s < 1.5, abs(since_s - 3.75) < 0.75, since_s < 0])
    inputs_uv = np.random.default_rng(1).normal(size=is_on.shape) * (2 + 100 * is_on)
    torque = 40 * np.interp(since_s, [0.05, 0.3, 1.5, 1.7], [0, 1, 1, 0])
    header = "time (s),A (uV),B (uV),C (uV),torque (Nm)"
    table = np.column_stack([times_s, inputs_uv, torque])
    np.savetxt(folder / "run.csv", table, "%.3f", ",", header=header, comments="")
    cues = [f"{s},<go>/{n % 2}\n{s + 0.4},key\n" for n, s in enumerate(cues_s)]
    (folder / "cues.csv").write_text("time_s,text\n" + "".join(cues))
    return folder


def report_of(folder, *flags):
    arguments = [folder / "run.csv", "--channels", "A-C,B-C", "--out", folder / "out", *flags]
    assert main(["analyze", *map(str, arguments)]) == 0
    return (folder / "out/run/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_an_experiment_has_its_plots_and_methods(experiment, capsys):
    flags = ["--markers", experiment / "cues.csv", "--cue", "<go>*", "--response", "key"]
    flags += ["--cycle", "<go>/0", "--cocontraction", "A-C,B-C", "--start", "1"]
    page = report_of(experiment, *flags)
    assert "<go>" not in page
    titles = re.findall(r'aria-label="([^"]*)"', page)
    assert {
        "A-C: envelope (µV)",
        "B-C: reaction times",
        "A-C (µV)",
        "Co-contraction of A-C and B-C (%)",
        "Torque (N·m)",
        "Torque on the plateau (N·m)",
    } <= set(titles)
    text = " ".join(text_of(page).split())
    premotor_ms = re.search(r"<go>/1 B-C 5 5 0 (\d+) ±", text)[1]
    assert float(premotor_ms) == pytest.approx(250, abs=10)
    for part in (
        "10 trials, 10 with a response. 4 cycles of 6.00 s",
        "Torque on the plateau was 40 N·m",
        "difference of two inputs (A-C and B-C)",
        "Only the recording from 1 s was analysed",
    ):
        assert part in text
    assert "Torque reached 40 N·m" in capsys.readouterr().out


@pytest.mark.slow
def test_the_methods_count_edited_bursts(experiment):
    assert "edited" not in report_of(experiment)
    header, _, _, *rows = (experiment / "out/run/bursts.csv").read_text().splitlines()
    (experiment / "edited.csv").write_text("\n".join([header, *rows]))
    page = report_of(experiment, "--bursts", experiment / "edited.csv")
    assert "2 bursts were edited (2 removed)" in page


def test_sets_warnings_and_marked_bursts_show_and_a_forecast_needs_a_reference(tmp_path):
    work_uv = tiring_run(30, duration_s=40, hold=True).samples_uv
    rest_uv = np.tile(work_uv[:1000], (40, 1))
    analyzer, findings, summary = analyse(np.concatenate([work_uv, rest_uv, work_uv]))
    findings.alerts = [Marker(33.0, "failure_near")]
    for point in findings.trend:
        point.values[:, TREND_COLUMNS.index("failure_in_s") :] = (20, 10, 30)
    summary["channels"][0]["n_artifact"] = 1
    builder, path = ReportBuilder(analyzer.layout, analyzer.clock), tmp_path / "report.html"
    builder.add(findings)
    builder.write(path, summary, analyzer.results())
    text = " ".join(text_of(path.read_text(encoding="utf-8")).split())
    assert re.search(r"Sets and recovery .* 1: hold .* fatigue 2: hold .* fatigue", text)
    assert "failure is near came at 33 s" in text
    assert "artefacts in 1 of 2 bursts" in text
    assert "none" not in text
    assert "forecast" not in text
    builder.write(path, summary | {"has_reference": True}, analyzer.results())
    assert "Time left until task failure" in path.read_text(encoding="utf-8")


def test_an_artefact_that_is_drawn_is_in_the_table_though_it_spoils_no_burst(tmp_path):
    analyzer, findings, summary = analyse(tiring_run(duration_s=8).samples_uv)
    piece = findings.blocks[0]
    findings.blocks[0] = dataclasses.replace(piece, artifact=piece.times_s[:, None] < 0.1)
    builder, path = ReportBuilder(analyzer.layout, analyzer.clock), tmp_path / "report.html"
    builder.add(findings)
    builder.write(path, summary, analyzer.results())
    assert "brief artefacts" in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("jump_s", [-500.0, 3e5])
def test_a_jump_of_the_clock_takes_no_room(jump_s):
    run = tiring_run(duration_s=24)
    analyzer, findings, _ = analyse(
        run.samples_uv, times_s=run.times_s + jump_s * (run.times_s >= 12)
    )
    data = PlotData(analyzer.layout, analyzer.clock, [0])
    data.add(findings)
    assert data.duration_s == pytest.approx(24, abs=0.01)
    assert data.since_start([5.0, 20.0 + jump_s]) == pytest.approx([5, 20], abs=0.01)
    for times_s, rms_uv in (data.bursts(0, "rms_uv"), data.trend(0, "rms_uv")):
        assert np.histogram(times_s[np.isfinite(rms_uv)], [0, 8, 16, 24])[0].min() >= 2


def test_bins_keep_their_number_and_every_peak_as_a_run_grows():
    bins = TimeBins(4, 1.0, (1,), np.fmax, np.nan)
    for time_s, value in [(0.5, 1), (1.5, 7), (3.5, 2), (13.0, 3)]:
        bins.add(np.array([time_s]), np.array([[value]]))
    np.testing.assert_array_equal(bins.values[:, 0], [7, np.nan, np.nan, 3])
    assert bins.times_s.tolist() == [2, 6, 10, 14]
