"""Gathers what is exported of one EMG signal: its samples, mechanics, bursts and markers."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.files import edf_terms
from lsl_emg.files.exports.signal_layout import Event, ExportedSignal
from lsl_emg.model.signals import Chunk, Floats, Gap, Marker, Signal, join_chunks
from lsl_emg.workflows.exports.processed import Items, ProcessedSignal
from lsl_emg.workflows.file_analysis import FileAnalysis
from lsl_emg.workflows.time_span import time_range_s

_SAME_TIME_S = 1e-4  # two streams of one device differ a little in their clock offsets
_HOLE_PERIODS = 1.9
_RESET_S, _LONG_AGO_S = 0.1, 1e15


@dataclass
class ExportNotes:
    """What the user hears of an export: notes at its end, and the samples analysed meanwhile."""

    on_progress: Callable[[int], object] | None = None
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        # An export has no summary.json to point to.
        self.notes.append(re.sub(r"; summary\.json [^.]*", "", text))


def gather(
    plan: FileAnalysis,
    processed: ProcessedSignal | None,
    telling: ExportNotes,
    *,
    is_from_edf: bool,
) -> ExportedSignal:
    info, analyzer, bursts = plan.signal.info, plan.analyzer(), []
    for n_samples, findings in plan.run_counting(analyzer):
        for warning in findings.warnings:
            telling.note(warning)
        if telling.on_progress:
            telling.on_progress(n_samples)
        if processed:
            processed.add(findings)
        bursts += [
            Event(b.onset_s, b.duration_s, "burst", b.label, b.complete, b.artifact)
            for b in findings.bursts
        ]
    mechanics = aligned_mechanics(plan)
    if mechanics and mechanics.info.rate_hz != info.rate_hz:
        telling.note(
            f"{mechanics.info.name} is interpolated linearly from {mechanics.info.rate_hz:g} Hz to "
            "the times of the EMG."
        )
    emg = processed.finish() if processed else lambda: in_runs(plan.signal.chunks(), info.rate_hz)
    channels = processed.channels if processed else info.channels
    mains_hz, stated = analyzer.mains_hz, plan.options.settings.electrodes
    return ExportedSignal(
        name=info.name,
        rate_hz=info.rate_hz,
        channels=channels + (mechanics.info.channels if mechanics else ()),
        items=(lambda: _beside(emg(), mechanics)) if mechanics else emg,
        bursts=bursts,
        markers=_markers(plan, telling, is_from_edf=is_from_edf),
        mains_hz=mains_hz,
        filters=processed.filters(mains_hz) if processed else {},
        electrodes=stated,
    )


def aligned_mechanics(plan: FileAnalysis) -> Signal | None:
    """The mechanics, if they have a rate and share some time with the EMG."""
    emg, mechanics = plan.whole, plan.mechanics
    if not (mechanics and mechanics.info.rate_hz):
        return None
    if set(emg.info.labels) & set(mechanics.info.labels):
        return None
    (first_s, last_s), (emg_first_s, emg_last_s) = time_range_s(mechanics), time_range_s(emg)
    return mechanics if first_s <= emg_last_s and emg_first_s <= last_s else None


def _markers(plan: FileAnalysis, telling: ExportNotes, *, is_from_edf: bool) -> list[Marker]:
    # The annotations of an earlier export are found anew.
    ours = (edf_terms.BURST_IN, edf_terms.GAP, edf_terms.MISSING_IN) if is_from_edf else ()
    markers = [marker for marker in plan.markers if not marker.text.startswith(ours)]
    start_s = -math.inf if plan.options.start_s is None else plan.options.start_s
    stop_s = math.inf if plan.options.stop_s is None else plan.options.stop_s
    kept = [marker for marker in markers if start_s <= marker.time_s < stop_s]
    if len(kept) < len(markers):
        telling.note(
            f"Markers outside --start and --stop are left out: {len(markers) - len(kept)}."
        )
    return kept


def _beside(items: Items, mechanics: Signal) -> Items:
    """Each EMG sample with the mechanics at its time, or NaN where they were not recorded."""
    rate_hz, width = mechanics.info.rate_hz, len(mechanics.info.channels)
    # Like the EMG's, their times are evened out, so that the two agree.
    chunks = (x for x in in_runs(mechanics.chunks(), rate_hz) if isinstance(x, Chunk) and len(x))
    stretches = (others for _, others in groupby(chunks, _ClockResets().count))
    nothing = Chunk(np.full((1, width), np.nan, np.float32), np.array([-_LONG_AGO_S]))
    for _, own in groupby(items, _ClockResets().count):
        others, held = next(stretches, iter(())), nothing
        for item in own:
            if isinstance(item, Gap):
                yield item
            elif len(item):
                while held.times_s[-1] < item.times_s[-1] and (more := next(others, None)):
                    kept = slice(max(0, int(held.times_s.searchsorted(item.times_s[0])) - 1), None)
                    held = join_chunks([Chunk(held.samples[kept], held.times_s[kept]), more])
                values = _at_times(held, item.times_s, 1 / rate_hz)
                yield Chunk(np.hstack([item.samples, values]), item.times_s)


class _ClockResets:
    """After one, the same times come again, and must not be joined to those before."""

    def __init__(self) -> None:
        self._n_resets, self._last_s = 0, -math.inf

    def count(self, item: Chunk | Gap) -> int:
        if isinstance(item, Chunk) and len(item):
            self._n_resets += int(item.times_s[0] < self._last_s - _RESET_S)
            self._last_s = float(item.times_s[-1])
        return self._n_resets


def _at_times(known: Chunk, times_s: Floats, period_s: float) -> Floats:
    """A sample that was taken at the same time as it is, and else a line between two."""
    after = known.times_s.searchsorted(times_s).clip(0, len(known) - 1)
    before = (after - 1).clip(0)
    since_s, until_s = times_s - known.times_s[before], known.times_s[after] - times_s
    nearest = np.where(np.abs(since_s) < np.abs(until_s), before, after)
    away = np.abs(known.times_s[nearest] - times_s) / period_s
    values = known.samples[nearest].astype(np.result_type(known.samples, np.float32))
    is_unbroken = (since_s > 0) & (until_s > 0) & (since_s + until_s < _HOLE_PERIODS * period_s)
    rows = np.flatnonzero(is_unbroken & (away * period_s > _SAME_TIME_S))
    shares = (since_s[rows] / (since_s + until_s)[rows])[:, None]
    values[rows] = (1 - shares) * known.samples[before[rows]] + shares * known.samples[after[rows]]
    values[~is_unbroken & (away > 0.5)] = np.nan
    return values
