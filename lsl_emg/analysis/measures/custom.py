"""A user's own measures: functions that give one number for one channel's burst or window."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias

import numpy as np

from lsl_emg.analysis.measures.measure import Arrivals, Measure
from lsl_emg.analysis.measures.trend.set_record import WINDOW_S
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Block, Findings, TrendPoint
from lsl_emg.model.layout import BURSTS, TREND
from lsl_emg.model.results import RunResults
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Column
from lsl_emg.model.wording import listing, to_be_added

Function: TypeAlias = Callable[[Floats, float], float]


class CustomMeasures(Measure):
    """Each function's column has its `__name__`, and its attributes `title` and `unit`, if any.

    It gets a copy of the conditioned samples: a whole burst's, or those of a window that lie in
    a burst and are no artefact. `taken` are the names of the other columns.
    """

    def __init__(
        self, functions: Iterable[Function], rate_hz: float, taken: Collection[str]
    ) -> None:
        self._rate_hz = rate_hz
        self._functions: dict[str, Function] = {}
        for function in functions:
            name = getattr(function, "__name__", "")
            if not (callable(function) and name.isidentifier()):
                raise InputError(
                    f"The measure {function!r} is no function with a name for its column. Write "
                    "it as `def name(samples_uv, rate_hz):`."
                )
            if name in taken or name in self._functions:
                raise InputError(f"There is a column {name!r} already. Rename that measure.")
            self._functions[name] = function
        columns = [_column(name, function) for name, function in self._functions.items()]
        self.added_columns = {BURSTS: columns, TREND: columns}
        self._blocks: deque[Block] = deque()
        self._failed: set[str] = set()

    def feed(self, new: Arrivals, findings: Findings) -> None:
        for burst in findings.bursts:
            kept_uv = burst.samples_uv if burst.is_kept_whole else np.empty(0)
            values = self._measure(kept_uv, findings)
            burst.parameters.update(zip(self._functions, values, strict=True))
        self._blocks.extend(new.blocks)
        findings.trend = [self._extended(point, findings) for point in findings.trend]

    def conclude(self, results: RunResults) -> None:
        names = listing(list(self._functions))
        results.methods.append(
            f"For each burst and each window of {WINDOW_S:g} s, {names} came from the conditioned "
            f"signal by our own code. {to_be_added(f'the definition of {names}')}"
        )

    def _extended(self, point: TrendPoint, findings: Findings) -> TrendPoint:
        edges_s = point.time_s - np.array([WINDOW_S, 0]) - 0.25 / self._rate_hz
        while self._blocks[0].times_s[-1] < edges_s[0]:
            self._blocks.popleft()
        parts = [(block, slice(*block.times_s.searchsorted(edges_s))) for block in self._blocks]
        samples_uv = np.concatenate([block.samples_uv[rows] for block, rows in parts])
        usable = np.concatenate(
            [block.active[rows] > block.artifact[rows] for block, rows in parts]
        )
        usable &= (point.values[:, 0] > 0) & ~np.isnan(samples_uv)
        values = [
            self._measure(x[kept], findings) for x, kept in zip(samples_uv.T, usable.T, strict=True)
        ]
        return TrendPoint(point.time_s, np.hstack([point.values, values]))

    def _measure(self, samples_uv: Floats, findings: Findings) -> list[float]:
        values = [math.nan] * len(self._functions)
        for place, (name, function) in enumerate(
            self._functions.items() if len(samples_uv) else ()
        ):
            try:
                value = float(function(samples_uv.astype(np.float64), self._rate_hz))
                values[place] = value if math.isfinite(value) else math.nan
            except (Exception, SystemExit) as error:  # it must not cost a run its other results
                if name not in self._failed:
                    self._failed.add(name)
                    findings.warnings.append(
                        f"The measure {name} failed ({type(error).__name__}: {str(error)[:200]}), "
                        "so its value is empty wherever it does. It must return one number."
                    )
        return values


def _column(name: str, function: Function) -> Column:
    title = getattr(function, "title", None) or name.replace("_", " ").capitalize()
    unit = getattr(function, "unit", None)
    return Column(name, str(title), None if unit is None else str(unit))
