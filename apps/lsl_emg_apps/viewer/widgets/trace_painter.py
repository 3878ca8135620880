"""Draws one frame of the traces: lanes, bursts, gaps, markers and the time axis."""

import functools
import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from pyqtgraph.Qt import QtCore, QtGui

from lsl_emg.model.cues import FAILURE_NEAR, TASK_FAILURE
from lsl_emg.model.signals import Floats, Marker
from lsl_emg_apps.gui import windows
from lsl_emg_apps.gui.windows import colour
from lsl_emg_apps.viewer.state.alarms import TOLD
from lsl_emg_apps.viewer.state.results import ChannelResults
from lsl_emg_apps.viewer.state.scale import round_step
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.view import Lane, View
from lsl_emg_apps.viewer.widgets.labels import Align, font, write
from lsl_emg_apps.viewer.widgets.level_lines import draw_levels
from lsl_emg_apps.viewer.widgets.lines import Lines
from lsl_emg_apps.viewer.widgets.number_formats import amount_text

MARKER_ROW_PX = 15
N_MARKER_ROWS = 2

_MAX_MARKERS_DRAWN = 300
_TICK_SPACING_PX = 70
_PLAIN_MARKER = "#c9d1dd"
_ALARMS = (TASK_FAILURE, "gap/", "disconnected", *TOLD)
_ROOMY_PX = 70


class TracePainter:
    """`box` is the area of the lanes, and shows `range_s`. Markers go above it and times below.

    With `since_s`, the signals are drawn from then on only.
    """

    def __init__(
        self,
        painter: QtGui.QPainter,
        view: View,
        box: QtCore.QRectF,
        range_s: tuple[float, float],
        since_s: float | None = None,
    ) -> None:
        self._painter, self._view, self._box = painter, view, box
        self._left_s, self._stop_s = range_s
        self._is_whole = since_s is None
        self._px_per_s = box.width() / (self._stop_s - self._left_s)
        columns_per_s = self._px_per_s * painter.device().devicePixelRatioF()
        span_s = self._stop_s - (self._left_s if since_s is None else since_s)
        self._n_columns = max(1, round(span_s * columns_per_s))
        self._start_s = self._stop_s - self._n_columns / columns_per_s
        self._clip = box.adjusted(0, 0, 2, 2)  # with the part of a pixel that scaling may add
        self._clip.setLeft(self._x(self._start_s))
        painter.setFont(font(11))

    def draw_signals(self, boxes: dict[Lane, QtCore.QRectF]) -> None:
        """All that scrolls inside the lanes."""
        painter, view = self._painter, self._view
        painter.setClipRect(self._clip)
        painter.fillRect(self._clip, colour(windows.BACKGROUND))
        for x, _ in self._ticks():
            self._draw_upright(x, self._box.top(), colour("#1d2430"))
        muscle, burst = (view.muscle, view.burst) if self._is_whole else (None, None)
        for stream, grouped in groupby(boxes, key=lambda lane: lane.stream):
            own = list(grouped)
            for lane in own:
                if results := view.session.results_of(stream, lane.channel):
                    self._shade_bursts(
                        results, boxes[lane], burst if burst and lane == muscle else None
                    )
            self._draw_stream(stream, own, boxes)
            self._draw_absences(stream, boxes[own[0]].united(boxes[own[-1]]))
        for box in boxes.values():
            painter.fillRect(box.adjusted(0, box.height() - 1, 0, 0), colour(windows.RAISED))
        start_s, stop_s = view.session.part_s
        for outside_s in ((-math.inf, start_s), (stop_s, math.inf)):
            if outside_s[0] < outside_s[1] and not view.session.is_live:
                self._fill(*outside_s, self._box, colour(windows.PANEL, 190))

    def draw_axis(self) -> None:
        box = self._box
        for x, text in self._ticks():
            is_before_opening = self._view.session.is_live and text.startswith("-")
            if box.left() + 20 < x < box.right() - 12 and not is_before_opening:
                label = QtCore.QRectF(x - 45, box.bottom() + 2, 90, 16)
                write(self._painter, label, text, windows.MUTED, Align.AlignCenter)

    def draw_tags(self, boxes: dict[Lane, QtCore.QRectF], cursor_x: float | None) -> None:
        """The words that stand still over the lanes."""
        names_streams = len({lane.stream for lane in boxes if lane.stream.is_emg}) > 1
        for stream, grouped in groupby(boxes, key=lambda lane: lane.stream):
            own = list(grouped)
            whole = boxes[own[0]].united(boxes[own[-1]])
            if names_streams:
                divider = QtCore.QRectF(0, whole.top(), whole.right(), 1)
                self._painter.fillRect(divider, colour(windows.MUTED))
                self._draw_tag(whole.left(), whole.top() + 9, stream.name, windows.TEXT)
            if stream.raw and stream.is_silent:
                middle = (max(whole.left(), self._x(stream.raw.last_s)) + whole.right()) / 2
                self._draw_tag(
                    middle, whole.center().y(), f"no data from {stream.name}", windows.VERMILION
                )
            for lane in own:
                draw_levels(self._painter, self._view, lane, boxes[lane])
                if fault := stream.faults[lane.channel]:
                    self._draw_tag(
                        whole.left(), boxes[lane].bottom() - 10, f"▲ {fault}", windows.YELLOW
                    )
                if cursor_x is not None:
                    self._draw_value(lane, boxes[lane], cursor_x)

    def draw_draft(self, box: QtCore.QRectF, onset_s: float, offset_s: float) -> None:
        """A burst while it is dragged."""
        self._fill(onset_s, offset_s, box, colour(windows.TEXT, 45))
        for edge_s in (onset_s, offset_s):
            self._fill(edge_s, edge_s, box, colour(windows.TEXT), least_px=2)

    def draw_selection(
        self, span_s: tuple[float, float], tags: list[tuple[QtCore.QRectF, str]]
    ) -> None:
        """`tags` are the lanes' boxes, each with its figures."""
        if span_s[1] < self._start_s or span_s[0] > self._stop_s:
            return
        self._fill(*span_s, self._box, colour(windows.TEXT, 30))
        for edge_s in span_s:
            self._fill(edge_s, edge_s, self._box, colour(windows.TEXT))
        x = self._x((max(span_s[0], self._start_s) + min(span_s[1], self._stop_s)) / 2)
        for box, text in tags:
            self._draw_tag(x, box.top() + 10, text, windows.TEXT)
        self._draw_tag(
            x, self._box.bottom() + 10, f"{span_s[1] - span_s[0]:.3f} s long", windows.TEXT
        )

    def draw_markers(self) -> list[str]:
        """Return the texts that found room. Those of a stream with few markers go first."""
        painter, box, view = self._painter, self._box, self._view
        groups = [
            stream.markers.between(self._start_s, self._stop_s)
            for stream in view.session.streams
            if stream.markers.n_added and view.shown_channels(stream)
        ]
        analyses = list(view.session.analyses.values())
        groups += [each.task.between(self._start_s, self._stop_s) for each in analyses]
        taken: list[list[tuple[float, float]]] = [[] for _ in range(N_MARKER_ROWS)]
        texts = []
        for markers in sorted(groups, key=len):
            is_crowded = len(markers) > box.width() / 25
            for marker in markers[:: 1 + len(markers) // _MAX_MARKERS_DRAWN]:
                x = self._x(marker.time_s)
                if is_crowded:  # lines through the traces would hide them
                    tick = QtCore.QRectF(x, box.top() - 4, 1, 4)
                    painter.fillRect(tick, colour(windows.MUTED))
                elif self._draw_marker(marker, x, taken):
                    texts.append(marker.text)
        return texts

    def draw_cursor(self, x: float) -> None:
        box = self._box
        self._draw_upright(x, box.top(), colour(windows.MUTED))
        time_s = self._time_s(x) - self._view.session.origin_s
        self._draw_tag(x, box.bottom() + 10, f"{time_s:.3f} s", windows.TEXT)

    def _ticks(self) -> list[tuple[float, str]]:
        origin_s, step_s = (
            self._view.session.origin_s,
            round_step(_TICK_SPACING_PX / self._px_per_s),
        )
        digits = max(0, -math.floor(math.log10(step_s)))
        first = math.ceil((self._start_s - origin_s) / step_s)
        ticks_s = (
            n * step_s for n in range(first, math.floor((self._stop_s - origin_s) / step_s) + 1)
        )
        return [(self._x(origin_s + tick_s), f"{tick_s:.{digits}f} s") for tick_s in ticks_s]

    def _draw_marker(
        self, marker: Marker, x: float, taken: list[list[tuple[float, float]]]
    ) -> bool:
        painter, box = self._painter, self._box
        tint = marker_tint(marker.text)
        width = min(220, painter.fontMetrics().horizontalAdvance(marker.text) + 8)
        is_free = [all(x + width < a or x > b for a, b in row) for row in taken]
        row = is_free.index(True) if any(is_free) else None
        top = box.top() - (0 if row is None else (row + 1) * MARKER_ROW_PX)
        self._draw_upright(x, top + 2, colour(tint, 70 if tint == _PLAIN_MARKER else 255))
        if row is not None:
            taken[row].append((x, x + width))
            write(painter, QtCore.QRectF(x + 4, top, width, MARKER_ROW_PX), marker.text, tint)
        return row is not None

    def _draw_stream(
        self, stream: Stream, lanes: list[Lane], boxes: dict[Lane, QtCore.QRectF]
    ) -> None:
        view, painter = self._view, self._painter
        if (track := view.track_of(stream)) is None:
            return
        extent = (self._start_s, self._stop_s, self._n_columns, [lane.channel for lane in lanes])
        times_s, values = track.outline(*extent)
        if len(times_s) == 0:
            return
        if self._is_whole:
            view.fit_scales(lanes, values)
        scales, own_boxes = [view.scale_of(lane) for lane in lanes], [boxes[each] for each in lanes]
        traces, envelopes = Lines(self._xs(times_s), values, scales, own_boxes), None
        if stream.envelope and len((envelope := stream.envelope.outline(*extent))[0]):
            offsets = np.array([scale.baseline for scale in scales])
            envelopes = Lines(self._xs(envelope[0]), envelope[1] + offsets, scales, own_boxes)
        tint = windows.SKY if stream.is_emg else windows.GREEN
        is_sparse = stream.info.rate_hz < 2 * self._px_per_s and not view.is_following
        for index, box in enumerate(own_boxes):
            painter.setClipRect(box.intersected(self._clip))
            is_roomy = box.height() > _ROOMY_PX
            traces.draw(painter, index, tint, is_bold=is_roomy and (is_sparse or not stream.is_emg))
            if not stream.info.rate_hz and len(times_s) < box.width() / 4:
                traces.draw_dots(painter, index, tint)
            if envelopes:
                envelopes.draw(painter, index, "#ffffff", is_bold=is_roomy)
            traces.mark_excess(painter, index, box)
        painter.setClipRect(self._clip)

    def _shade_bursts(
        self, results: ChannelResults, box: QtCore.QRectF, chosen: dict[str, float] | None
    ) -> None:
        box = box.adjusted(0, 1, 0, -1)
        self._fill_spans(results.spans.rows, box, colour(windows.ORANGE, 52))
        if not self._view.is_following and len(spans_s := results.spans.rows):
            # Bursts that touch must be seen to be two.
            touches = (spans_s[1:, 0] - spans_s[:-1, 1]) * self._px_per_s < 1.5
            touches &= np.diff(spans_s[1:])[:, 0] * self._px_per_s > 4
            self._fill_spans(spans_s[1:][touches][:, [0, 0]], box, colour(windows.ORANGE, 150))
        self._fill_spans(results.artifacts.rows, box, _hatch("DiagCrossPattern"))
        if (since_s := results.open_since_s) is not None:
            self._fill(since_s, self._view.session.span_s[1], box, colour(windows.ORANGE, 26))
        if chosen:
            rule = QtCore.QRectF(box.left(), box.top(), box.width(), 3)
            for edge_s in (chosen["onset_s"], chosen["offset_s"]) * self._view.has_chosen_burst:
                self._fill(edge_s - 1 / self._px_per_s, edge_s, box, colour(windows.ORANGE), 2)
            self._fill(chosen["onset_s"], chosen["offset_s"], rule, colour(windows.ORANGE))

    def _draw_absences(self, stream: Stream, box: QtCore.QRectF) -> None:
        if (raw := stream.raw) is None:
            return
        hatch, gaps_s = _hatch("BDiagPattern"), raw.gaps(self._start_s, self._stop_s)[:, 1:]
        self._fill_spans(gaps_s, box, hatch)
        foot = QtCore.QRectF(box.left(), box.bottom() - 4, box.width(), 4)
        self._fill_spans(gaps_s, foot, colour(windows.VERMILION), least_px=3)
        if stream.is_silent:
            self._fill(raw.last_s, math.inf, box, hatch)

    def _fill_spans(
        self, spans_s: Floats, box: QtCore.QRectF, brush: Any, least_px: int = 1
    ) -> None:
        """Each row is a start and a stop, in time order."""
        if len(spans_s) == 0 or spans_s[-1, 1] < self._start_s:
            return
        first = spans_s[:, 1].searchsorted(self._start_s)
        seen_s = spans_s[first : spans_s[:, 0].searchsorted(self._stop_s)]
        if len(seen_s) > box.width() / 2:  # join those that the eye could not tell apart
            is_apart = (seen_s[1:, 0] - seen_s[:-1, 1]) * self._px_per_s > 1.5
            starts_s, stops_s = seen_s[np.r_[True, is_apart], 0], seen_s[np.r_[is_apart, True], 1]
            seen_s = np.column_stack([starts_s, stops_s])
        for start_s, stop_s in seen_s.tolist():
            self._fill(start_s, stop_s, box, brush, least_px)

    def _fill(
        self, start_s: float, stop_s: float, box: QtCore.QRectF, brush: Any, least_px: int = 1
    ) -> None:
        left, right = self._x(max(start_s, self._start_s)), self._x(min(stop_s, self._stop_s))
        if right >= left:
            span = QtCore.QRectF(round(left), box.top(), max(least_px, right - left), box.height())
            self._painter.fillRect(span, brush)

    def _draw_value(self, lane: Lane, box: QtCore.QRectF, x: float) -> None:
        track, time_s = self._view.track_of(lane.stream), self._time_s(x)
        reach_s = max(0.5 / self._px_per_s, 0.5 / (lane.stream.info.rate_hz or 10))
        if track and (near := track.cut(time_s - reach_s, time_s + reach_s, [lane.channel])):
            value = near.samples[np.abs(near.times_s - time_s).argmin(), 0]
            self._draw_tag(x + 40, box.top() + 10, amount_text(value, lane.unit), windows.TEXT)

    def _draw_upright(self, x: float, top: float, tint: QtGui.QColor) -> None:
        self._painter.setPen(QtGui.QPen(tint, 0))
        self._painter.drawLine(QtCore.QLineF(x, top, x, self._box.bottom()))

    def _draw_tag(self, x: float, y: float, text: str, tint: str) -> None:
        """A text on a plate of its own, centred where it fits."""
        width = min(self._painter.fontMetrics().horizontalAdvance(text) + 10, self._box.width())
        left = min(max(x - width / 2, self._box.left()), self._box.right() - width)
        plate = QtCore.QRectF(left, y - 8, width, 16)
        self._painter.fillRect(plate, colour(windows.RAISED))
        write(self._painter, plate, text, tint, Align.AlignCenter)

    def _x(self, time_s: float) -> float:
        return self._box.left() + (time_s - self._left_s) * self._px_per_s

    def _xs(self, times_s: Floats) -> Floats:
        return (self._box.left() + (times_s - self._left_s) * self._px_per_s).clip(-3e4, 3e4)

    def _time_s(self, x: float) -> float:
        return self._left_s + (x - self._box.left()) / self._px_per_s


def lane_boxes(lanes: Sequence[Lane], box: QtCore.QRectF) -> dict[Lane, QtCore.QRectF]:
    """EMG gets more height than the rest, if there is height to spare."""
    is_roomy = box.height() > 60 * len(lanes)
    weights = np.array([0, *(1.8 if is_roomy and lane.stream.is_emg else 1 for lane in lanes)])
    edges = (box.top() + box.height() * weights.cumsum() / max(1, weights.sum())).round().tolist()
    return {
        lane: QtCore.QRectF(box.left(), top, box.width(), bottom - top)
        for lane, top, bottom in zip(lanes, edges, edges[1:], strict=False)
    }


def marker_tint(text: str) -> str:
    if text == FAILURE_NEAR:
        return windows.YELLOW
    return windows.VERMILION if text.startswith(_ALARMS) else _PLAIN_MARKER


@functools.cache
def _hatch(pattern: str) -> QtGui.QBrush:
    return QtGui.QBrush(colour(windows.VERMILION, 170), getattr(QtCore.Qt.BrushStyle, pattern))
