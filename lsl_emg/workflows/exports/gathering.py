"""Gathers what is exported of one EMG signal: its samples, mechanics, bursts and markers."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.files import edf_terms
from lsl_emg.files.exports.signal_layout import Event, ExportedSignal
from lsl_emg.model.signals import Chunk, Gap, Marker, Signal
from lsl_emg.workflows.exports.processed import Items, ProcessedSignal
from lsl_emg.workflows.file_analysis import FileAnalysis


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
    emg = processed.finish() if processed else lambda: in_runs(plan.signal.chunks(), info.rate_hz)
    channels = processed.channels if processed else info.channels
    mains_hz, stated = analyzer.mains_hz, plan.options.settings.electrodes
    return ExportedSignal(
        name=info.name,
        rate_hz=info.rate_hz,
        channels=channels + (mechanics.info.channels if mechanics else ()),
        items=(lambda: _beside(emg(), mechanics, plan.first_sample)) if mechanics else emg,
        bursts=bursts,
        markers=_markers(plan, telling, is_from_edf=is_from_edf),
        mains_hz=mains_hz,
        filters=processed.filters(mains_hz) if processed else {},
        electrodes=stated,
    )


def aligned_mechanics(plan: FileAnalysis) -> Signal | None:
    """The mechanics, if they were sampled along with the EMG."""
    emg, mechanics = plan.whole, plan.mechanics
    if not mechanics or set(emg.info.labels) & set(mechanics.info.labels):
        return None
    if (emg.info.rate_hz, emg.n_samples) != (mechanics.info.rate_hz, mechanics.n_samples):
        return None
    starts_s = [next(filter(len, signal.chunks())).times_s[0] for signal in (emg, mechanics)]
    return mechanics if np.ptp(starts_s) < 0.5 / emg.info.rate_hz else None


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


def _beside(items: Items, mechanics: Signal, first_sample: int) -> Items:
    others: Iterator[Chunk] = mechanics.chunks()
    rest = next(others).samples
    while first_sample >= len(rest):
        first_sample, rest = first_sample - len(rest), next(others).samples
    rest = rest[first_sample:]
    for item in items:
        if isinstance(item, Gap):
            yield item
            continue
        while len(rest) < len(item):
            rest = np.concatenate([rest, next(others).samples])
        yield Chunk(np.hstack([item.samples, rest[: len(item)]]), item.times_s)
        rest = rest[len(item) :]
