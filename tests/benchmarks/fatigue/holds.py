"""Real holds to exhaustion beside an analysis as by hand, and the warning `failure_near`.

python -m tests.benchmarks.fatigue.holds FOLDER [--changes]

FOLDER has exhaustion.npz: arrays of EMG in µV at 2 kHz, and a column that is above 0 in the hold.
A name's letter is the person. With curls_to_failure.csv, the warning is judged on that too.
`--changes` gives how far each harmless change of the input moves the index.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import signal

from tests.support.real import curls as real_sets
from tests.support.signals.tiring import HARMLESS_CHANGES, analyse, columns_of

RATE_HZ = 2000


def plain_slopes(hold_uv):
    """Of each second's MDF and RMS, in percent a minute."""
    seconds_uv = np.resize(hold_uv, (len(hold_uv) // RATE_HZ, RATE_HZ))
    hz, power = signal.welch(seconds_uv, RATE_HZ, nperseg=1000)
    running = (power * ((hz >= 20) & (hz <= 450))).cumsum(axis=1)
    mdf_hz = [np.interp(row[-1] / 2, row, hz + 1) for row in running]
    minutes = np.arange(len(seconds_uv)) / 60
    slopes, starts = np.polyfit(minutes, np.column_stack([mdf_hz, seconds_uv.std(axis=1)]), 1)
    return 100 * slopes / starts


def judge(name, recording, previous):
    first, last = np.flatnonzero(recording[:, -1])[[0, -1]]
    inner_uv = recording[first + 3 * RATE_HZ : last - 3 * RATE_HZ, 0].astype(float)
    mdf, rms = plain_slopes(inner_uv)
    _, findings, summary = analyse(recording[:, :1].astype(float), float(RATE_HZ))
    (channel,) = summary["channels"]
    ours = [(channel["slopes"][key] or {}).get("percent_per_min", np.nan) for key in ("mdf", "rms")]
    fall = -mdf * len(inner_uv) / RATE_HZ / 60
    index = [channel[f"fatigue_index{end}"] or np.nan for end in ("", "_low", "_high")]
    numbers = "".join(f"{value:8.1f}" for value in (fall, *index, mdf, ours[0], rms, ours[1]))
    print(f"{name:4}{numbers}  {channel['reading']}", "(note)" * bool(channel["note"]))
    verdict = {
        "a fall of 10 % is read as fatigue": channel["reading"] == "fatigue"
        if fall >= 10
        else None,
        "the MDF slope agrees": abs(ours[0] - mdf) <= 5,
        "the RMS slope agrees": abs(ours[1] - rms) <= max(15, abs(rms) / 2),
    }
    if channel["fatigue_index"] is None:
        return verdict, None
    columns = columns_of(findings.trend)
    times_s = columns["time_s"] - first / RATE_HZ
    during = (times_s > 0) & (times_s <= (last - first) / RATE_HZ)
    index = np.nan_to_num(columns["fatigue_index"][during, 0])
    is_clear = np.isfinite(columns["failure_in_s"][during, 0])
    # trend.csv has no error for the index, so the summary's stands in.
    error = np.full(len(index), (channel["fatigue_index_high"] - channel["fatigue_index_low"]) / 4)
    states = np.column_stack([times_s[during], index, error, is_clear])
    return verdict, real_sets.RealSet(name[0], None, None, states, previous)


def report_warnings(name, sets, everyone):
    for has_reference in (False, True):
        judged = [each for each in sets if each.previous or not has_reference]
        lead_s = np.array([real_sets.lead_s(each, everyone, has_reference) for each in judged])
        shares = lead_s / [each.duration_s for each in judged]
        given = np.isfinite(lead_s)
        print(
            f"{name}, {'with' if has_reference else 'no'} reference: warned in {given.sum()} of "
            f"{len(judged)}, {(shares > real_sets.FALSE_LEAD_SHARE).sum()} of them false; lead "
            f"{np.nanmedian(lead_s):.0f} s ({np.nanmin(lead_s):.0f} to {np.nanmax(lead_s):.0f})"
            if given.any()
            else f"{name}, {'with' if has_reference else 'no'} reference: none of {len(judged)}"
        )


def report_changes(folder):
    def index(samples_uv):
        return analyse(samples_uv)[2]["channels"][0]["fatigue_index"] or np.nan

    moves = []
    for recording in np.load(folder / "exhaustion.npz").values():
        samples_uv = signal.resample_poly(recording[:, :1].astype(float), 1000, RATE_HZ)
        changed = [index(change(samples_uv)) for change in HARMLESS_CHANGES.values()]
        moves.append(abs(np.array(changed) - index(samples_uv)))
    for name, points in zip(HARMLESS_CHANGES, np.transpose(moves), strict=True):
        print(f"{name:18} median {np.median(points):.1f}, most {points.max():.1f}")


def main(folder):
    names = ("MDF fall", "index", "low", "high", "MDF", "ours", "RMS", "ours")
    print("    " + "".join(f"{name:>8}" for name in names))
    verdicts, holds = [], []
    for name, recording in sorted(np.load(folder / "exhaustion.npz").items()):
        previous = holds[-1] if holds and holds[-1].person == name[0] else None
        verdict, hold = judge(name, recording, previous)
        verdicts.append(verdict)
        holds += [hold] if hold else []
    for question in verdicts[0]:
        answers = [each[question] for each in verdicts if each[question] is not None]
        print(f"{question}: {sum(answers)} of {len(answers)}")
    table = folder / "curls_to_failure.csv"
    curls = real_sets.read_sets(table) if table.is_file() else []
    print("Fitted to the holds:", real_sets.fit_population(holds))
    print("Fitted to all:", real_sets.fit_population(holds + curls))
    report_warnings("Holds", holds, holds + curls)
    report_warnings("Curls", curls, holds + curls)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--changes", action="store_true")
    args = parser.parse_args()
    (report_changes if args.changes else main)(args.folder)
