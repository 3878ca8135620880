"""Warns where the samples belie what their source says of them: its rate and its unit."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.front_end import MIN_RATE_HZ
from lsl_emg.analysis.timeline.timestamps import EvenTimestamps
from lsl_emg.model.signals import Floats
from lsl_emg.model.wording import some_of

_RATE_TOLERANCE = 0.02
_RATE_KNOWN_AFTER_S = 10.0

_SIZE_KNOWN_AFTER_S = 5.0
_FLAT_UV = 1e-9  # rounding errors; signal quality tells of a flat channel
_UNDER_ANY_NOISE_UV = 0.05
# The envelope of surface EMG: an amplifier's own noise, a weak contraction, and twice the most.
_NOISE_UV, _WEAK_UV, _OVER_ANY_MUSCLE_UV = 1.0, 5.0, 20_000.0
_NO_ARTEFACT_SHARE = 0.05


class RateCheck:
    def __init__(self, rate_hz: float, timestamps: EvenTimestamps) -> None:
        self._rate_hz, self._timestamps = rate_hz, timestamps
        self._has_warned = False

    def take_warnings(self, *, is_end: bool) -> list[str]:
        is_known = is_end or self._timestamps.span_s > _RATE_KNOWN_AFTER_S
        if self._has_warned or not is_known or (true_hz := self._timestamps.true_rate_hz) is None:
            return []
        # A late first clump skews the mean rate, and a short stretch the present one.
        rates_hz = (true_hz, self._timestamps.present_rate_hz or true_hz)
        if any(abs(rate_hz / self._rate_hz - 1) < _RATE_TOLERANCE for rate_hz in rates_hz):
            return []
        self._has_warned = True
        remedy = f"If that is wrong, give --rate {true_hz:.0f}."
        if round(true_hz) < MIN_RATE_HZ:
            remedy = (
                f"EMG needs {MIN_RATE_HZ:g} Hz or more, so the sender has lost samples, or its "
                "timestamps are not in seconds. Check the sender."
            )
        return [
            f"The timestamps show {true_hz:.1f} samples a second, but the rate is said to be "
            f"{self._rate_hz:g} Hz. Frequencies follow the stated rate. {remedy}"
        ]


class UnitCheck:
    """A wrong unit is wrong by a thousand or more, which few muscles can pass for."""

    def __init__(self, labels: Sequence[str], envelope_rate_hz: float, *, is_known: bool) -> None:
        self._labels = labels
        self._n_to_judge = round(_SIZE_KNOWN_AFTER_S * envelope_rate_hz)
        self._unjudged: list[Floats] = []
        self._n_unjudged = self._n_rows = 0
        self._peaks_uv = np.zeros(len(labels))
        self._n_over = np.zeros((2, len(labels)), int)  # the noise, and any muscle
        self._has_warned, self._must_tell_unknown = not is_known, not is_known

    def add(self, envelope_uv: Floats) -> None:
        if not self._has_warned:
            self._unjudged.append(envelope_uv)
            self._n_unjudged += len(envelope_uv)

    def take_warnings(self, *, is_end: bool) -> list[str]:
        if self._must_tell_unknown:
            self._must_tell_unknown = False
            return [
                "The unit of the EMG is unknown, so amplitudes are in arbitrary units. Times and "
                "frequencies are not affected. If you know it, give --unit V, mV or uV."
            ]
        if self._has_warned or not (is_end or self._n_unjudged >= self._n_to_judge):
            return []
        # In steps of one length, so that what is said does not depend on the pieces.
        rows = np.concatenate([np.empty((0, len(self._labels))), *self._unjudged])
        while len(rows) >= self._n_to_judge:
            step, rows = rows[: self._n_to_judge], rows[self._n_to_judge :]
            if warnings := self._judge(step, is_end=False):
                return warnings
        self._unjudged, self._n_unjudged = [rows], len(rows)
        return self._judge(rows, is_end=True) if is_end else []

    def _judge(self, rows: Floats, *, is_end: bool) -> list[str]:
        self._peaks_uv = np.fmax(self._peaks_uv, np.fmax.reduce(rows, initial=0.0))
        self._n_over += [(rows > uv).sum(axis=0) for uv in (_NOISE_UV, _OVER_ANY_MUSCLE_UV)]
        self._n_rows += len(rows)
        peaks_uv = self._peaks_uv
        is_over_noise, is_large = self._n_over > _NO_ARTEFACT_SHARE * self._n_rows
        is_small = peaks_uv < _UNDER_ANY_NOISE_UV
        is_small |= is_end & ~is_over_noise & (peaks_uv < _WEAK_UV)
        for is_odd, word in ((is_small & (peaks_uv > _FLAT_UV), "little"), (is_large, "much")):
            if len(odd := np.flatnonzero(is_odd)):
                self._has_warned = True
                named = some_of([self._labels[i] for i in odd.tolist()])
                return [
                    f"The RMS of {named} is at most {peaks_uv[odd].max():.3g} µV, which is too "
                    f"{word} for a muscle. If the stated unit is wrong, give --unit V, mV or uV. "
                    "Otherwise check the gain and the electrodes."
                ]
        return []
