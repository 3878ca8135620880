"""How many real holds are one whole burst, and how many more bursts there are."""

from collections import defaultdict

import numpy as np

from tests.support.analysis.finding import find, spans_s
from tests.support.real import bursts as real_bursts


def report(folder):
    if not (folder / "holds").is_dir():
        print(f"No holds in {folder}; give --recordings.")
        return
    long_holds = list(real_bursts.read_long_holds(folder))
    cut_holds = map(real_bursts.from_the_start, long_holds)
    scores = defaultdict(list)
    for real in (*long_holds, *cut_holds, *real_bursts.read_armbands(folder)):
        for preset in ("default", "threshold"):
            found = find(
                real.samples, real.rate_hz, preset=preset, together=real.kind == "together"
            )
            scores[real.kind, preset].append(real.score(spans_s(found)))
    for (kind, preset), values in scores.items():
        whole, extra = 100 * np.mean(values, axis=0)
        print(f"{kind:16}{preset:12}whole {whole:5.1f} %   extra bursts {extra:5.0f} %")
