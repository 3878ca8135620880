"""The index on real repetitions with a known fall, and on the same runs untouched.

python -m tests.benchmarks.fatigue.slowed FOLDER [--rate HZ] [--fall PERCENT] [--untouched]

Each channel of FOLDER's leg_press_*.mat is cut at its envelope's valleys. Shuffling the pieces
removes the run's own trend, and playing them ever slower lowers the spectrum by a known share.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import signal

from lsl_emg.files.reading import read_file
from tests.support.signals.tiring import analyse, columns_of

RATE_HZ = 1000


def read_runs(folder):
    for path in sorted(folder.glob("leg_press_*.mat")):
        chunks = read_file(path).signals[0].chunks()
        yield path.stem, np.concatenate([chunk.samples for chunk in chunks]).astype(float)


def cut(samples_uv):
    """Repetitions without hum, whose lines slowing would move."""
    spectrum = np.fft.rfft(samples_uv - samples_uv.mean())
    hz = np.fft.rfftfreq(len(samples_uv), 1 / RATE_HZ)
    spectrum[(abs((hz + 25) % 50 - 25) < 0.4) & (hz > 25)] = 0
    clean_uv, fast_uv = np.fft.irfft([spectrum, spectrum * (hz > 30)], len(samples_uv))
    envelope = signal.fftconvolve(abs(fast_uv), signal.windows.hann(1500), "same")
    return np.split(clean_uv, signal.find_peaks(-envelope, distance=1600)[0])[1:-1]


def slowed_run(pieces, fall_percent, rate_hz, rng):
    shares = np.linspace(0, 1, len(pieces)) ** rng.uniform(0.7, 1.5)
    parts = []
    for share, number in zip(shares, rng.permutation(len(pieces)), strict=True):
        part = signal.resample(
            pieces[number], round(len(pieces[number]) / (1 - share * fall_percent / 100))
        )
        parts.append(part * signal.windows.tukey(len(part), 40 / len(part)))
    run_uv = np.pad(np.concatenate(parts), 2 * RATE_HZ)
    run_uv = signal.resample_poly(run_uv + rng.normal(0, 3, len(run_uv)), rate_hz, RATE_HZ)
    return run_uv[:, None]


def judge(run_uv, rate_hz, fall_percent):
    _, findings, summary = analyse(run_uv, float(rate_hz))
    (channel,) = summary["channels"]
    index, low, high = (
        np.nan if (value := channel[f"fatigue_index{part}"]) is None else value
        for part in ("", "_low", "_high")
    )
    columns = columns_of(findings.trend)
    return {
        "fall": fall_percent,
        "error": np.nan_to_num(index - fall_percent, nan=100),
        "live_error": np.nan_to_num(columns["fatigue_index"][-1, 0] - fall_percent, nan=100),
        "holds": low <= fall_percent <= high,
        "width": np.nan_to_num(high - low, nan=100),
        "reading": channel["reading"],
        "warned": bool(findings.alerts),
        "columns": columns,
        "channel": channel,
    }


def report(name, cases):
    most = max(case["fall"] for case in cases)

    def of(key, fall=None):
        return np.array([case[key] for case in cases if fall in (None, case["fall"])])

    p90 = [
        np.quantile(abs(of(key, fall)), 0.9)
        for key in ("error", "live_error")
        for fall in (most, 0)
    ]
    print(
        f"{name:14}{len(cases):5}{p90[0]:6.1f}{p90[1]:6.1f}{p90[2]:6.1f}{p90[3]:6.1f}"
        f"{np.median(of('error', most)):+6.1f}{np.mean(of('reading', most) == 'fatigue'):6.0%}"
        f"{np.isin(of('reading', 0), ['fatigue', 'recovery']).mean():7.1%}"
        f"{of('holds').mean():6.0%}{np.median(of('width')):6.1f}{of('warned', 0).mean():7.0%}"
    )


def plot_worst(cases, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(18, 12), layout="tight")
    worst = sorted(cases, key=lambda case: -abs(case["error"]))
    for axes, case in zip(figure.subplots(4, 3).flat, worst, strict=False):
        columns, course = case["columns"], case["channel"]["index_course"]
        mdf_hz = columns["mdf_hz"][:, 0]
        axes.plot(columns["time_s"], 100 * (1 - mdf_hz / np.nanmedian(mdf_hz)), ".", color="0.7")
        axes.plot(columns["time_s"], columns["fatigue_index"])
        if course:
            axes.fill_between(
                course["time_s"], course["low"], course["high"], alpha=0.4, color="C1"
            )
        axes.twinx().semilogy(columns["time_s"], columns["rms_uv"], "k", linewidth=0.3)
        axes.set(title=f"{case['name']}: {case['fall']}, {case['error']:+.1f}", ylim=(-45, 45))
    figure.savefig(path, dpi=75)


def untouched(runs):
    print("Untouched runs: index, its interval, reading, slopes of MDF and RMS in % a minute")
    for name, samples_uv in runs:
        for channel in analyse(samples_uv)[2]["channels"]:
            slopes = [
                (channel["slopes"][key] or {}).get("percent_per_min") for key in ("mdf", "rms")
            ]
            values = [channel[f"fatigue_index{part}"] for part in ("", "_low", "_high")] + slopes
            numbers = "".join(f"{np.nan if value is None else value:7.1f}" for value in values)
            print(
                f"{name:14}{channel['label']}{numbers}  {channel['reading']}",
                "(note)" * bool(channel["note"]),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rate", type=int, default=RATE_HZ)
    parser.add_argument("--fall", type=int, default=20, help="in percent")
    parser.add_argument("--orders", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="a picture of the worst runs")
    parser.add_argument("--untouched", action="store_true")
    args = parser.parse_args()
    if not (runs := list(read_runs(args.folder))):
        parser.error(f"{args.folder} holds no leg_press_*.mat.")
    if args.untouched:
        return untouched(runs)
    rng, everyone = np.random.default_rng(args.seed), []
    print(f"{'':19}{'p90 error':>12}{'live':>12}")
    print(f"{'':14} runs  fall  none  fall  none  bias found  false holds width warned")
    for name, samples_uv in runs:
        cases = [
            judge(slowed_run(pieces, fall, args.rate, rng), args.rate, fall)
            | {"name": f"{name} {number}"}
            for number, pieces in enumerate(map(cut, samples_uv.T), 1)
            for fall in (0, args.fall) * args.orders
        ]
        report(name, cases)
        everyone += cases
    report("all", everyone)
    if args.plot:
        plot_worst(everyone, args.plot)


if __name__ == "__main__":
    main()
