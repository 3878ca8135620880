"""Our own detector: from raw samples to bursts, triggers and the envelope."""

from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np

from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.detection.edges import OPEN_STEPS, Edge, EdgeFinder
from lsl_emg.analysis.detection.evidence.levels import LOOK_AHEAD_FRAMES, Frames, Levels
from lsl_emg.analysis.detection.evidence.spectrum import Likeness
from lsl_emg.analysis.detection.evidence.steps import Steps
from lsl_emg.analysis.detection.front_end.bands import STEP_FRAMES, Activity, FrontEnd
from lsl_emg.analysis.detection.front_end.smooth_input import SmoothInput
from lsl_emg.analysis.detection.segmenting.segmenter import Change, Decision, Segmenter
from lsl_emg.analysis.detection.segmenting.tuning import Tuning
from lsl_emg.analysis.detection.together import Pool
from lsl_emg.analysis.detection.triggers import Triggers
from lsl_emg.analysis.settings import Band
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
        self,
        rate_hz: float,
        n_channels: int,
        mains_hz: tuple[int, ...],
        *,
        together: bool,
        keeps_brief: bool = False,
        band_hz: Band | None = None,
        envelope_hz: float | None = None,
    ) -> None:
        self._input = SmoothInput(rate_hz, n_channels)
        self._front = FrontEnd(rate_hz, n_channels, mains_hz)
        self._n_channels, self._step = n_channels, STEP_FRAMES * self._front.frame
        self._pool = Pool(n_channels, self._front.frame) if together else None
        self._n_rows = 1 if together else n_channels
        self._keeps_brief = keeps_brief
        self._steps = Steps(self._n_rows)
        self._segmenters = [Segmenter(Tuning()) for _ in range(self._n_rows)]
        self._new_envelope = partial(
            Envelope, self._front.rate_hz, n_channels, band_hz=band_hz, low_pass_hz=envelope_hz
        )
        self._restart()
        self.envelope_rate_hz = self._envelope.rate_hz

    def feed(self, samples_uv: Floats, times_s: Floats, *, is_last: bool = False) -> Detected:
        """`is_last` says that `flush` follows."""
        stride = self._front.stride
        picked_s = times_s[-self._n_fed % stride :: stride]
        self._times.append(picked_s[None])
        self._n_fed += len(times_s)
        activity = self._front.feed(self._input.feed(samples_uv, is_last=is_last))
        if activity is None:
            return Detected(np.empty((self._n_rows, 0), dtype=bool))
        start = self._times.start
        times_s = self._times.take(activity.band.shape[1])[0]
        envelope = self._envelope.feed(activity.wide.T, times_s)
        found = self._triggers.feed(*self._segment(activity))
        triggers = [(float(times_s[sample - start]), row) for sample, row in found]
        n_final = max(self._n_steps + 1 - OPEN_STEPS, 0) * self._step * stride
        return Detected(*self._release(n_final), triggers, envelope)

    def flush(self, *, is_end: bool) -> Detected:
        """Decide on all that is held back. What is fed next comes after a gap."""
        n_padding = (LOOK_AHEAD_FRAMES + STEP_FRAMES) * self._front.frame * self._front.stride
        activity = self._front.feed(np.full((self._n_channels, n_padding), np.nan))
        assert activity is not None
        self._segment(activity)
        for row, segmenter in enumerate(self._segmenters):
            if is_end and segmenter.ends_as_hold():
                start = self._n_final // self._front.stride
                self._edges.edges[row].append(Edge(start, True, is_late=True))
        detected = Detected(*self._release(self._n_fed))
        self._front.restart()
        self._restart()
        return detected

    def _restart(self) -> None:
        front, n_rows = self._front, self._n_rows
        self._n_fed = self._n_final = self._n_steps = 0
        self._times = SampleBuffer(1)
        self._levels = Levels(
            self._n_channels, front.frame, front.bandwidth_hz, keeps_brief=self._keeps_brief
        )
        self._likeness = Likeness(front.rate_hz, self._n_channels, self._step)
        self._likeness_db = SampleBuffer(self._n_channels)
        self._edges = EdgeFinder([each.is_active for each in self._segmenters], front.frame)
        self._triggers = Triggers(front.rate_hz, n_rows, front.frame)
        self._envelope = self._new_envelope()
        self._is_active = np.zeros((n_rows, 1), dtype=bool)
        if self._pool is not None:
            self._pool.restart()

    def _segment(self, activity: Activity) -> tuple[Floats, Floats]:
        """Decide on the steps that are whole, and return the rows' two bands."""
        band, wide = activity.band, activity.wide
        self._likeness_db.append(self._likeness.feed(wide))
        if (frames := self._levels.feed(activity)) is not None:
            likeness_db = self._likeness_db.take(frames.level_db.shape[1] // STEP_FRAMES)
            if self._pool is not None:
                frames, likeness_db = self._pool.pool_frames(frames, likeness_db)
        if self._pool is not None:
            band, wide = self._pool.pool_samples(band, wide)
        self._edges.add_samples(band)
        if frames is not None:
            self._decide(frames, likeness_db)
        return band, wide

    def _decide(self, frames: Frames, likeness_db: Floats) -> None:
        decisions: list[tuple[int, Decision]] = []
        thresholds_db = []
        values = self._steps.feed(frames, likeness_db)
        # From one flat list, since a list for each step keeps the garbage collector busy.
        steps = zip(*[iter(values.ravel().tolist())] * values.shape[2], strict=True)
        for row, segmenter in enumerate(self._segmenters):
            made, triggers_db = segmenter.feed(self._n_steps, islice(steps, values.shape[1]))
            decisions += [(row, decision) for decision in made]
            thresholds_db.append(triggers_db)
        self._n_steps += likeness_db.shape[1]
        self._edges.place(frames, decisions)
        rises = (Change.ONSET, Change.VALLEY)
        onsets = [(each.step, row) for row, each in decisions if each.change in rises]
        self._triggers.set(np.array(thresholds_db), onsets)

    def _release(self, n_final: int) -> tuple[Bools, list[tuple[int, int]]]:
        start, self._n_final = self._n_final, n_final
        active = np.repeat(self._is_active, n_final - start, axis=1)
        late_onsets: list[tuple[int, int]] = []
        if n_final == start:
            return active, late_onsets
        stride = self._front.stride
        for row, edges in enumerate(self._edges.edges):
            while edges and (sample := edges[0].sample * stride) < n_final:
                edge = edges.pop(0)
                stop = edges[0].sample * stride if edges else n_final
                active[row, sample - start : stop - start] = self._is_active[row] = edge.is_onset
                if edge.is_late:
                    late_onsets.append((sample, row))
        return active, late_onsets
