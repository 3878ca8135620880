"""What the researcher's hand does to a file's bursts: which burst is meant, and what follows."""

import math
from collections.abc import Callable

import numpy as np

from lsl_emg.model.signals import Floats
from lsl_emg_apps.viewer.state import corrections
from lsl_emg_apps.viewer.state.open_file import FileSession
from lsl_emg_apps.viewer.state.view import Lane, View


class Editing:
    """`draft` is a burst that is being dragged, and `pointer` the mouse's lane and time."""

    def __init__(self, view: View, session: FileSession) -> None:
        self.view, self.session = view, session
        self.is_adding = False
        self.draft: tuple[Lane, float, float] | None = None
        self.pointer: tuple[Lane, float] | None = None
        self._held: tuple[int, int] | None = None  # a burst's index, and its side
        self._anchor_s = 0.0

    @property
    def is_ready(self) -> bool:
        return self.session.has_results and self.session.bursts is not None

    @property
    def chosen(self) -> tuple[Lane, Floats, int] | None:
        """The lane, its bursts and the index of the one that was chosen by hand."""
        lane, burst = self.view.muscle, self.view.burst
        if not (lane and burst and self.view.has_chosen_burst):
            return None
        spans_s = self._spans_of(lane)
        index = corrections.index_at(spans_s, (burst["onset_s"] + burst["offset_s"]) / 2)
        return None if index is None else (lane, spans_s, index)

    def edge_near(self, lane: Lane, time_s: float, reach_s: float) -> tuple[int, int] | None:
        """A burst's index and side. Too narrow a burst has none, or it could not be clicked."""
        spans_s = self._spans_of(lane)
        start_s, stop_s = self.session.part_s
        if len(spans_s) == 0 or not start_s <= time_s <= stop_s:
            return None
        index, side = divmod(int(np.abs(spans_s - time_s).argmin()), 2)
        is_wide = spans_s[index, 1] - spans_s[index, 0] > 2 * reach_s
        return (index, side) if is_wide and abs(spans_s[index, side] - time_s) <= reach_s else None

    def grab(self, lane: Lane, time_s: float, reach_s: float, *, adds: bool) -> bool:
        """Return whether a drag from here edits."""
        if not (self.is_ready and self.session.results_of(lane.stream, lane.channel)):
            return False
        adds = adds or self.is_adding
        self._held = None if adds else self.edge_near(lane, time_s, reach_s)
        self._anchor_s = self._within(lane, time_s)
        return adds or self._held is not None

    def drag(self, lane: Lane, time_s: float) -> None:
        time_s = self._within(lane, time_s)
        if self._held:
            onset_s, offset_s = corrections.moved(self._spans_of(lane), *self._held, time_s)[
                self._held[0]
            ]
        else:
            onset_s, offset_s = sorted((self._anchor_s, time_s))
        self.draft = lane, float(onset_s), float(offset_s)

    def drop(self) -> None:
        if self.draft is None:
            return
        (lane, *edges_s), held = self.draft, self._held
        self.cancel()
        if held:
            self._edit(lane, lambda spans_s: corrections.moved(spans_s, *held, edges_s[held[1]]))
        else:
            self._edit(lane, lambda spans_s: corrections.added(spans_s, *edges_s))
        self.view.choose(lane, sum(edges_s) / 2)

    def cancel(self) -> None:
        self.draft, self._held, self.is_adding = None, None, False

    def let_go(self) -> None:
        self.cancel()
        self.view.set_selecting(False)

    def step(self, step: int) -> None:
        """From here on the keys mean that burst, and not what lies under a resting pointer."""
        self.view.step_burst(step)
        self.pointer = None

    def delete(self, which: str = "this", *, in_all: bool = False) -> None:
        """The chosen burst, or all "before" or "after" it."""
        if chosen := self.chosen:
            lane, spans_s, index = chosen
            onset_s, offset_s = spans_s[index].tolist()
            if which == "this":
                self._edit(lane, lambda s: corrections.removed(s, onset_s, offset_s), in_all)
                # A second Delete must not take a burst that nobody has looked at.
                self.view.leave_burst((onset_s + offset_s) / 2)
            elif which == "before":
                self._edit(lane, lambda spans_s: spans_s[spans_s[:, 1] > onset_s], in_all)
            else:
                self._edit(lane, lambda spans_s: spans_s[spans_s[:, 0] < offset_s], in_all)

    def split(self) -> None:
        """Under the pointer, or else where the chosen burst is weakest."""
        place = self.pointer
        if not place or corrections.index_at(self._spans_of(place[0]), place[1]) is None:
            if (chosen := self.chosen) is None:
                return
            place = chosen[0], _weakest_s(chosen[0], *chosen[1][chosen[2]].tolist())
        lane, time_s = place
        self._edit(lane, lambda spans_s: corrections.split(spans_s, time_s))
        self.view.choose(lane, time_s - corrections.SHORTEST_S)

    def join(self) -> None:
        if chosen := self.chosen:
            self._edit(chosen[0], lambda spans_s: corrections.joined(spans_s, chosen[2]))

    def _edit(self, lane: Lane, change: Callable[[Floats], Floats], in_all: bool = False) -> None:
        self.session.edit((lane.stream.name, lane.label), change, in_all=in_all)

    def _spans_of(self, lane: Lane) -> Floats:
        bursts = (self.session.has_results and self.session.bursts) or {}
        return bursts.get((lane.stream.name, lane.label), np.empty((0, 2)))

    def _within(self, lane: Lane, time_s: float) -> float:
        """The nearest sample's time, in the part that counts."""
        (start_s, stop_s), raw = self.session.part_s, lane.stream.raw
        if raw is None:
            return math.nan
        time_s = min(max(time_s, start_s, raw.first_s), stop_s, raw.last_s)
        half_s = 0.5 / lane.stream.info.rate_hz
        near = raw.cut(time_s - half_s, time_s + half_s, [lane.channel])
        return float(near.times_s[0]) if near else time_s


def _weakest_s(lane: Lane, onset_s: float, offset_s: float) -> float:
    margin_s, envelope = (offset_s - onset_s) / 5, lane.stream.envelope
    inner = envelope and envelope.cut(onset_s + margin_s, offset_s - margin_s, [lane.channel])
    if not inner:
        return (onset_s + offset_s) / 2
    return float(inner.times_s[np.nan_to_num(inner.samples[:, 0], nan=np.inf).argmin()])
