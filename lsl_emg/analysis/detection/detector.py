"""Our own detector: from the prompt signal to bursts and triggers."""

from dataclasses import dataclass, field

import numpy as np

from lsl_emg.analysis.conditioning.filters import add_up, decibels, in_groups
from lsl_emg.analysis.conditioning.prompt import Prompt, PromptConditioner
from lsl_emg.analysis.detection import network
from lsl_emg.analysis.detection.edges import OPEN_FRAMES, Edges
from lsl_emg.analysis.detection.features import STEP_FRAMES, Features, Frames, frame_features
from lsl_emg.analysis.detection.spectrum import Likeness
from lsl_emg.analysis.detection.together import Pool
from lsl_emg.analysis.detection.triggers import Triggers
from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.model.signals import Bools, Floats


@dataclass(frozen=True, eq=False)
class Detected:
    """Samples are counted from the last gap. With `together`, there is one row, number 0."""

    active: Bools  # the final word on the next samples
    late_onsets: list[tuple[int, int]] = field(default_factory=list)  # (sample, row)
    triggers: list[tuple[float, int]] = field(default_factory=list)  # (time_s, row)


class DefaultDetector:
    """It sees one unbroken signal, in which each gap is a stretch of missing samples."""

    def __init__(
        self, front: PromptConditioner, n_channels: int, *, together: bool, keeps_brief: bool
    ) -> None:
        self._front, self._n_channels, self._keeps_brief = front, n_channels, keeps_brief
        self._frame, self._step = front.frame, STEP_FRAMES * front.frame
        self._pool = Pool(n_channels) if together else None
        n_rows = 1 if together else n_channels
        self._frames = SampleBuffer(len(Frames._fields) * n_rows)  # of the step under way
        self._likeness = Likeness(front.rate_hz, n_channels, self._step)
        self._features = Features(n_rows, keeps_brief=keeps_brief)
        self._network = network.Network(n_rows)
        self._edges = Edges(n_rows, front.frame)
        self._triggers = Triggers(n_rows, front.frame)
        self._n_samples = 0
        self._origin = 0  # the first working sample after the last gap

    def feed(self, prompt: Prompt, times_s: Floats) -> Detected:
        """`times_s` are those of the prompt's samples."""
        first = self._n_samples - prompt.new.start
        triggers = [(float(times_s[sample - first]), row) for sample, row in self._decide(prompt)]
        return Detected(*self._release(), triggers)

    def describe(self, scope: str) -> str:
        low_hz, high_hz = self._front.band_hz
        band = f"between {low_hz:g} and {high_hz:g} Hz" if high_hz else f"above {low_hz:g} Hz"
        brief = " Since responses were named, bursts as brief as 20 ms were kept."
        return (
            f"Contractions were detected {scope} from the power {band}, by a causal convolutional "
            "network that was trained on simulated contractions alone. Each edge was placed at "
            f"the likeliest change point of the rectified signal.{brief * self._keeps_brief}"
        )

    def flush(self, n_samples: int) -> Detected:
        """Decide on all `n_samples` since the last gap. What is fed next comes after another."""
        stride = self._front.stride
        n_left = n_samples - max(self._edges.n_released - self._origin, 0) * stride
        n_padding = -n_samples % (self._step * stride) + OPEN_FRAMES * self._frame * stride
        prompt = self._front.feed(np.full((self._n_channels, n_padding), np.nan))
        assert prompt is not None
        self._decide(prompt)
        active, late_onsets = self._release()
        self._origin = self._n_samples
        return Detected(active[:, :n_left], [each for each in late_onsets if each[0] < n_samples])

    def _decide(self, prompt: Prompt) -> list[tuple[int, int]]:
        """Take the samples in, and return the (sample, row) of their triggers."""
        start, samples = self._n_samples, prompt.samples
        self._n_samples += prompt.new.stop - prompt.new.start
        # Each frame's energy so far at each sample: (sample, band or wide, channel, frame).
        by_sample = in_groups(samples, self._frame).transpose(3, 0, 1, 2)
        energies = add_up(np.square(by_sample, order="C"))
        # Within a frame only its energy grows. The level that a trigger needs is already known.
        onsets = []
        if prompt.n_whole or start == 0 or self._pool is not None:
            frames = _frames_of(prompt, energies[-1, :, :, : prompt.n_whole // self._frame])
            sizes = abs(samples[0, :, : prompt.n_whole])
            likeness_db = self._likeness.feed(samples[1, :, : prompt.n_whole])
            if self._pool is not None:
                frames, likeness_db = self._pool.pool_frames(frames, likeness_db)
                energies, sizes = self._pool.pool_samples(energies, sizes)
            self._edges.add_samples(sizes)
            onsets = self._judge(frames, likeness_db)
        return self._triggers.feed(energies, onsets, start, self._n_samples)

    def _judge(self, frames: Frames, likeness_db: Floats) -> list[tuple[int, int, int]]:
        """Take whole frames. Tell the triggers what to expect, and return the onsets."""
        first = len(self._frames)  # in the step under way
        new = np.s_[:, first : first + frames.level_db.shape[1] + 1]
        self._frames.append(np.concatenate(frames))
        frames, contexts, references_db, onsets = self._judge_steps(likeness_db)
        forecast = network.forecast(contexts, frame_features(frames, references_db).swapaxes(0, 1))
        self._triggers.expect(
            network.Forecast(*(each[new] for each in forecast)),
            references_db.repeat(STEP_FRAMES, axis=1)[new],
        )
        return onsets

    def _judge_steps(
        self, likeness_db: Floats
    ) -> tuple[Frames, Floats, Floats, list[tuple[int, int, int]]]:
        """Find the edges of the steps that are whole.

        Returns the frames of those steps and of the next, what was known before each, and onsets.
        """
        n_frames, n_steps = len(self._frames), likeness_db.shape[1]
        kept = self._frames.view(self._frames.start, self._frames.stop)
        values = np.zeros((len(kept), (n_steps + 1) * STEP_FRAMES))
        values[:, :n_frames] = kept
        self._frames.take(n_steps * STEP_FRAMES)
        frames = Frames(*values.reshape(len(Frames._fields), -1, values.shape[1]))
        if n_steps == 0:
            return frames, self._network.context, self._features.reference_db, []
        whole = Frames(*(each[:, :-STEP_FRAMES] for each in frames))
        steps = self._features.feed(whole, likeness_db)
        outputs = self._network.feed(steps)
        return (
            frames,
            np.concatenate([outputs.context, self._network.context]),
            np.hstack([steps.reference_db, self._features.reference_db]),
            self._edges.feed(outputs, steps.age, whole.n_passes),
        )

    def _release(self) -> tuple[Bools, list[tuple[int, int]]]:
        n_padding, stride = max(self._origin - self._edges.n_released, 0), self._front.stride
        active, late_onsets = self._edges.release(stride)
        late_onsets = [(max(at - self._origin, 0) * stride, row) for at, row in late_onsets]
        return active[:, n_padding * stride :], late_onsets


def _frames_of(prompt: Prompt, energies: Floats) -> Frames:
    """`energies` are those of each whole frame, in the band and in the whole signal."""
    band_db, wide_db = decibels(energies.astype(np.float64))
    level_db = np.where(prompt.frame_is_flat, np.nan, band_db)
    is_flat, n_passes = np.array([prompt.frame_is_flat, prompt.frame_echo], dtype=float)
    return Frames(level_db, band_db - wide_db, is_flat, n_passes)
