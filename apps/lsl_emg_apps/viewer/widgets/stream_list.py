"""The list of streams with their state, and the choice of their channels."""

from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.content import Listing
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
_LINE_PX = 15


class StreamRow(QtWidgets.QWidget):
    """A name with its state, lines of figures, and for EMG a button."""

    def __init__(self, listing: Listing) -> None:
        super().__init__()
        self.listing = listing
        self.button = QtWidgets.QPushButton("Analyze", self)
        self.button.setFont(font(12))
        self.button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.button.setToolTip("Start an analyzer for this stream")
        self.button.setProperty("is_main", True)
        self.button.hide()

    @property
    def is_brief(self) -> bool:
        """Whether one line will do."""
        stream = self.listing.stream
        return stream is None or stream.is_derived or stream.is_markers

    def height_px(self) -> int:
        n_lines = 0 if self.is_brief else len(self.listing.lines)
        return 21 + n_lines * _LINE_PX + 3 * bool(n_lines) + 26 * (not self.button.isHidden())

    def resizeEvent(self, _event: QtGui.QResizeEvent) -> None:
        self.button.setGeometry(14, self.height() - 27, 96, 23)

    def paintEvent(self, _event: QtGui.QPaintEvent) -> None:
        listing, (sign, tint) = self.listing, _SIGNS[self.listing.state]
        is_minor = listing.state == "gone" or (listing.stream and listing.stream.is_derived)
        with QtGui.QPainter(self) as painter:
            painter.setFont(font(11))
            write(painter, QtCore.QRectF(0, 2, 14, 17), sign, tint)
            line_tint = windows.MUTED if listing.state == "good" else tint
            title = QtCore.QRectF(14, 2, self.width() - 18, 17)
            if not self.is_brief:
                for index, line in enumerate(listing.lines):
                    write(painter, title.translated(0, 1 + (index + 1) * _LINE_PX), line, line_tint)
            elif listing.state != "good" or not is_minor:
                note = listing.lines[0].removesuffix(" markers").removesuffix(" marker")
                write(painter, title, note, line_tint, RIGHT)
                title.adjust(0, 0, -painter.fontMetrics().horizontalAdvance(note) - 6, 0)
            painter.setFont(font(12, bold=not self.is_brief))
            write(painter, title, listing.name, windows.MUTED if is_minor else windows.TEXT)


class StreamList(QtWidgets.QTreeWidget):
    changed = QtCore.Signal()

    def __init__(self, view: View, jobs: Jobs | None) -> None:
        super().__init__()
        self._view, self._jobs = view, jobs
        self._items: dict[object, QtWidgets.QTreeWidgetItem] = {}
        self.rows: dict[object, StreamRow] = {}
        self.setColumnCount(2)
        self.setHeaderHidden(True)
        self.setTextElideMode(QtCore.Qt.TextElideMode.ElideLeft)  # labels differ at their ends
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

    def refresh(self) -> None:
        listings = self._view.session.listings()
        self.blockSignals(True)
        known = [(key, row.listing.stream) for key, row in self.rows.items()]
        if known != [(listing.key, listing.stream) for listing in listings]:
            self._rebuild(listings)
        for listing in listings:
            self._update(self._items[listing.key], self.rows[listing.key], listing)
        self.blockSignals(False)

    def _rebuild(self, listings: list[Listing]) -> None:
        expanded = {key for key, item in self._items.items() if item.isExpanded()}
        self.clear()
        self._items, self.rows = {}, {}
        for listing in listings:
            item = self._items[listing.key] = QtWidgets.QTreeWidgetItem(self)
            row = self.rows[listing.key] = StreamRow(listing)
            row.button.clicked.connect(lambda _=False, name=listing.name: self._analyse(name))
            self.setItemWidget(item, 1, row)
            if (stream := listing.stream) and stream.raw:
                item.setChildIndicatorPolicy(item.ChildIndicatorPolicy.ShowIndicator)
                is_few = stream.is_emg and len(stream.info.channels) <= 16 and self._jobs is None
                item.setExpanded(listing.key in expanded or is_few)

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
                child.setText(0, f"{label} ▲" if fault else label)
                child.setToolTip(0, tip(f"{label}: {fault}" if fault else label))
                child.setCheckState(0, _Check.Checked if index in shown else _Check.Unchecked)
        if self._jobs and stream and stream.is_emg:
            analysis = self._view.session.analysis_of(stream)
            is_starting = self._jobs.is_analysing(stream.name)
            row.button.setHidden(listing.state == "gone" or bool(analysis and analysis.is_running))
            row.button.setEnabled(not is_starting)
            row.button.setText("Starting…" if is_starting else "Analyze")
        if item.sizeHint(1).height() != row.height_px():
            item.setSizeHint(1, QtCore.QSize(1, row.height_px()))
            self.scheduleDelayedItemsLayout()

    def _analyse(self, name: str) -> None:
        if self._jobs:
            self._jobs.start_analyzer(name, self._view.session.choices)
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
