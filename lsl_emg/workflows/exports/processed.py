"""The conditioned signal and its linear envelope, in µV or as a percentage."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import IO, Any, Literal, TypeAlias

import numpy as np
from scipy.signal import butter, sosfiltfilt

from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.errors import InputError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Channel, Chunk, Floats, Gap, join_chunks, true_spans
from lsl_emg.workflows.file_analysis import FileAnalysis

Items: TypeAlias = Iterator[Chunk | Gap]

DEFAULT_ENVELOPE_HZ = 6.0
_ENVELOPE_ORDER = 2  # in each direction
_SETTLING_PERIODS = 4  # of the cut-off; by then the filter has forgotten all but 1e-7


@dataclass(frozen=True, kw_only=True)
class Processing:
    """What is written in place of the recording's own samples."""

    signal: Literal["raw", "conditioned", "envelope"] = "raw"
    normalize: Literal["mvc", "peak"] | None = None

    def __post_init__(self) -> None:
        if self.normalize and self.signal == "raw":
            raise InputError("--normalize needs --signal conditioned or --signal envelope.")


class ProcessedSignal:
    """Keeps what one analysis conditions in the file `spool`, to read it as often as needed."""

    def __init__(self, plan: FileAnalysis, processing: Processing, spool: IO[bytes]) -> None:
        self._plan, self._info, self._spool = plan, plan.signal.info, spool
        self._is_envelope = processing.signal == "envelope"
        self._normalize = processing.normalize
        self._envelope_hz = plan.options.settings.envelope_hz or DEFAULT_ENVELOPE_HZ
        if self._normalize == "mvc" and plan.options.mvc is None:
            raise InputError("--normalize mvc needs the maximum. Give it with --mvc FILE.")

    @property
    def channels(self) -> tuple[Channel, ...]:
        percent = {"mvc": "% MVC", "peak": "% peak", None: None}[self._normalize]
        return tuple(
            dataclasses.replace(each, unit=percent or ("uV" if microvolts_per(each.unit) else None))
            for each in self._info.channels
        )

    def add(self, findings: Findings) -> None:
        for piece in findings.blocks:
            self._spool.write(piece.samples_uv.astype(np.float32).tobytes())

    def filters(self, mains_hz: float | None) -> dict[str, dict[str, Any]]:
        settings, filters = self._plan.options.settings, dict[str, dict[str, Any]]()
        if settings.filter:
            filters["Conditioning"] = {"Preset": settings.preset, "Direction": "forward"}
            filters["Conditioning"] |= {"MainsRemoved (Hz)": mains_hz} if mains_hz else {}
        if settings.band_hz:
            filters["BandPass"] = {"Edges (Hz)": list(settings.band_hz)}
        if self._is_envelope:
            filters["LinearEnvelope"] = {
                "Rectification": "full-wave",
                "LowPass (Hz)": self._envelope_hz,
                "Design": f"Butterworth of order {_ENVELOPE_ORDER}, forward and backward",
            }
        return filters

    def finish(self) -> Callable[[], Items]:
        """Call it after the last findings. The result reads the signal anew each time."""
        references = self._references()
        scales = (100 if self._normalize else 1) / np.where(references > 0, references, np.nan)

        def items() -> Items:
            for item in self._unscaled():
                if isinstance(item, Gap):
                    yield item
                else:
                    yield Chunk((item.samples * scales).astype(np.float32), item.times_s)

        return items

    def _references(self) -> Floats:
        if self._normalize == "peak":
            peaks = np.zeros(len(self._info.channels))
            for chunk in (item for item in self._unscaled() if isinstance(item, Chunk)):
                peaks = np.fmax(peaks, np.fmax.reduce(np.abs(chunk.samples), axis=0))
            return peaks
        if self._normalize == "mvc" and (mvc := self._plan.options.mvc):
            # Like with like, so that a maximal contraction reads 100 in both.
            maxima = mvc.channels_for(self._info.labels)
            return np.array([each.arv_uv if self._is_envelope else each.rms_uv for each in maxima])
        return np.ones(len(self._info.channels))

    def _unscaled(self) -> Items:
        items = in_runs(self._conditioned(), self._info.rate_hz)
        if self._is_envelope:
            return linear_envelope(items, self._info.rate_hz, self._envelope_hz)
        return items

    def _conditioned(self) -> Iterator[Chunk]:
        width = len(self._info.channels)
        self._spool.seek(0)
        for chunk in self._plan.signal.chunks():
            samples = np.frombuffer(self._spool.read(4 * width * len(chunk)), np.float32)
            yield Chunk(samples.reshape(len(chunk), width), chunk.times_s)


def linear_envelope(items: Items, rate_hz: float, low_pass_hz: float) -> Items:
    """Rectified and low-passed with no delay, in bounded memory. Nothing crosses a gap."""
    sections = butter(_ENVELOPE_ORDER, low_pass_hz, fs=rate_hz, output="sos")
    margin = round(_SETTLING_PERIODS * rate_hz / low_pass_hz)
    held: list[Chunk] = []
    n_given = 0  # of those held, which stay for the filter to settle on

    def smoothed(*, is_end: bool) -> Items:
        nonlocal held, n_given
        joined = join_chunks(held)
        samples, times_s = joined.samples, joined.times_s
        new = slice(n_given, None if is_end else -margin)
        yield Chunk(_smooth(np.abs(samples), sections, margin)[new], times_s[new])
        held = [] if is_end else [Chunk(samples[-2 * margin :], times_s[-2 * margin :])]
        n_given = 0 if is_end else margin

    for item in items:
        if isinstance(item, Gap):
            yield from smoothed(is_end=True) if held else ()
            yield item
        else:
            held.append(item)
            yield from smoothed(is_end=False) if sum(map(len, held)) > 6 * margin else ()
    yield from smoothed(is_end=True) if held else ()


def _smooth(rectified: Floats, sections: Floats, margin: int) -> Floats:
    def both_ways(values: Floats) -> Floats:
        if len(values) < margin // 32:
            return np.broadcast_to(values.mean(axis=0), values.shape)
        padding = [(margin, margin)] + [(0, 0)] * (values.ndim - 1)
        mirrored = np.pad(values.astype(np.float64), padding, "symmetric")
        return np.maximum(sosfiltfilt(sections, mirrored, 0, padtype=None)[margin:-margin], 0.0)

    is_known = np.isfinite(rectified)
    if is_known.all():
        return both_ways(rectified)
    envelope = np.full(rectified.shape, np.nan)
    for channel in range(rectified.shape[1]):
        for start, stop in true_spans(is_known[:, channel]).tolist():
            envelope[start:stop, channel] = both_ways(rectified[start:stop, channel])
    return envelope
