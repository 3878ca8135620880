"""A signal and its bursts as MNE's `Raw`, which knows only evenly spaced samples from time 0."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.errors import import_optional
from lsl_emg.model.channels.units import factors_to_uv, has_arbitrary_units
from lsl_emg.model.findings import Burst
from lsl_emg.model.signals import Chunk
from lsl_emg.workflows.file_analysis import FileAnalysis

_LONGEST_FILLED_GAP_S = 600.0


def to_raw(plan: FileAnalysis, bursts: Sequence[Burst]) -> Any:
    """In volts, or as `misc` channels if the unit is unknown. Lost samples are NaN."""
    mne = import_optional("mne", extra="interop", purpose="MNE's Raw")
    info, markers = plan.signal.info, plan.markers
    is_arbitrary = has_arbitrary_units(info)
    factors = 1.0 if is_arbitrary else factors_to_uv(info) * 1e-6
    pieces, times, places, n_samples = [], [], [], 0
    notes: list[tuple[float, float, str, tuple[str, ...]]] = []  # in samples
    for item in in_runs(plan.signal.chunks(), plan.signal.info.rate_hz):
        if isinstance(item, Chunk):
            pieces.append(item.samples * factors)
            times.append(item.times_s)
            places.append(n_samples + np.arange(len(item)))
            n_samples += len(item)
        elif item.n_lost is None or item.n_lost > _LONGEST_FILLED_GAP_S * info.rate_hz:
            # The two names by which MNE itself marks a joint between recordings.
            notes += [(n_samples, 0, f"{kind} boundary", ()) for kind in ("BAD", "EDGE")]
        else:
            pieces.append(np.full((item.n_lost, len(info.channels)), np.nan))
            notes.append((n_samples, item.n_lost, "BAD_ACQ_SKIP", ()))
            n_samples += item.n_lost
    times_s, numbers = np.concatenate(times), np.concatenate(places)
    order = times_s.argsort(kind="stable")
    marked = np.interp([m.time_s for m in markers], times_s[order], numbers[order], np.nan, np.nan)
    notes += [(at, 0, m.text, ()) for at, m in zip(marked, markers, strict=True) if at >= 0]
    for burst in bursts:
        start = numbers[burst.start_sample - plan.first_sample]
        notes.append((start, burst.stop_sample - burst.start_sample, "burst", (burst.label,)))
    described = mne.create_info(list(info.labels), info.rate_hz, "misc" if is_arbitrary else "emg")
    raw = mne.io.RawArray(np.concatenate(pieces).T, described, verbose="error")
    onsets, lengths, texts, labels = zip(*notes, strict=True) if notes else ((), (), (), ())
    onsets_s, durations_s = np.divide([onsets, lengths], info.rate_hz)
    annotations = mne.Annotations(onsets_s, durations_s, list(texts), ch_names=list(labels))
    return raw.set_annotations(annotations, emit_warning=False)
