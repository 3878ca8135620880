"""Signals for simulated devices, and ways to look at what a source gave."""

import numpy as np

from lsl_emg.model.signals import Chunk, Gap, Marker
from tests.support.lsl import TIMEOUT_S, plain_inlet, wait_until


class Counting:
    """Eight channels in steps of `step_uv`: the sample's index in two digits, then 3, 4, ... 8."""

    def __init__(self, step_uv, base=100):
        self._step_uv, self._base = step_uv, base
        self._n_made = 0

    def __call__(self, n_samples):
        steps = np.tile(np.arange(1.0, 9), (n_samples, 1))
        steps[:, 1], steps[:, 0] = np.divmod(self._n_made + np.arange(n_samples), self._base)
        self._n_made += n_samples
        return steps * self._step_uv

    def indices(self, samples_uv):
        steps = np.rint(samples_uv / self._step_uv).astype(int)
        return steps[:, 1] * self._base + steps[:, 0]


class Heard:
    """The items of one signal, sorted by kind."""

    def __init__(self, items=()):
        self.items = list(items)

    def listen(self, source, until):
        """Read the main signal of an open source until `until()` is true."""

        def has_enough():
            self.items += [item for index, item in source.read(0.1) if index == 0]
            return until()

        wait_until(has_enough)

    @property
    def chunks(self):
        return [item for item in self.items if isinstance(item, Chunk)]

    @property
    def samples(self):
        return np.concatenate([chunk.samples for chunk in self.chunks])

    @property
    def times_s(self):
        return np.concatenate([chunk.times_s for chunk in self.chunks])

    @property
    def gaps(self):
        return [item.n_lost for item in self.items if isinstance(item, Gap)]

    @property
    def markers(self):
        return [item.text for item in self.items if isinstance(item, Marker)]


def skipped(indices):
    """The size of each hole in a rising count."""
    steps = np.diff(indices) - 1
    assert steps.min() >= 0
    return steps[steps > 0].tolist()


class Subscriber:
    """Takes a device's samples and events from LSL, as another program would."""

    def __init__(self, name):
        self._inlets = plain_inlet(name), plain_inlet(f"{name}-Events")
        self.info = self._inlets[0].info(TIMEOUT_S)
        self.samples, self.times_s, self.events = [], [], []

    def pull_until(self, condition):
        def has_enough():
            samples, times_s = self._inlets[0].pull_chunk()
            self.samples += samples
            self.times_s += times_s
            self.events += [text for (text,) in self._inlets[1].pull_chunk()[0]]
            return condition()

        wait_until(has_enough)

    def pull_past_a_lost_link(self):
        """Return the size that was given for its gap, and the longest step of the timestamps."""

        def later_gaps():
            later = self.events[self.events.index("disconnected") :]
            return [int(text[4:]) for text in later if text.startswith("gap/")]

        self.pull_until(lambda: "disconnected" in self.events and later_gaps())
        self.pull_until(lambda: np.diff(self.times_s).max(initial=0) > 0.4)
        return later_gaps()[0], np.diff(self.times_s).max()
