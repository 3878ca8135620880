"""The forecast of task failure on real sets, beside three simple ones.

python -m tests.benchmarks.fatigue.forecast FOLDER

FOLDER has curls_to_failure.csv; see docs/fatigue.md.
"""

import sys
from pathlib import Path

import numpy as np

from tests.support.real.curls import (
    coverage_percent,
    fit_population,
    judge,
    median_error_percent,
    read_sets,
)

OURS = {
    "reference": "With a reference",
    "alone": "No reference, where the index shows fatigue",
    "always": "No reference, forced where we would leave it empty too",
}
SIMPLE = {"line": "MDF line to 0.8", "double": "twice the time so far", "previous": "previous set"}


def main():
    path = Path(sys.argv[-1], "curls_to_failure.csv")
    if not path.is_file():
        sys.exit(f"{path} is not there. Give its folder; see docs/fatigue.md.")
    sets = read_sets(path)
    cases = judge(sets)
    people = sorted({each.person for each in sets})
    print(f"{len(sets)} sets by {len(people)} people, {len(cases)} moments")
    print(f"Fitted to all: {fit_population(sets)}")
    for method, title in OURS.items():
        answered = [case for case in cases if method in case]
        width = 100 * np.median([case[method][2] - case[method][1] for case in answered])
        print(f"\n{title}: {len(answered)} moments")
        print(f"  median error, ours: {median_error_percent(answered, method):.0f} %")
        for simple, name in SIMPLE.items():
            both = [case for case in answered if simple in case]
            print(f"  {name}: {median_error_percent(both, simple):.0f} % on {len(both)} of them")
        print(f"  the 80 % interval held the truth in {coverage_percent(answered, method):.0f} %")
        print(f"  its median width: {width:.0f} % of the set's length")

    paired = [judged for person in people if (judged := _paired(cases, person))]
    rng = np.random.default_rng(0)
    gains = []
    for _ in range(2000):
        drawn = [case for i in rng.integers(len(paired), size=len(paired)) for case in paired[i]]
        errors = [median_error_percent(drawn, method) for method in ("previous", "reference")]
        gains.append(errors[0] - errors[1])
    low, high = np.quantile(gains, [0.025, 0.975])
    print(f"\nGain over the previous set, resampling people: {low:.1f} to {high:.1f} points (95 %)")


def _paired(cases, person):
    return [case for case in cases if case["person"] == person and "reference" in case]


if __name__ == "__main__":
    main()
