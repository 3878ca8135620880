"""The prompt signal: the conditioned signal as far as it can be had with no delay.

Detection, triggers and the live envelope cannot wait 0.7 s for the hum to be known. They take the
same high-pass, and a comb in each channel that has hum.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.combs import MAX_PASSES, Combs
from lsl_emg.analysis.conditioning.conditioner import HIGH_PASS_HZ, HIGH_PASS_ORDER
from lsl_emg.analysis.conditioning.filters import (
    FRAME_S,
    LeakyMean,
    OffsetFreeFilter,
    decibels,
    has_nan,
    in_groups,
    mean_squares,
)
from lsl_emg.analysis.conditioning.sections import butterworth
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats

_LEAST_WORKING_RATE_HZ = 1000
_BAND_HZ = (60.0, 400.0)  # heartbeats and movement lie below it
_CHOICE_FRAMES = 40
_COST_OF_PASS_DB = 1.0
# After a start or a gap, hum sets the filters ringing, and each pass of a comb repeats that.
_RINGING_FRAMES = 2
_SETTLING_FRAMES = _RINGING_FRAMES + MAX_PASSES


class Prompt(NamedTuple):
    """The frames that have new samples, at the working rate and without hum.

    `samples` is (2, n_channels, n_frames · frame): the band in which bursts are sought, and the
    whole band of the conditioned signal. What is unknown or yet to come is NaN.
    """

    samples: Floats
    new: slice  # of those samples
    n_whole: int  # samples, in the frames that are complete
    frame_is_flat: NDArray[np.bool_]  # of those frames
    frame_echo: NDArray[np.intp]  # by how many frames the comb prolongs everything


class PromptConditioner:
    """Works at 1 to 2 kHz at most: one working sample stands for `stride` raw ones."""

    def __init__(self, rate_hz: float, n_channels: int, mains_hz: tuple[int, ...]) -> None:
        self.stride = max(1, int(rate_hz / _LEAST_WORKING_RATE_HZ + 0.01))
        self.rate_hz = rate_hz = rate_hz / self.stride
        self.frame = round(FRAME_S * rate_hz)
        low_hz, high_hz = min(_BAND_HZ[0], rate_hz / 5), _BAND_HZ[1]
        low_pass = [butterworth(2, high_hz, rate_hz)] if high_hz < 0.45 * rate_hz else []
        self.band_hz = low_hz, high_hz if low_pass else None
        self._band_filter = OffsetFreeFilter(rate_hz, n_channels, low_hz, 4, *low_pass)
        self._wide_filter = OffsetFreeFilter(rate_hz, n_channels, HIGH_PASS_HZ, HIGH_PASS_ORDER)
        self._combs = Combs(rate_hz, mains_hz)
        impulse = np.eye(1, round(rate_hz), 1)
        response = OffsetFreeFilter(rate_hz, 1, low_hz, 4, *low_pass).feed(impulse)
        self._band_gains = self._combs.gains(response[0]).astype(np.float32)
        gains = self._band_gains, self._combs.gains(impulse[0]).astype(np.float32)
        self._band_scales, self._wide_scales = ([float(x) ** -0.5 for x in each] for each in gains)
        self._costs_db = (_COST_OF_PASS_DB * self._combs.n_passes[:, None, None]).astype(np.float32)
        self._n_channels = n_channels
        self._leftover_db = LeakyMean(
            (len(self._band_gains), n_channels), _CHOICE_FRAMES, dtype=np.float32
        )
        self._choice = np.zeros((n_channels, 1), dtype=np.intp)
        self._has_chosen = np.zeros((n_channels, 1), dtype=bool)
        self.restart()

    def restart(self) -> None:
        """What is fed next comes after a gap."""
        self._band_filter.restart()
        self._wide_filter.restart()
        self._raw, self._unframed = SampleBuffer(self._n_channels), SampleBuffer(self._n_channels)
        self._band, self._wide = (
            SampleBuffer(self._n_channels, np.float32, -self._combs.n_past_samples)
            for _ in range(2)
        )
        for buffer in (self._band, self._wide):
            buffer.append(np.zeros((self._n_channels, self._combs.n_past_samples)))
        self._open_wide: Floats = np.empty((self._n_channels, 0))  # of the frame under way
        self._last_gap_frame = np.full((self._n_channels, 1), -1)
        self._is_settled = np.zeros((self._n_channels, 1), dtype=bool)

    def feed(self, samples: Floats) -> Prompt | None:
        """None until there is a new working sample."""
        raw = self._raw.regroup(samples, self.stride)
        if raw.shape[1] == 0:
            return None
        summed = picked = np.ascontiguousarray(raw[:, :: self.stride])
        for k in range(1, self.stride):
            summed = summed + raw[:, k :: self.stride]
        start = self._band.stop
        # Averaging keeps noise from above the band out; picking keeps the amplitude true.
        self._band.append(self._band_filter.feed(summed).astype(np.float32) / self.stride)
        # Combed before it is filtered, or the start of strong hum would set the high-pass ringing.
        self._wide.append(self._wide_filter.steps(picked))
        return self._comb(start, self._unframed.regroup(picked, self.frame))

    def _comb(self, start: int, framed_raw: Floats) -> Prompt:
        # The frame under way is combed anew each time, so that no comb's output need be kept.
        frame, combs, n_framed = self.frame, self._combs, framed_raw.shape[1]
        first, stop = start - start % frame, self._band.stop
        band = self._band.view(first - combs.n_past_samples, stop)
        wide = self._wide.view(first - combs.n_past_samples, stop)
        choices, is_settled = self._choice, self._is_settled
        is_flat, n_passes = is_settled[:, :0], choices[:, :0]
        if n_framed:
            outputs = combs.apply_all(band)
            powers = mean_squares(outputs[..., :n_framed], frame) / self._band_gains[:, None, None]
            choices, is_settled = self._choose(powers, first // frame)
            by_frame, n_passes = in_groups(framed_raw, frame), combs.n_passes[choices[:, :-1]]
            is_flat = (by_frame == by_frame[..., :1]).all(axis=2)
            for buffer in (self._band, self._wide):
                buffer.forget_before(first + n_framed - combs.n_past_samples)
        n_known, new = stop - first, slice(start - first, stop - first)
        shape = (2, self._n_channels, n_known + -n_known % frame)
        samples: NDArray[Any] = np.empty(shape, np.float32)
        known_band, known_wide = samples[0, :, :n_known], samples[1, :, :n_known]
        # The first of the chosen combs fills all frames, and each later one its own.
        for number, comb in enumerate(np.bincount(choices.ravel()).nonzero()[0].tolist()):
            where = number == 0 or (choices == comb).repeat(frame, axis=1)[:, :n_known]
            combed = outputs[comb] if n_framed else combs.apply(band, comb)
            np.multiply(combed, self._band_scales[comb], out=known_band, where=where)
            np.multiply(combs.apply(wide, comb), self._wide_scales[comb], known_wide, where=where)
        samples[..., n_known:] = np.nan
        if np.count_nonzero(is_settled) < is_settled.size:
            samples[:, ~is_settled.repeat(frame, axis=1)[:, : samples.shape[2]]] = np.nan
        known_wide[:, new] = self._wide_filter.feed_steps(known_wide[:, new].astype(np.float64))
        known_wide[:, : new.start] = self._open_wide
        self._open_wide = known_wide[:, n_framed:]
        return Prompt(samples, new, n_framed, is_flat, n_passes)

    def _choose(self, powers: Floats, first_frame: int) -> tuple[NDArray[np.intp], Bools]:
        """The comb for each of these frames and the next, and whether it can be trusted there."""
        frames = np.arange(first_frame, first_frame + powers.shape[2])
        leftover_db = decibels(powers) + self._costs_db
        leftover_db = leftover_db - leftover_db[0]
        if first_frame - self._last_gap_frame.max() >= _SETTLING_FRAMES and not has_nan(powers):
            choices = self._leftover_db.feed(leftover_db).argmin(axis=0)
            has_chosen = is_settled = np.ones(choices.shape, dtype=bool)
        else:
            gap_frames = np.maximum(np.where(np.isnan(powers[0]), frames, -1), self._last_gap_frame)
            gap_frames = np.maximum.accumulate(gap_frames, axis=1)
            is_fair = (frames - gap_frames >= _SETTLING_FRAMES) & ~np.isnan(powers).any(axis=0)
            choices = self._leftover_db.feed(np.where(is_fair, leftover_db, 0.0)).argmin(axis=0)
            has_chosen = np.logical_or.accumulate(is_fair, axis=1) | self._has_chosen
            n_passes = self._combs.n_passes[choices]
            n_needed = np.where(n_passes, _RINGING_FRAMES + n_passes, 0)
            is_settled = is_fair | (has_chosen & (frames - gap_frames >= n_needed))
            self._last_gap_frame = gap_frames[:, -1:]
        choices = np.concatenate([self._choice, choices], axis=1)
        is_settled = np.concatenate([self._is_settled, is_settled], axis=1)
        self._choice, self._is_settled = choices[:, -1:], is_settled[:, -1:]
        self._has_chosen = has_chosen[:, -1:]
        return choices, is_settled
