"""F1 on labelled recordings and on synthetic signals, and the error of the edges."""

import json

import numpy as np

from tests.benchmarks.bursts import peers
from tests.support.signals import synthetic

RATES_HZ = (200, 500, 1000, 2000, 10_000)
PEERS_RATE_HZ = 1000


def report(recordings):
    presets = {"threshold": peers.threshold, "kuehl": peers.kuehl}
    others = presets | peers.installed()
    if (recordings / "labels.json").is_file():
        _report_recordings(recordings, {"ours": peers.ours} | others)
        others = presets  # the peers take minutes, so once is enough
    else:
        print(f"No labelled recordings in {recordings}; give --recordings.")
    print(f"\nSynthetic. Ours: F1/median onset error in ms. Others: F1 at {PEERS_RATE_HZ} Hz.")
    _print_row("", [f"{rate_hz} Hz" for rate_hz in RATES_HZ] + list(others))
    for name, make in synthetic.SCENARIOS.items():
        cases = {rate_hz: make(rate_hz, np.random.default_rng(2024)) for rate_hz in RATES_HZ}
        case = cases[PEERS_RATE_HZ]
        labels_s = synthetic.middles_s(case.bursts_s)
        scores = [_f1(other, case.samples_uv, case.rate_hz, labels_s) for other in others.values()]
        _print_row(name, [*map(_f1_and_error, cases.values()), *(f"{s:.2f}" for s in scores)])
    rests = [synthetic.rest_with_hum_and_step(r, np.random.default_rng(2024)) for r in RATES_HZ]
    counts = [len(peers.ours(rest.samples_uv, rest.rate_hz)) for rest in rests]
    _print_row("bursts in 5 min of rest", counts)


def _report_recordings(folder, detectors):
    _print_row("F1", detectors)
    scores = []
    for name, case in json.loads((folder / "labels.json").read_text()).items():
        samples = np.load(folder / f"{name}.npy").astype(float)
        scores.append(
            [_f1(d, samples, case["rate_hz"], case["labels_s"]) for d in detectors.values()]
        )
        _print_row(name, [f"{score:.2f}" for score in scores[-1]])
    _print_row("mean", [f"{score:.3f}" for score in np.mean(scores, axis=0)])


def _f1(detector, samples, rate_hz, labels_s):
    return synthetic.f1(detector(samples, rate_hz), labels_s)


def _f1_and_error(case):
    found_s = peers.ours(case.samples_uv, case.rate_hz)
    onset_errors_s = synthetic.edge_errors_s(found_s, case.bursts_s)[:, 0]
    score = synthetic.f1(found_s, synthetic.middles_s(case.bursts_s))
    return f"{score:.2f}/{1000 * np.median(abs(onset_errors_s)):.0f}"


def _print_row(name, cells):
    print(f"{name:24}" + "".join(f"{cell:>11}" for cell in cells), flush=True)
