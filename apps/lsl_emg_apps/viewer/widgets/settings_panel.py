"""The settings, to be changed in place."""

import dataclasses
from pathlib import Path
from typing import Any

from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import LslEmgError
from lsl_emg.model.declared_settings import TRIALS
from lsl_emg.model.markers import count_texts, list_counts
from lsl_emg.model.settings_file import to_toml
from lsl_emg.workflows.choices import SETTINGS_FILE, Choices
from lsl_emg_apps.failures import explain
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state import settings_form as form
from lsl_emg_apps.viewer.state.control_names import SEE_SETTINGS, in_window_words
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.saving import Saving
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.inputs import Choice, button, row_of, with_browsing
from lsl_emg_apps.viewer.widgets.labels import LEFT, Paragraph, font, tip

_SETTINGS_FILES = "Settings (*.toml)"
_TITLE_PX = 98


class _Section(QtWidgets.QWidget):
    def __init__(self, title: str, *, is_open: bool) -> None:
        super().__init__()
        self._title, self.body = title, QtWidgets.QWidget()
        self.head = button("", lambda: self.set_open(self.body.isHidden()))
        self.head.setProperty("is_link", True)
        self.head.setFont(font(12, bold=True))
        self.rows = QtWidgets.QFormLayout(self.body)
        self.rows.setContentsMargins(0, 0, 0, 4)
        self.rows.setSpacing(4)
        self.rows.setFieldGrowthPolicy(self.rows.FieldGrowthPolicy.AllNonFixedFieldsGrow)
        column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        column.addWidget(self.head)
        column.addWidget(self.body)
        self.set_open(is_open)

    def set_open(self, is_open: bool) -> None:
        self.body.setVisible(is_open)
        self.head.setText(f"{'▾' if is_open else '▸'} {self._title}")

    def add(self, title: str, widget: QtWidgets.QWidget) -> None:
        label = Paragraph(text=title)
        label.setAlignment(LEFT)
        label.setFixedWidth(_TITLE_PX)
        self.rows.addRow(label, widget)


class SettingsPanel(QtWidgets.QWidget):
    """`writer` is what the output folder belongs to."""

    changed = QtCore.Signal()
    describe_asked = QtCore.Signal()
    reread_asked = QtCore.Signal(object)  # with choices that a file must be read anew for

    def __init__(self, view: View, writer: Jobs | Saving) -> None:
        super().__init__()
        self._view, self._session, self._writer = view, view.session, writer
        self._shown: Choices | None = None
        self._refusal = ""
        self._n_markers = -1
        self._fields: dict[str, form.Field] = {}
        self.inputs: dict[str, Any] = {}
        self.sections: dict[str, _Section] = {}
        self.error = Paragraph(windows.YELLOW)
        self.restart = button("Restart the analyzer with these", self._restart)
        self.restart.setToolTip(tip("It starts a new run, and takes the muscle as fresh again."))
        self.restart.setProperty("is_main", True)
        self._markers, self._facts = Paragraph(windows.MUTED), Paragraph(windows.MUTED)
        self.describe = button("Rate, unit and channels…", self.describe_asked.emit)
        self.folder = QtWidgets.QLineEdit(str(writer.parent.absolute()))
        self.folder.editingFinished.connect(self._move_output)
        self.setFont(font(12))
        self._arrange()

    def refresh(self) -> None:
        session = self._session
        if session.choices != self._shown:
            self._shown = session.choices
            for key in self._fields:
                self._show(key)
            for title, preset in form.preset_sections().items():
                self.sections[title].setVisible(session.choices.settings.preset == preset)
        self.error.say(in_window_words(self._refusal or session.problem).removesuffix(SEE_SETTINGS))
        writer = self._writer
        self.restart.setVisible(
            isinstance(writer, Jobs) and writer.analyses_otherwise(session.choices)
        )
        if self.isVisible():
            facts = form.source_facts(self._view)
            self._facts.say("\n".join(f"{name}: {value[:200]}" for name, value in facts))
            logs = [stream.markers for stream in session.streams if not stream.is_derived]
            if (n_markers := sum(log.n_added for log in logs)) != self._n_markers:
                self._n_markers = n_markers
                counts = count_texts(marker for log in logs for marker in log.between())
                self._markers.say(f"Markers: {list_counts(counts, 12) or 'none'}")

    def showEvent(self, _event: QtCore.QEvent) -> None:
        self.refresh()

    def load(self, path: Path) -> None:
        self._try(lambda now: dataclasses.replace(now, settings=load_settings(path)))

    def _arrange(self) -> None:
        page = QtWidgets.QWidget()
        column = QtWidgets.QVBoxLayout(page)
        column.setContentsMargins(8, 4, 6, 4)
        column.setSpacing(2)
        for index, (title, fields) in enumerate(
            form.sections(is_live=self._session.is_live).items()
        ):
            section = self.sections[title] = _Section(
                title, is_open=index < 3 or title in form.preset_sections()
            )
            if index == 0 and not self._session.is_live:
                section.rows.addRow(self.describe)
            for field in fields:
                self._add(section, field)
        self.sections[TRIALS].rows.addRow(self._markers)
        output = self.sections["Output folder"] = _Section("Output folder", is_open=False)
        output.rows.addRow(with_browsing(self.folder, "Output folder", is_folder=True))
        facts = self.sections["Source"] = _Section("The chosen signal", is_open=False)
        facts.rows.addRow(self._facts)
        for section in self.sections.values():
            column.addWidget(section)
        column.addStretch()
        page.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, page.sizePolicy().verticalPolicy())
        area = QtWidgets.QScrollArea()
        area.setWidget(page)
        area.setWidgetResizable(True)
        area.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        area.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        self.buttons = {
            "Defaults": button("Defaults", self._reset, "Go back to the default settings"),
            "Load": button("Load…", self._browse, "Take the settings from a file"),
            "Save": button("Save…", self._save, "Write them to a settings file"),
        }
        foot = QtWidgets.QVBoxLayout()
        foot.setContentsMargins(8, 4, 6, 5)
        for widget in (
            self.error,
            self.restart,
            row_of(QtWidgets.QWidget(), *self.buttons.values()),
        ):
            foot.addWidget(widget)
        whole = QtWidgets.QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.setSpacing(0)
        whole.addWidget(area, 1)
        whole.addLayout(foot)

    def _add(self, section: _Section, field: form.Field) -> None:
        key = field.key
        self._fields[key] = field
        if field.kind == "switch":
            widget = QtWidgets.QCheckBox(field.title)
            widget.clicked.connect(lambda is_on: self._try(lambda now: now.changed(key, is_on)))
            section.rows.addRow(widget)
        elif field.kind == "choice":
            widget = Choice(field.options)
            widget.currentTextChanged.connect(lambda text: self._enter(field, text))
            section.add(field.title, widget)
        else:
            widget = QtWidgets.QLineEdit()
            widget.setPlaceholderText(field.hint)
            widget.editingFinished.connect(lambda: self._enter(field, widget.text()))
            widget.returnPressed.connect(widget.clearFocus)  # the keys go back to the traces
            is_path, is_folder = field.kind in ("file", "folder"), field.kind == "folder"
            section.add(
                field.title,
                with_browsing(widget, field.title, is_folder=is_folder) if is_path else widget,
            )
        if field.kind in ("switch", "choice"):
            widget.setFocusPolicy(QtCore.Qt.FocusPolicy.TabFocus)
        widget.setFont(font(12))
        if field.help:
            widget.setToolTip(tip(in_window_words(field.help).removesuffix(SEE_SETTINGS)))
        self.inputs[key] = widget

    def _show(self, key: str) -> None:
        field, widget, value = self._fields[key], self.inputs[key], self._session.choices.get(key)
        widget.blockSignals(True)
        if field.kind == "switch":
            widget.setChecked(value)
        elif field.kind == "choice":
            widget.setCurrentText(field.text_of(value))
        else:
            widget.setText(field.text_of(value))
        widget.blockSignals(False)

    def _enter(self, field: form.Field, text: str) -> None:
        if text == field.text_of(self._session.choices.get(field.key)):
            return
        if field.key == "stream" and not self._session.is_live:
            self.reread_asked.emit(self._session.choices.changed("stream", field.value_of(text)))
            self._show(field.key)
        else:
            self._try(lambda now: now.changed(field.key, field.value_of(text)))

    def _try(self, change: Any) -> None:
        """A value that is refused is put back, so the panel always shows what is in force."""
        try:
            self._session.choose(change(self._session.choices))
            self._refusal = ""
        except (LslEmgError, OSError) as error:
            self._refusal = explain(error)[0]
        self._shown = None
        self.changed.emit()

    def _reset(self) -> None:
        self._try(lambda now: dataclasses.replace(now, settings=Settings()))

    def _browse(self) -> None:
        start = str(self._writer.parent)
        if path := QtWidgets.QFileDialog.getOpenFileName(self, "Load", start, _SETTINGS_FILES)[0]:
            self.load(Path(path))

    def _save(self) -> None:
        start = str(self._writer.parent / SETTINGS_FILE)
        if name := QtWidgets.QFileDialog.getSaveFileName(self, "Save", start, _SETTINGS_FILES)[0]:
            # A slip must not put settings in place of a recording.
            path = Path(name if name.lower().endswith(".toml") else f"{name}.toml")
            try:
                path.write_text(to_toml(self._session.choices.settings), encoding="utf-8")
                self._session.notices.append(f"The settings are saved in {path}")
            except OSError as error:
                self._refusal = explain(error)[0]
            self.changed.emit()

    def _move_output(self) -> None:
        self._writer.move_to(Path(self.folder.text().strip()))

    def _restart(self) -> None:
        if isinstance(self._writer, Jobs):
            self._writer.restart_analyzers(self._session.choices)
