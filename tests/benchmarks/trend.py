"""The trend's accuracy on synthetic runs, and what it and the report cost.

python -m tests.benchmarks.trend [runs]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from scipy import signal

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.fatigue.trend import Trend
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.signals import Channel, SignalInfo
from lsl_emg.reports.html.report import ReportBuilder
from tests.support.tiring import add_artefacts, analyse, columns_of, tiring_run

FALL_PERCENT = 20.0
CASES = {
    "repetitions, 120 s": {},
    "hold, 120 s": {"hold": True},
    "repetitions with artefacts": {"spoilt": True},
    "hold with artefacts": {"hold": True, "spoilt": True},
    "levelling off": {"course": lambda p: np.expm1(-3 * p) / np.expm1(-3)},
    "between two plateaus": {"course": lambda p: np.clip(2 * p - 0.5, 0, 1)},
    "10 dB over the noise": {"noise_uv": 30.0},
    "sampled at 250 Hz": {"rate_hz": 250.0},
    "repetitions, 60 s": {"duration_s": 60.0},
    "repetitions, 30 s": {"duration_s": 30.0},
}


def accuracy(n_runs):
    print(f"A fall of {FALL_PERCENT:g} %, through the whole analyzer, {n_runs} runs each")
    for seed, (name, case) in enumerate(CASES.items()):
        options = {"duration_s": 120.0, "rise_percent": 30.0, "n_channels": n_runs} | case
        is_spoilt = options.pop("spoilt", False)
        run = tiring_run(FALL_PERCENT, seed=seed, **options)
        if is_spoilt:
            add_artefacts(run)
        channels = analyse(run.samples_uv, run.rate_hz)[2]["channels"]
        errors = np.array([each["fatigue_index"] for each in channels], float) - FALL_PERCENT
        print(
            f"  {name:28} error {errors.mean():+.1f} ± {errors.std():.1f} points, within 3 in "
            f"{np.mean(abs(errors) <= 3):4.0%}, read as fatigue in {_share_tiring(channels):.0%}"
        )
    print(f"No fatigue, {3 * n_runs} runs of 60 s each")
    for hold in (False, True):
        run = tiring_run(0, duration_s=60.0, hold=hold, n_channels=3 * n_runs, seed=20 + hold)
        _, findings, summary = analyse(run.samples_uv)
        slopes = [channel["slopes"]["mdf"] for channel in summary["channels"]]
        has_forecast = np.isfinite(columns_of(findings.trend)["failure_in_s"]).any(axis=0)
        print(
            f"  {'hold' if hold else 'repetitions':28} read as fatigue in "
            f"{_share_tiring(summary['channels']):.0%}, ever a forecast in "
            f"{has_forecast.mean():.0%}, MDF interval holds 0 in "
            f"{np.mean([each['low'] < 0 < each['high'] for each in slopes]):.0%}"
        )


def _share_tiring(channels):
    return np.mean([channel["reading"] == "fatigue" for channel in channels])


def cost(n_channels, duration_s, rate_hz=2000.0):
    run = tiring_run(duration_s=duration_s, n_channels=n_channels, rate_hz=rate_hz)
    channels = tuple(Channel(label, "uV") for label in run.labels)
    analyzer = Analyzer(SignalInfo(name="run", rate_hz=rate_hz, channels=channels))
    trend, report = Trend(run.labels, rate_hz, Settings()), ReportBuilder(analyzer.info)
    sections = signal.butter(7, (20, 450), "bandpass", fs=rate_hz, output="sos")
    filter_s = _timed(signal.sosfilt, sections, run.samples_uv, 0)
    trend_s = report_s = 0.0
    for chunk_uv in np.array_split(run.samples_uv, run.samples_uv.size >> 18):
        findings = analyzer.feed(chunk_uv)
        trend_s += _timed(trend.feed, findings)
        report_s += _timed(report.add, findings)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        report_s += _timed(report.write, path, analyzer.summary())
        size_kb = path.stat().st_size / 1000
    print(
        f"{n_channels} channels at {rate_hz:g} Hz for {duration_s:g} s: the trend takes "
        f"{trend_s / filter_s:.1f} sosfilt passes; the report {report_s:.1f} s and {size_kb:.0f} kB"
    )


def _timed(function, *arguments):
    start_s = time.process_time()
    function(*arguments)
    return time.process_time() - start_s


if __name__ == "__main__":
    accuracy(int(sys.argv[1]) if len(sys.argv) > 1 else 40)
    cost(8, 1200.0)
    cost(256, 40.0)
