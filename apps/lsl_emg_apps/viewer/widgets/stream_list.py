"""The list of streams with their state, and the choice of their channels."""

from functools import partial

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.content import Listing
from lsl_emg_apps.viewer.state.folds import Fold, with_folds
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.labels import RIGHT, font, tip, write

# Each state has a shape as well as a colour.
_SIGNS = {
    "good": ("●", windows.GREEN),
    "doubtful": ("▲", windows.YELLOW),
    "silent": ("■", windows.VERMILION),
    "gone": ("×", windows.MUTED),
    "connecting": ("○", windows.MUTED),
}
_Check = QtCore.Qt.CheckState
_LINE_PX, _BUTTONS_PX = 15, 26
_TICK_PX = 56  # the indent and the box before a channel's label
_ACTIONS = {
    "Channels…": "Name the channels, and check their noise, hum and heartbeats",
    "MVC…": "Measure each muscle's maximal contraction",
    "Analyze": "Start an analyzer for this stream",
}


class StreamRow(QtWidgets.QWidget):
    """A name with its state, for EMG its buttons, and lines of figures."""

    def __init__(self, listing: Listing, actions: tuple[str, ...]) -> None:
        super().__init__()
        self.listing = listing
        self.buttons = {name: QtWidgets.QPushButton(name, self) for name in actions}
        left_px = 14
        for name, each in self.buttons.items():
            each.setFont(font(12))
            each.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
            each.setToolTip(_ACTIONS[name])
            each.setProperty("is_main", name == "Analyze")
            each.setGeometry(left_px, 21, each.fontMetrics().horizontalAdvance(name) + 12, 22)
            left_px += each.width() + 3

    @property
    def is_brief(self) -> bool:
        """Whether one line will do."""
        stream = self.listing.stream
        return stream is None or stream.is_derived or stream.is_markers

    def height_px(self) -> int:
        n_lines = 0 if self.is_brief else len(self.listing.lines)
        return 21 + n_lines * _LINE_PX + 3 * bool(n_lines) + _BUTTONS_PX * bool(self.buttons)

    def paintEvent(self, _event: QtGui.QPaintEvent) -> None:
        listing, (sign, tint) = self.listing, _SIGNS[self.listing.state]
        is_minor = listing.state == "gone" or (listing.stream and listing.stream.is_derived)
        is_minor = is_minor or isinstance(listing.key, Fold)
        with QtGui.QPainter(self) as painter:
            painter.setFont(font(11))
            write(painter, QtCore.QRectF(0, 2, 14, 17), sign, tint)
            line_tint = windows.MUTED if listing.state == "good" else tint
            title = QtCore.QRectF(14, 2, self.width() - 18, 17)
            if not self.is_brief:
                top_px = 1 + _BUTTONS_PX * bool(self.buttons)
                for index, line in enumerate(listing.lines, start=1):
                    write(painter, title.translated(0, top_px + index * _LINE_PX), line, line_tint)
            elif listing.state != "good" or not is_minor:
                note = listing.lines[0].removesuffix(" markers").removesuffix(" marker")
                write(painter, title, note, line_tint, RIGHT)
                title.adjust(0, 0, -painter.fontMetrics().horizontalAdvance(note) - 6, 0)
            painter.setFont(font(12, bold=not self.is_brief))
            write(painter, title, listing.name, windows.MUTED if is_minor else windows.TEXT)


class StreamList(QtWidgets.QTreeWidget):
    """An analyzer's streams are rows like the others, hidden while the row before them is shut."""

    changed = QtCore.Signal()
    channels_asked = QtCore.Signal(object)  # of which stream
    mvc_asked = QtCore.Signal(object)

    def __init__(self, view: View, jobs: Jobs | None) -> None:
        super().__init__()
        self._view, self._jobs = view, jobs
        self._items: dict[object, QtWidgets.QTreeWidgetItem] = {}
        self.rows: dict[object, StreamRow] = {}
        self.setColumnCount(2)
        self.setMinimumWidth(254)  # for a row's buttons
        self.setHeaderHidden(True)
        self.setTextElideMode(QtCore.Qt.TextElideMode.ElideLeft)  # labels differ at their ends
        self.setWordWrap(True)
        self.setIndentation(14)
        self.setColumnWidth(0, 38)
        self.setFont(font(12))
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        self.setSelectionMode(QtWidgets.QAbstractItemView.SelectionMode.NoSelection)
        self.setVerticalScrollMode(QtWidgets.QAbstractItemView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(QtCore.Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.itemChanged.connect(self._on_tick)
        self.itemExpanded.connect(lambda _: self.refresh())
        self.itemCollapsed.connect(lambda _: self.refresh())

    def refresh(self) -> None:
        listings = with_folds(self._view.session.listings())
        self.blockSignals(True)
        known = [(key, row.listing.stream) for key, row in self.rows.items()]
        if known != [(listing.key, listing.stream) for listing in listings]:
            self._rebuild(listings)
        for listing in listings:
            self._update(self._items[listing.key], self.rows[listing.key], listing)
            fold = self._items.get(Fold.of(listing))
            if self._items[listing.key].isHidden() != (
                is_shut := bool(fold and not fold.isExpanded())
            ):
                self._items[listing.key].setHidden(is_shut)
        self.blockSignals(False)

    def _rebuild(self, listings: list[Listing]) -> None:
        expanded = {key for key, item in self._items.items() if item.isExpanded()}
        self.clear()
        self._items, self.rows = {}, {}
        for listing in listings:
            item = self._items[listing.key] = QtWidgets.QTreeWidgetItem(self)
            row = self.rows[listing.key] = StreamRow(listing, self._actions_for(listing))
            for name, each in row.buttons.items():
                each.clicked.connect(partial(self._act, name, listing))
            self.setItemWidget(item, 1, row)
            if isinstance(listing.key, Fold):
                item.setChildIndicatorPolicy(item.ChildIndicatorPolicy.ShowIndicator)
                item.setExpanded(listing.key in expanded)
            elif (stream := listing.stream) and stream.raw:
                item.setChildIndicatorPolicy(item.ChildIndicatorPolicy.ShowIndicator)
                is_few = stream.is_emg and len(stream.info.channels) <= 16 and self._jobs is None
                item.setExpanded(listing.key in expanded or is_few)

    def _actions_for(self, listing: Listing) -> tuple[str, ...]:
        if not (listing.stream and listing.stream.is_emg) or listing.stream.is_derived:
            return ()
        return tuple(_ACTIONS) if self._jobs else ("Channels…",)

    def _update(self, item: QtWidgets.QTreeWidgetItem, row: StreamRow, listing: Listing) -> None:
        if listing != row.listing or not row.toolTip():
            row.listing = listing
            row.setToolTip(tip(f"{listing.name}: {', '.join(listing.lines)}"))
            row.update()
        if (stream := listing.stream) and (stream.raw or stream.is_markers):
            shown, labels = self._view.shown_channels(stream), stream.info.labels
            partly = _Check.PartiallyChecked if shown else _Check.Unchecked
            item.setCheckState(0, _Check.Checked if len(shown) == len(labels) else partly)
            for index, label in enumerate(labels if item.isExpanded() else ()):
                if (child := item.child(index)) is None:
                    child = QtWidgets.QTreeWidgetItem(item)
                    child.setFirstColumnSpanned(True)
                fault = "no data" if stream.is_unused[index] else stream.faults[index]
                name = self._view.session.name_of(stream, index)
                text = label if name == label else f"{name} ({label})"
                child.setText(0, f"{text} ▲" if fault else text)
                self._make_room_for(child)
                child.setToolTip(0, tip(f"{label}: {fault}" if fault else label))
                child.setCheckState(0, _Check.Checked if index in shown else _Check.Unchecked)
        if self._jobs and stream and row.buttons:
            analysis = self._view.session.analysis_of(stream)
            is_analysed = self._jobs.is_analysing(stream.name) or (analysis and analysis.is_running)
            row.buttons["MVC…"].setEnabled(listing.state != "gone")
            row.buttons["Analyze"].setEnabled(listing.state != "gone" and not is_analysed)
        if item.sizeHint(1).height() != row.height_px():
            item.setSizeHint(1, QtCore.QSize(1, row.height_px()))
            self.scheduleDelayedItemsLayout()

    def _make_room_for(self, channel: QtWidgets.QTreeWidgetItem) -> None:
        """A long label takes a second line."""
        metrics = self.fontMetrics()
        is_long = metrics.horizontalAdvance(channel.text(0)) > self.viewport().width() - _TICK_PX
        size = QtCore.QSize(1, metrics.lineSpacing() * (1 + is_long) + 2)
        if channel.sizeHint(0) != size:
            channel.setSizeHint(0, size)
            self.scheduleDelayedItemsLayout()

    def _act(self, action: str, listing: Listing, _is_checked: bool = False) -> None:
        if action != "Analyze":
            (self.mvc_asked if action == "MVC…" else self.channels_asked).emit(listing.stream)
        elif self._jobs:
            self._jobs.start_analyzer(listing.name, self._view.session.choices)
            self.changed.emit()

    def _on_tick(self, item: QtWidgets.QTreeWidgetItem) -> None:
        parent = item.parent()
        row = self.itemWidget(item if parent is None else parent, 1)
        if (stream := row.listing.stream) is None:
            return
        shown, every = self._view.shown_channels(stream), range(len(stream.info.channels))
        channels = every if parent is None else [parent.indexOfChild(item)]
        is_ticked = item.checkState(0) == _Check.Checked
        (shown.update if is_ticked else shown.difference_update)(channels)
        self.changed.emit()
