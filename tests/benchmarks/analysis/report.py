"""What the report costs, in CPU time.

python -m tests.benchmarks.analysis.report [minutes]
"""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from scipy import signal

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.model.signals import Channel, SignalInfo
from lsl_emg.reports.html.report import ReportBuilder
from tests.support.signals.tiring import tiring_run

RATE_HZ = 2000.0
PIECE_S = 15.0


def cost(n_channels, duration_s):
    piece = tiring_run(duration_s=PIECE_S, n_channels=n_channels, rate_hz=RATE_HZ)
    channels = tuple(Channel(label, "uV") for label in piece.labels)
    analyzer = Analyzer(SignalInfo(name="run", rate_hz=RATE_HZ, channels=channels))
    report = ReportBuilder(analyzer.layout, analyzer.clock)
    sections = signal.butter(7, (20, 450), "bandpass", fs=RATE_HZ, output="sos")
    filter_s = gather_s = 0.0
    for _ in range(round(duration_s / PIECE_S)):
        filter_s += _timed(signal.sosfilt, sections, piece.samples_uv, 0)
        gather_s += _timed(report.add, analyzer.feed(piece.samples_uv))
    gather_s += _timed(report.add, analyzer.finish())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        write_s = _timed(report.write, path, analyzer.summary(), analyzer.results())
        size_kb = path.stat().st_size / 1000
    print(
        f"{n_channels} channels for {duration_s:g} s: gathering takes {gather_s:.2f} s, or "
        f"{gather_s / filter_s:.2f} sosfilt passes; writing {write_s:.2f} s, for {size_kb:.0f} kB"
    )


def _timed(function, *arguments):
    start_s = time.process_time()
    function(*arguments)
    return time.process_time() - start_s


if __name__ == "__main__":
    cost(8, 60 * float(sys.argv[1]) if len(sys.argv) > 1 else 3600.0)
    cost(256, 30.0)
