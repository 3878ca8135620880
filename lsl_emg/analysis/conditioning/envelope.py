"""The amplitude of EMG over time: its moving root mean square."""

import numpy as np

from lsl_emg.analysis.conditioning.filters import (
    FRAME_S,
    LeakyMean,
    band_pass,
    known_mean_squares,
    moving_sums,
)
from lsl_emg.analysis.front_end_settings import ConditioningSettings
from lsl_emg.analysis.presets.uhd import BAND_HZ as UHD_BAND_HZ
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Chunk, Floats, join_chunks

_WINDOW_FRAMES = 5
_EDGE_TIMES_WINDOW = 0.443  # a moving mean over T passes half the power at this over T
_LEAST_KNOWN_SHARE = 0.5
_LAG_FRAMES = 45  # by then, the conditioned signal has come
_MATCHED_OVER_S = 2.0
_MOST_GAIN = 1.5  # a larger difference is an offset or an artefact, and no comb's doing


class Envelope:
    """About 50 values a second, each stamped with the middle of its window.

    The window is 0.1 s long, or as near as frames allow to a low-pass at `low_pass_hz`. Its value
    is of the samples that are there, or NaN if those are under half.
    """

    def __init__(self, rate_hz: float, n_channels: int, low_pass_hz: float | None = None) -> None:
        self._n_channels, self._frame = n_channels, max(1, round(FRAME_S * rate_hz))
        self.rate_hz = rate_hz / self._frame
        self._n_frames = _WINDOW_FRAMES
        if low_pass_hz is not None:
            self._n_frames = max(round(_EDGE_TIMES_WINDOW / low_pass_hz * self.rate_hz), 1)
        self.window_samples = self._n_frames * self._frame
        self.restart()

    def restart(self) -> None:
        """What is fed next comes after a gap."""
        self._samples, self._times = SampleBuffer(self._n_channels, np.float32), SampleBuffer(1)
        # Of the last frames: each channel's power and the share that is known, and their middles.
        self._powers, self._middles_s = np.empty((2, self._n_channels, 0)), np.empty(0)

    def feed(self, samples_uv: Floats, times_s: Floats) -> Chunk:
        frame, n_frames = self._frame, self._n_frames
        framed_uv = self._samples.regroup(np.ascontiguousarray(samples_uv.T, np.float32), frame)
        framed_s = self._times.regroup(times_s[None], frame)
        if framed_s.size == 0:
            return Chunk(samples_uv[:0], times_s[:0])
        powers = np.concatenate([self._powers, known_mean_squares(framed_uv, frame)], axis=2)
        # A window of an even number of frames has its middle between two of them.
        new_s = framed_s[0, n_frames % 2 * (frame // 2) :: frame]
        middles_s, sums = np.concatenate([self._middles_s, new_s]), moving_sums(powers, n_frames)
        power, n_known, n_windows = sums[0], sums[1], sums.shape[2]
        self._powers, self._middles_s = powers[..., n_windows:], middles_s[n_windows:]
        n_known = np.where(n_known >= _LEAST_KNOWN_SHARE * n_frames, n_known, np.nan)
        return Chunk(np.sqrt(power / n_known).T, middles_s[n_frames // 2 :][:n_windows])

    def describe(self) -> str:
        window_s = self._n_frames / self.rate_hz
        return (
            f"The envelope is the root mean square over a centred window of {window_s:.3g} s, "
            f"which is a low-pass at {_EDGE_TIMES_WINDOW / window_s:.2g} Hz."
        )


class PromptEnvelope:
    """The envelope of the conditioned signal, before that signal is there.

    It is fed the prompt signal, which has every `stride`-th sample. Without hum the two are the
    same. A comb changes the amplitude by up to a fifth, so the level is matched to the conditioned
    signal's over the last seconds in which both are known. Only heartbeats cannot be taken out at
    once, so with those it is the conditioned signal's own envelope, which comes later.
    """

    def __init__(
        self,
        settings: ConditioningSettings,
        rate_hz: float,
        stride: int,
        n_channels: int,
        low_pass_hz: float | None,
    ) -> None:
        self._exact, self._prompt = (
            Envelope(rate_hz / stride, n_channels, low_pass_hz) for _ in range(2)
        )
        self.rate_hz, self.describe = self._exact.rate_hz, self._exact.describe
        is_uhd = settings.filter and settings.preset == "uhd"
        bands_hz = filter(None, (UHD_BAND_HZ if is_uhd else None, settings.band_hz))
        self._filters = [band_pass(rate_hz / stride, n_channels, each) for each in bands_hz]
        self._stride, self._frame = stride, stride * round(rate_hz / stride / self.rate_hz)
        self._first_late: int | None = None  # the first value that waits for the conditioned signal
        self._means = LeakyMean((2, n_channels), _MATCHED_OVER_S / FRAME_S)
        self._gain = np.ones((n_channels, 1))
        self._exact_uv, self._prompt_uv = SampleBuffer(n_channels), SampleBuffer(n_channels)
        self.restart()

    def restart(self) -> None:
        # How far the matching has come depends on the pieces, until it has caught up.
        if n_unmatched := min(len(self._exact_uv), len(self._prompt_uv)):
            self._ratios(n_unmatched)
        self._exact.restart()
        self._prompt.restart()
        for each in self._filters:
            each.restart()
        self._n_conditioned, n_channels = 0, len(self._gain)
        self._exact_uv, self._prompt_uv, self._gains = (SampleBuffer(n_channels) for _ in range(3))
        self._gains.append(np.repeat(self._gain, _LAG_FRAMES, axis=1))
        self._times = SampleBuffer(1)  # of the values that are not yet given out
        self._first_late = None if self._first_late is None else 0

    def wait_from(self, sample: int) -> None:
        """From this sample on, counted from the last gap, wait for the conditioned signal."""
        if self._first_late is None:
            self._first_late = -(-sample // self._frame)

    def add_conditioned(self, samples_uv: Floats) -> None:
        picked_uv = samples_uv[-self._n_conditioned % self._stride :: self._stride]
        self._n_conditioned += len(samples_uv)
        self._exact_uv.append(self._exact.feed(picked_uv, np.zeros(len(picked_uv))).samples.T)

    def feed(self, samples_uv: Floats, times_s: Floats) -> Chunk:
        for each in self._filters:
            samples_uv = each.feed(samples_uv.T).T
        chunk = self._prompt.feed(samples_uv, times_s)
        self._times.append(chunk.times_s[None])
        if self._first_late is None:
            return self._matched(chunk)
        early = slice(max(self._first_late - self._times.start, 0))
        matched = self._matched(Chunk(chunk.samples[early], chunk.times_s[early]))
        return join_chunks([matched, self.take_late()])

    def take_late(self) -> Chunk:
        """The values that have waited, as far as the conditioned signal has come."""
        start = self._times.start
        if (stop := min(self._times.stop, self._exact_uv.stop)) <= start:
            return Chunk(np.empty((0, len(self._gain))), np.empty(0))
        values_uv = self._exact_uv.view(start, stop)
        self._exact_uv.forget_before(stop)
        return Chunk(values_uv.T, self._times.take(stop - start)[0])

    def _matched(self, chunk: Chunk) -> Chunk:
        if not len(chunk):
            return chunk
        self._times.take(len(chunk))
        self._prompt_uv.append(chunk.samples.T)
        if len(chunk) > len(self._gains):
            self._gains.append(self._ratios(min(len(self._exact_uv), len(self._prompt_uv))))
        gains = self._gains.take(len(chunk))
        self._gain = gains[:, -1:]
        return Chunk(chunk.samples * gains.T, chunk.times_s)

    def _ratios(self, n_frames: int) -> Floats:
        both_uv = np.array([self._exact_uv.take(n_frames), self._prompt_uv.take(n_frames)])
        exact, prompt = self._means.feed(np.where(np.isnan(both_uv.sum(axis=0)), 0, both_uv))
        is_alike = (exact < _MOST_GAIN * prompt) & (prompt < _MOST_GAIN * exact)
        return np.divide(exact, prompt, out=np.ones_like(exact), where=is_alike)
