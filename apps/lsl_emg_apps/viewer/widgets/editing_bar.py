"""The buttons that correct a file's bursts."""

from functools import partial

from pyqtgraph.Qt import QtWidgets

from lsl_emg.model.wording import count_of
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.editing import Editing
from lsl_emg_apps.viewer.widgets.button_row import ButtonRow
from lsl_emg_apps.viewer.widgets.inputs import add_entry
from lsl_emg_apps.viewer.widgets.labels import Label


class EditingBar(ButtonRow):
    def __init__(self, editing: Editing) -> None:
        super().__init__()
        self._editing = editing
        session = editing.session
        self.state = Label(size_px=13)
        self.add("◀", "B", "The burst before", lambda: editing.step(-1), True)
        self.add("▶", "N", "The next burst", lambda: editing.step(1), True)
        self.row.addSpacing(8)
        self.add("Add", "I Ins", "Add a burst: then drag over it. Or Shift+drag", self._arm)
        self.buttons["Add"].setCheckable(True)
        self.add("Delete", "Del Backspace", "Delete the chosen burst", editing.delete)
        self.add("", "Shift+Del", "Delete it in all channels", lambda: editing.delete(in_all=True))
        self.add("Split", "S", "Split under the pointer, or where it is weakest", editing.split)
        self.add("Join", "J", "Join the chosen burst with the next", editing.join)
        self.row.addSpacing(8)
        self.add(
            "Undo", "Ctrl+Z", "Undo the last correction", lambda: session.step_history(-1), True
        )
        self.add(
            "Redo", "Ctrl+Y Ctrl+Shift+Z", "Make it again", lambda: session.step_history(1), True
        )
        self.add("", "Esc", "Let go of what is dragged or selected", editing.let_go)
        self.row.addSpacing(8)
        self.row.addWidget(self.state, 1)

    def refresh(self) -> None:
        editing, history = self._editing, self._editing.session.history
        chosen = editing.chosen
        self.buttons["Add"].setChecked(editing.is_adding)
        is_possible = {
            "Add": editing.is_ready,
            "Delete": chosen is not None,
            "Split": chosen is not None,
            "Join": chosen is not None and chosen[2] + 1 < len(chosen[1]),
            "Undo": history.can_step(-1),
            "Redo": history.can_step(1),
        }
        for name, is_enabled in is_possible.items():
            self.buttons[name].setEnabled(is_enabled)
        is_hinted = editing.is_ready and self.state.width() > 200
        if editing.is_adding:
            text, tint = "Drag over the new burst", windows.SKY
        elif history.current is not None:
            text = f"{count_of(editing.session.n_edited, 'burst')} corrected"
            text, tint = (
                (text, windows.TEXT) if history.is_saved else (f"{text}, not saved", windows.YELLOW)
            )
        else:
            text, tint = "Click a burst, or drag its edge" * is_hinted, windows.MUTED
        self.state.setText(text)
        self.state.set_tint(tint)

    def menu(self) -> QtWidgets.QMenu:
        """For a right click on the traces."""
        editing, menu = self._editing, QtWidgets.QMenu(self)
        add_entry(menu, "Split here", editing.split, "S")
        add_entry(menu, "Join with the next", editing.join, "J")
        for in_all, where in ((False, ""), (True, " in all channels")):
            menu.addSeparator()
            for which, what in (
                ("this", ""),
                ("before", " all before it"),
                ("after", " all after it"),
            ):
                add_entry(
                    menu, f"Delete{what}{where}", partial(editing.delete, which, in_all=in_all)
                )
        for entry in menu.actions():
            entry.setEnabled(editing.chosen is not None)
        menu.addSeparator()
        again = add_entry(menu, "Drop all corrections", editing.session.drop_corrections)
        again.setEnabled(editing.session.history.current is not None)
        menu.triggered.connect(lambda _: self.changed.emit())
        menu.aboutToHide.connect(menu.deleteLater)
        return menu

    def _arm(self) -> None:
        self._editing.is_adding = self._editing.is_ready and not self._editing.is_adding
