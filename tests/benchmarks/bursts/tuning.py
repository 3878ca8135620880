"""Chooses the segmenter's constants, and scores that choice on people who were left out of it.

Each search starts from constants drawn at random, up to twice or half the product's, so that the
people left out have no say in where it ends. Synthetic signals take part in every search.
"""

import dataclasses
from unittest import mock

import numpy as np
from scipy.ndimage import uniform_filter1d

from lsl_emg.analysis.conditioning.prompt import STEP_S
from lsl_emg.analysis.detection.edges import EdgeFinder
from lsl_emg.analysis.detection.segmenter import Segmenter
from lsl_emg.analysis.detection.tuning import Tuning
from tests.support.analysis.finding import find, spans_s
from tests.support.real import bursts as real_bursts
from tests.support.signals import synthetic

N_FOLDS = 5
N_TRIALS = 250
WEIGHTS = {
    "labelled": 2,
    "leg": 0.6,
    "exhaustion": 0.8,
    "armband": 1.5,
    "together": 1,
    "from the start": 0.4,
    "wavering": 1,
    "paced": 2,
    "synthetic": 6,
}
# About when each change's edges lie, in seconds before the end of the step that decides on it.
_EDGES_S = {"ONSET": [0.2], "OFFSET": [0.05], "VALLEY": [0.5, 0.4], "UNDER_WAY": [np.inf]}


def report(folder):
    cases = [(real, record_steps(real)) for real in gather(folder)]
    people = sorted({real.person for real, _ in cases} - {""})
    folds = {person: number % N_FOLDS for number, person in enumerate(people)}
    left_out = []
    for fold in range(N_FOLDS):
        rng = np.random.default_rng(fold)
        seen = [case for case in cases if folds.get(case[0].person) != fold]
        tuning = search(seen, _moved(Tuning(), 2 ** rng.uniform(-1, 1, _N)), rng)
        left_out += [_scored(real, tuning) for real, _ in cases if folds.get(real.person) == fold]
    in_view = [_scored(real, Tuning()) for real, _ in cases if real.person]
    print(f"{'whole or F1, extra, in %':26}{'left out':>14}{'in view':>14}")
    for kind in list(WEIGHTS)[:-1]:
        means = [np.mean([s for k, s in each if k == kind], 0) for each in (left_out, in_view)]
        print(f"{kind:26}" + "".join(f"{100 * a:8.1f}{100 * b:6.1f}" for a, b in means))


def gather(folder):
    holds = list(real_bursts.read_long_holds(folder))
    yield from (*real_bursts.read_labelled(folder), *real_bursts.read_armbands(folder), *holds)
    yield from (*map(real_bursts.from_the_start, holds), *map(_wavering, holds))
    rng = np.random.default_rng(5)
    yield from (_paced(hold, rng) for hold in holds)
    made = [make(rate, rng) for rate in (200, 500, 1000) for make in synthetic.SCENARIOS.values()]
    made += [make(rng) for _ in range(3) for make in synthetic.SHAPES.values()]
    made += [synthetic.rest_with_hum_and_step(rate_hz, rng) for rate_hz in (200, 1000)]
    for case in made:
        truth_s = np.array(synthetic.middles_s(case.bursts_s))
        yield real_bursts.Real("synthetic", "", "", case.samples_uv, case.rate_hz, truth_s)


def record_steps(real):
    """What the segmenter is told. It does not depend on the constants that are sought."""
    steps = []

    def record(_, __, new):
        steps.extend(new := list(new))
        return [], [np.inf] * len(new)

    with mock.patch.object(Segmenter, "feed", record), mock.patch.object(EdgeFinder, "_place"):
        find(real.samples, real.rate_hz, together=real.kind == "together")
    return steps


def search(cases, tuning, rng, n_trials=N_TRIALS):
    best = merit(cases, tuning)
    for trial in range(n_trials):
        is_moved = rng.random(_N) < 2 / _N
        is_moved[trial % _N] = True
        spread = 0.4 if trial < n_trials / 2 else 0.2
        moved = _moved(tuning, np.exp(is_moved * rng.normal(0, spread, _N)))
        if (new := merit(cases, moved)) >= best:
            best, tuning = new, moved
    return tuning


def merit(cases, tuning):
    merits = {kind: [] for kind in WEIGHTS}
    for real, steps in cases:
        found_s = rough_spans_s(steps, tuning)
        if not len(real.truth_s):
            merits[real.kind].append(float(not len(found_s)))
            continue
        right, extra = real.score(found_s)
        if real.truth_s.ndim == 2:
            cost = 0.35 if len(real.truth_s) > 1 else 0.02  # fidgeting round a long hold is real
            right = 0.7 * right + 0.3 * real.overlaps(found_s).mean() - cost * extra
        merits[real.kind].append(right)
    return sum(WEIGHTS[kind] * np.mean(each) for kind, each in merits.items() if each)


def rough_spans_s(steps, tuning):
    decisions, _ = Segmenter(tuning).feed(1, steps)
    edges_s = [each.step * STEP_S - s for each in decisions for s in _EDGES_S[each.change.name]]
    edges_s = np.maximum.accumulate([0, *edges_s, *[len(steps) * STEP_S] * (len(edges_s) % 2)])
    return edges_s[1:].reshape(-1, 2)


_N = len(dataclasses.fields(Tuning))


def _moved(tuning, factors):
    return Tuning(
        **{k: v * f for (k, v), f in zip(vars(tuning).items(), factors.tolist(), strict=True)}
    )


def _scored(real, tuning):
    with mock.patch("lsl_emg.analysis.detection.detector.Tuning", lambda: tuning):
        found = find(real.samples, real.rate_hz, together=real.kind == "together")
    return real.kind, real.score(spans_s(found))


def _paced(hold, rng):
    """The hold turned up and down in a rhythm: repetitions that waver, and then a hold."""
    period_s, duty, valley_db = rng.uniform(1.5, 5), rng.uniform(0.4, 0.75), rng.uniform(11, 25)
    start, stop = ((hold.truth_s[0] + [3, -3]) * hold.rate_hz).astype(int)
    samples = hold.samples[start:stop] - np.median(hold.samples)
    edges_s = np.cumsum(np.tile([1 - duty, duty], 50) * period_s * rng.uniform(0.9, 1.1, 100))
    end_s = len(samples) / hold.rate_hz
    edges_s = edges_s[: (edges_s < 0.6 * end_s).sum() // 2 * 2]
    edges_s[-1] = end_s
    is_on = edges_s.searchsorted(np.arange(len(samples)) / hold.rate_hz) % 2
    n_ramp = round(rng.uniform(0.1, 0.35) * period_s * hold.rate_hz)
    gain_db = valley_db * uniform_filter1d(is_on.astype(float), n_ramp)
    rest = rng.normal(0, samples.std() * 10 ** (-rng.uniform(0, 30) / 20), round(hold.rate_hz))
    samples = np.r_[rest, samples * 10 ** (gain_db / 20)]
    truth_s = 1 + edges_s.reshape(-1, 2).mean(axis=1)
    return dataclasses.replace(hold, kind="paced", samples=samples, truth_s=truth_s)


def _wavering(hold):
    """The hold played backward and wavering a quarter more, so that the constants keep a margin."""
    start, stop = ((hold.truth_s[0] + [2, -2]) * hold.rate_hz).astype(int)
    samples = hold.samples - np.median(hold.samples)
    part = samples[start:stop][::-1]
    size = np.log(uniform_filter1d(abs(part), round(0.2 * hold.rate_hz)) + 1e-9)
    usual = uniform_filter1d(size, round(8 * hold.rate_hz))
    samples[start:stop] = part * np.exp(0.25 * (size - usual) + usual[::-1] - usual)
    return dataclasses.replace(hold, kind="wavering", samples=samples)
