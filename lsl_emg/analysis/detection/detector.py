"""Our own detector: from raw samples to bursts, triggers and the envelope."""

from dataclasses import dataclass, field

import numpy as np

from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.detection.edges import LAG_FRAMES, EdgeList
from lsl_emg.analysis.detection.front_end import Activity, FrontEnd
from lsl_emg.analysis.detection.levels import LOOK_AHEAD_FRAMES, Levels
from lsl_emg.analysis.detection.segmenter import Segmenter
from lsl_emg.analysis.detection.together import Pool
from lsl_emg.analysis.detection.triggers import Triggers
from lsl_emg.analysis.detection.waveform import Waveform
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Chunk, Floats


@dataclass(frozen=True, eq=False)
class Detected:
    """Samples are counted from the last gap. With `together`, there is one row, number 0."""

    active: Bools  # the final word on the next samples
    late_onsets: list[tuple[int, int]] = field(default_factory=list)  # (sample, row)
    triggers: list[tuple[float, int]] = field(default_factory=list)  # (time_s, row)
    envelope: Chunk | None = None


class DefaultDetector:
    """`mains_hz` are the frequencies whose hum may be in the signal."""

    def __init__(
        self, rate_hz: float, n_channels: int, mains_hz: tuple[int, ...], *, together: bool
    ) -> None:
        self._front = FrontEnd(rate_hz, n_channels, mains_hz)
        self._n_channels = n_channels
        self._pool = Pool(n_channels, self._front.frame) if together else None
        self._n_rows = 1 if together else n_channels
        self._segmenters = [Segmenter(self._front.bandwidth_hz) for _ in range(self._n_rows)]
        self._restart()
        self.envelope_rate_hz = self._envelope.rate_hz

    def feed(self, samples_uv: Floats, times_s: Floats) -> Detected:
        stride = self._front.stride
        picked_s = times_s[-self._n_fed % stride :: stride]
        self._times.append(picked_s[None])
        self._n_fed += len(times_s)
        activity = self._front.feed(samples_uv)
        if activity is None:
            return Detected(np.empty((self._n_rows, 0), dtype=bool))
        start = self._band.stop
        times_s = self._times.take(activity.band.shape[1])[0]
        envelope = self._envelope.feed(activity.wide.T, times_s)
        if self._pool is not None:
            activity = self._pool.feed(activity)
        found = self._triggers.feed(activity.band, activity.wide, self._segment(activity))
        n_final = max(self._echoes.stop - LAG_FRAMES, 0) * self._front.frame * stride
        triggers = [(float(times_s[sample - start]), row) for sample, row in found]
        return Detected(*self._release(n_final), triggers, envelope)

    def flush(self) -> Detected:
        """Decide on all that is held back. What is fed next comes after a gap."""
        n_padding = (LOOK_AHEAD_FRAMES + 1) * self._front.frame * self._front.stride
        activity = self._front.feed(np.full((self._n_channels, n_padding), np.nan))
        assert activity is not None
        self._segment(activity if self._pool is None else self._pool.feed(activity))
        for segmenter in self._segmenters:
            segmenter.finish()
        detected = Detected(*self._release(self._n_fed))
        self._front.restart()
        self._restart()
        return detected

    def _restart(self) -> None:
        rate_hz, frame, n_rows = self._front.rate_hz, self._front.frame, self._n_rows
        self._n_fed = self._n_final = 0
        self._times, self._band, self._wide = (
            SampleBuffer(1),
            SampleBuffer(n_rows, np.float32),
            SampleBuffer(n_rows, np.float32),
        )
        self._echoes = SampleBuffer(n_rows, np.intp)
        self._levels = Levels(n_rows)
        self._triggers = Triggers(rate_hz, n_rows, frame)
        self._envelope = Envelope(rate_hz, self._n_channels)
        self._is_active = np.zeros((n_rows, 1), dtype=bool)
        if self._pool is not None:
            self._pool.restart()
        self._edge_lists = [
            EdgeList(Waveform(self._band, self._wide, self._echoes, row, frame))
            for row in range(n_rows)
        ]
        for segmenter, edge_list in zip(self._segmenters, self._edge_lists, strict=True):
            segmenter.start(edge_list)

    def _segment(self, activity: Activity) -> Floats:
        """Let the segmenters see the new frames, and return their thresholds for triggers."""
        self._band.append(activity.band)
        self._wide.append(activity.wide)
        if activity.frame_power.shape[1] == 0:
            return activity.frame_power
        self._echoes.append(activity.frame_echo)
        by_row = (part.tolist() for part in self._levels.feed(activity))
        rows = zip(self._segmenters, *by_row, strict=True)
        return np.array([segmenter.feed(*row) for segmenter, *row in rows])

    def _release(self, n_final: int) -> tuple[Bools, list[tuple[int, int]]]:
        start, self._n_final = self._n_final, n_final
        active = np.repeat(self._is_active, n_final - start, axis=1)
        late_onsets: list[tuple[int, int]] = []
        if n_final == start:
            return active, late_onsets
        stride = self._front.stride
        for row, edge_list in enumerate(self._edge_lists):
            edges = edge_list.edges
            while edges and (sample := edges[0].sample * stride) < n_final:
                edge = edges.pop(0)
                stop = edges[0].sample * stride if edges else n_final
                active[row, sample - start : stop - start] = self._is_active[row] = edge.is_onset
                if edge.is_late:
                    late_onsets.append((sample, row))
        self._band.forget_before(n_final // stride)
        self._wide.forget_before(n_final // stride)
        self._echoes.forget_before(n_final // stride // self._front.frame)
        return active, late_onsets
