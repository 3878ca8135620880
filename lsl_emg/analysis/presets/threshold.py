"""Onsets at the baseline's mean plus k standard deviations (Hodges and Bui, 1996).

The baseline's mean and SD are those of the rectified signal after a light smoothing, and the mean
of a longer window is compared with them. Optionally, the Teager-Kaiser energy operator (TKEO) comes
first (Solnik and others, 2010): Ψ[n] = x[n]² − x[n − 1] · x[n + 1].
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.filters import in_groups, mean_squares
from lsl_emg.analysis.front_end_settings import ThresholdSettings
from lsl_emg.analysis.presets.centred_filter import CentredFilter, mirrored, moving_average
from lsl_emg.analysis.presets.threshold_input import ThresholdInput
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.signals import Bools, Floats
from lsl_emg.model.summary import ThresholdSummary
from lsl_emg.model.wording import some_of

_SMOOTHING_S = 0.01  # a moving mean over this is a low-pass at 44 Hz, for the papers' 50 Hz
_WINDOW_S = 0.025

_LEAST_FLAT_S = 0.05  # a coarse converter repeats its value for less
_MOST_RINGING_S, _RINGING_STEP_S = 1.5, 0.1
_RINGING_RATIO = 1.3  # of the RMS in a baseline's first half to that in its second

_QUIET_S = 0.25
_LOUD_BASELINE_RATIO = 3.0  # of its RMS to that of the quietest `_QUIET_S`


class ThresholdDetector:
    """A `Detector` that works on every `stride`-th sample, and whose `input` must be fed too."""

    def __init__(
        self, all_settings: Settings, rate_hz: float, stride: int, labels: Sequence[str]
    ) -> None:
        self.input = ThresholdInput(all_settings, rate_hz, stride, len(labels))
        settings, rate_hz, self._stride = all_settings.threshold, rate_hz / stride, stride
        self._settings, self._rate_hz, self._labels = settings, rate_hz, labels
        n_channels, width = len(labels), _odd_width(_WINDOW_S, rate_hz)
        self._window_ms, average = 1000 * width / rate_hz, moving_average(width)
        self._window = CentredFilter(
            width + 2 * settings.tkeo,
            2 * n_channels,
            lambda row_uv: average(rectified(row_uv, tkeo=settings.tkeo)),
            mirrored,
        )
        self._baselines = [
            _Baseline(settings, rate_hz) for _ in range(2 * n_channels)
        ]  # for each row
        self._n_fed = self._n_decided = self._n_owed = 0
        self._unframed, self._frame = SampleBuffer(2 * n_channels), round(_QUIET_S * rate_hz)
        self._n_framed = 0
        self._quietest_uv2 = np.full((n_channels, 1), np.inf)
        self._is_warned = np.zeros(n_channels, dtype=bool)
        self._warnings: list[str] = []

    def feed(self, conditioned_uv: Floats) -> Bools:
        self._n_owed += len(conditioned_uv)
        self.input.add_conditioned(conditioned_uv.T)
        return self._take()

    def feed_prompt(self, prompt_uv: Floats) -> Bools:
        """(n_channels, n_samples). Either signal may be the one that comes last."""
        self.input.add_prompt(prompt_uv)
        return self._take()

    def flush(self) -> Bools:
        means = np.concatenate([self._average(*self.input.flush()), self._window.flush()])
        n_owed, self._n_owed = self._n_owed, 0
        return self._decide(means)[:n_owed]

    def describe(self, scope: str) -> str:
        settings = self._settings
        signal = "Teager-Kaiser energy (Solnik et al., 2010)" if settings.tkeo else "signal"
        comb = " Where there was mains hum, the comb-filtered signal had to pass this test too."
        smoothing_ms = 1000 * _width(_SMOOTHING_S, self._rate_hz) / self._rate_hz
        return (
            f"Contractions were detected {scope} after Hodges and Bui (1996): a channel was active "
            f"while its rectified {signal}, averaged over a centred window of "
            f"{self._window_ms:.0f} ms, exceeded the baseline's mean plus {settings.n_sd:g} SD. "
            f"The baseline was its first {settings.baseline_s:g} s, smoothed over "
            f"{smoothing_ms:.0f} ms.{comb * self.input.has_met_hum}"
        )

    def summary(self) -> list[ThresholdSummary | None]:
        return [baseline.found for baseline in self._baselines[: len(self._labels)]]

    def envelope_levels_uv(self, sample: int) -> Floats:
        """Each channel's threshold as an RMS, or NaN if its baseline had not ended by `sample`."""
        return np.where(
            self._stops() <= sample // self._stride, self._values("envelope_uv"), np.nan
        )

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def _stops(self) -> Floats:
        return np.array([baseline.stop for baseline in self._baselines[: len(self._labels)]])

    def _values(self, key: str) -> Floats:
        return np.array([dict(each).get(key) if each else None for each in self.summary()], float)

    def _take(self) -> Bools:
        if not self.input.n_ready:
            return np.empty((0, len(self._labels)), dtype=bool)
        active = self._decide(self._average(*self.input.take()))
        self._n_owed -= len(active)
        return active

    def _average(self, samples_uv: Floats, is_repeat: Bools) -> Floats:
        for baseline, row_uv, repeats in zip(self._baselines, samples_uv, is_repeat, strict=True):
            if baseline.found is None:
                baseline.feed(row_uv, repeats, self._n_fed)
        self._n_fed += samples_uv.shape[1]
        self._check_baselines(samples_uv[: len(self._labels)], is_repeat[: len(self._labels)])
        return self._window.feed(samples_uv.T)

    def _decide(self, means: Floats) -> Bools:
        samples = self._n_decided + np.arange(len(means))[:, None]
        self._n_decided += len(means)
        thresholds = [each.found["value"] if each.found else np.nan for each in self._baselines]
        stops = [each.stop for each in self._baselines]
        active = np.logical_and(*np.hsplit((means > thresholds) & (samples >= stops), 2))
        return active.repeat(self._stride, axis=0)

    def _check_baselines(self, conditioned_uv: Floats, is_repeat: Bools) -> None:
        """Warn of a baseline once its channel has been far quieter, without being flat."""
        framed = self._unframed.regroup(np.vstack([conditioned_uv, is_repeat]), self._frame)
        if framed.size == 0:
            return
        samples_uv, repeats = np.split(framed, 2)
        is_flat = in_groups(repeats, self._frame).mean(axis=2) > 0.5
        powers_uv2 = np.where(is_flat, np.nan, mean_squares(samples_uv, self._frame))
        quietest_uv2 = np.fmin.accumulate(np.hstack([self._quietest_uv2, powers_uv2]), axis=1)
        self._quietest_uv2 = quietest_uv2[:, -1:]
        ends = self._n_framed + self._frame * np.arange(1, quietest_uv2.shape[1])
        self._n_framed = int(ends[-1])
        is_loud = (ends >= self._stops()[:, None]) & (
            self._values("baseline_rms_uv")[:, None]
            > _LOUD_BASELINE_RATIO * np.sqrt(quietest_uv2[:, 1:])
        )
        is_new = is_loud[:, -1] & ~self._is_warned
        self._is_warned |= is_new
        since = is_loud.argmax(axis=1)
        for frame in np.unique(since[is_new]):
            labels = list(itertools.compress(self._labels, is_new & (since == frame)))
            self._warnings.append(
                f"The baseline of {some_of(labels)} held a contraction or an artefact: its RMS is "
                f"over {_LOUD_BASELINE_RATIO:g} times that of the quietest rest. So the threshold "
                f"is too high. Begin with {self._settings.baseline_s:g} s of rest or, for a "
                "file, give --start at such a rest."
            )


def rectified(samples_uv: Floats, *, tkeo: bool) -> Floats:
    """In µV. With `tkeo` it is in µV², and lacks the first and the last sample.

    >>> rectified(np.array([1.0, -3.0, 2.0]), tkeo=True)
    array([7.])
    """
    return np.abs(samples_uv[1:-1] ** 2 - samples_uv[:-2] * samples_uv[2:] if tkeo else samples_uv)


class _Baseline:
    """One channel's first `baseline_s` of signal, leaving out missing samples and a flat start.

    `stop` is the number of the first sample after it.
    """

    def __init__(self, settings: ThresholdSettings, rate_hz: float) -> None:
        self.found: ThresholdSummary | None = None
        self.stop = np.inf
        self._settings, self._rate_hz = settings, rate_hz
        self._n_wanted = round(settings.baseline_s * rate_hz)
        self._n_flat = 0
        self._has_begun = self._has_first = False
        self._n_may_skip = 0
        self._kept = SampleBuffer(2)  # values, and their samples' numbers

    def feed(self, samples_uv: Floats, is_repeat: Bools, start: int) -> None:
        places = np.flatnonzero(~np.isnan(samples_uv))
        if not self._has_begun:
            places = self._after_flat_start(places, is_repeat)
        self._kept.append(np.array([samples_uv[places], start + places]))
        while len(self._kept) >= self._n_wanted and self.found is None:
            values_uv, numbers = self._kept.view(
                self._kept.start, self._kept.start + self._n_wanted
            )
            first_uv, second_uv = map(_rms, np.array_split(values_uv, 2))
            # The step out of a flat start sets the filters ringing.
            if self._kept.start < self._n_may_skip and first_uv > _RINGING_RATIO * second_uv:
                self._kept.take(min(round(_RINGING_STEP_S * self._rate_hz), self._n_wanted))
            else:
                self.found, self.stop = self._measure(values_uv), numbers[-1] + 1
                self._kept = SampleBuffer(2)

    def _after_flat_start(self, places: NDArray[np.intp], is_repeat: Bools) -> NDArray[np.intp]:
        if len(places) and not self._has_first:
            places, self._has_first = places[1:], True  # the first repeats nothing, flat or not
        changes = np.flatnonzero(~is_repeat[places])
        n_flat = int(changes[0]) if len(changes) else len(places)
        self._n_flat += n_flat
        self._has_begun = len(changes) > 0
        if self._n_flat >= _LEAST_FLAT_S * self._rate_hz:
            self._n_may_skip = round(_MOST_RINGING_S * self._rate_hz)
        return places[n_flat:]

    def _measure(self, samples_uv: Floats) -> ThresholdSummary:
        tkeo, n_sd = self._settings.tkeo, self._settings.n_sd
        average = moving_average(_width(_SMOOTHING_S, self._rate_hz))
        smoothed = average(rectified(samples_uv, tkeo=tkeo))
        mean, sd, rms_uv = float(smoothed.mean()), float(smoothed.std()), _rms(samples_uv)
        value = mean + n_sd * sd
        gain = (value / mean) ** (0.5 if tkeo else 1.0) if mean else 1.0
        return {
            "value": value,
            "n_sd": n_sd,
            "baseline_mean": mean,
            "baseline_sd": sd,
            "baseline_rms_uv": rms_uv,
            "envelope_uv": gain * rms_uv,
        }


def _rms(samples_uv: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(samples_uv))))


def _width(seconds: float, rate_hz: float) -> int:
    return max(1, round(seconds * rate_hz))


def _odd_width(seconds: float, rate_hz: float) -> int:
    return _width(seconds, rate_hz) // 2 * 2 + 1
