"""The words for a selection in each lane."""

from collections.abc import Iterable

from lsl_emg_apps.viewer.state.selection import MAX_SAMPLES, measure
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.number_formats import amount_text

_TITLES = {"rms": "RMS", "mdf": "MDF"}
_MOST_WHILE_DRAGGING = 200_000  # samples of all lanes; more would make the mouse lag


class SelectionTags:
    """Each is worked out once, and again only if its samples have changed."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._known: dict[Lane, tuple[object, str]] = {}

    def texts(self, lanes: Iterable[Lane], *, is_dragging: bool) -> dict[Lane, str]:
        if (span_s := self._view.selection_s) is None:
            self._known.clear()
            return {}
        sizes = {lane: (span_s[1] - span_s[0]) * lane.stream.info.rate_hz for lane in lanes}
        if is_dragging and sum(sizes.values()) > _MOST_WHILE_DRAGGING:
            return {}
        return {
            lane: self._text(lane, span_s) if size <= MAX_SAMPLES else "too long to measure"
            for lane, size in sizes.items()
        }

    def _text(self, lane: Lane, span_s: tuple[float, float]) -> str:
        stream, settings = lane.stream, self._view.session.choices.settings
        track = stream.conditioned or stream.raw
        state = span_s, track, track and min(track.last_s, span_s[1]), settings.bands
        if lane not in self._known or self._known[lane][0] != state:
            units = {"mdf": "Hz"}
            parts = [
                f"{_TITLES.get(name, name)} {amount_text(value, units.get(name, lane.unit))}"
                for name, value in measure(stream, lane.channel, span_s, settings).items()
            ]
            self._known[lane] = state, " · ".join(parts) or "no samples"
        return self._known[lane][1]
