"""Our own detector: from the prompt signal to bursts and triggers."""

from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from lsl_emg.analysis.conditioning.prompt import STEP_FRAMES, Prompt, PromptConditioner
from lsl_emg.analysis.detection.edges import OPEN_STEPS, Edge, EdgeFinder
from lsl_emg.analysis.detection.levels import LOOK_AHEAD_FRAMES, Frames, Levels
from lsl_emg.analysis.detection.segmenter import Change, Decision, Segmenter
from lsl_emg.analysis.detection.spectrum import Likeness
from lsl_emg.analysis.detection.steps import Steps
from lsl_emg.analysis.detection.together import Pool
from lsl_emg.analysis.detection.triggers import Triggers
from lsl_emg.analysis.detection.tuning import Tuning
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats


@dataclass(frozen=True, eq=False)
class Detected:
    """Samples are counted from the last gap. With `together`, there is one row, number 0."""

    active: Bools  # the final word on the next samples
    late_onsets: list[tuple[int, int]] = field(default_factory=list)  # (sample, row)
    triggers: list[tuple[float, int]] = field(default_factory=list)  # (time_s, row)


class DefaultDetector:
    _n_fed: int
    _triggers: Triggers

    def __init__(
        self, front: PromptConditioner, n_channels: int, *, together: bool, keeps_brief: bool
    ) -> None:
        self._front = front
        self._n_channels, self._step = n_channels, STEP_FRAMES * self._front.frame
        self._pool = Pool(n_channels, self._front.frame) if together else None
        self._n_rows = 1 if together else n_channels
        self._keeps_brief = keeps_brief
        self._steps = Steps(self._n_rows)
        self._segmenters = [Segmenter(Tuning()) for _ in range(self._n_rows)]
        self._restart()

    def feed(self, prompt: Prompt, times_s: Floats) -> Detected:
        start, self._n_fed = self._n_fed, self._n_fed + len(times_s)
        found = self._triggers.feed(*self._segment(prompt))
        triggers = [(float(times_s[sample - start]), row) for sample, row in found]
        n_final = max(self._n_steps + 1 - OPEN_STEPS, 0) * self._step * self._front.stride
        return Detected(*self._release(n_final), triggers)

    def describe(self, scope: str) -> str:
        low_hz, high_hz = self._front.band_hz
        band = f"between {low_hz:g} and {high_hz:g} Hz" if high_hz else f"above {low_hz:g} Hz"
        brief = " Since responses were named, bursts as brief as 20 ms were kept."
        return (
            f"Contractions were detected {scope} from the power {band}, against a resting level "
            "learnt between contractions. Those with no rest between them were parted at valleys "
            "of that power, and each edge was placed at the likeliest change point of the "
            f"rectified signal.{brief * self._keeps_brief}"
        )

    def flush(self, n_samples: int, *, is_end: bool) -> Detected:
        """Decide on all `n_samples` since the last gap. What is fed next comes after another."""
        n_padding = (LOOK_AHEAD_FRAMES + STEP_FRAMES) * self._front.frame * self._front.stride
        prompt = self._front.feed(np.full((self._n_channels, n_padding), np.nan))
        assert prompt is not None
        self._segment(prompt)
        for row, segmenter in enumerate(self._segmenters):
            if is_end and segmenter.ends_as_hold():
                start = self._n_final // self._front.stride
                self._edges.edges[row].append(Edge(start, True, is_late=True))
        detected = Detected(*self._release(n_samples))
        self._restart()
        return detected

    def _restart(self) -> None:
        front, n_rows = self._front, self._n_rows
        self._n_fed = self._n_final = self._n_steps = 0
        self._levels = Levels(
            self._n_channels, front.frame, front.bandwidth_hz, keeps_brief=self._keeps_brief
        )
        self._likeness = Likeness(front.rate_hz, self._n_channels, self._step)
        self._likeness_db = SampleBuffer(self._n_channels)
        self._edges = EdgeFinder([each.is_active for each in self._segmenters], front.frame)
        self._triggers = Triggers(front.rate_hz, n_rows, front.frame)
        self._is_active = np.zeros((n_rows, 1), dtype=bool)
        if self._pool is not None:
            self._pool.restart()

    def _segment(self, activity: Prompt) -> tuple[Floats, Floats]:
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
