"""Asks how to pace the subject, and what their own bar is to show."""

import argparse
import math
from collections.abc import Mapping
from typing import NoReturn

from pyqtgraph.Qt import QtGui, QtWidgets

from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.workflows.mvc_loading import load_mvc
from lsl_emg_apps.commands import pacer
from lsl_emg_apps.failures import explain
from lsl_emg_apps.gui import windows
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.equipment import PACER, controls_of
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.recordings import mvc_paths
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.view import View
from lsl_emg_apps.viewer.widgets.equipment_dialog import EquipmentDialog
from lsl_emg_apps.viewer.widgets.labels import Paragraph


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(message)


class PacerDialog(EquipmentDialog):
    """A mistake is told while it is still open. For % MVC it starts the analyzer too."""

    def __init__(self, parent: QtWidgets.QWidget, title: str, view: View, jobs: Jobs) -> None:
        super().__init__(parent, title, [PACER])
        self._view, self._jobs, self._page = view, jobs, self.pages[0]
        self.inputs = self._page.inputs
        self.error = Paragraph(windows.YELLOW, 12, " ")
        self.error.setMinimumHeight(2 * self.error.fontMetrics().lineSpacing())
        self._page.layout().addRow(self.error)
        self.setMinimumWidth(520)
        self.inputs["--feedback"].currentIndexChanged.connect(lambda _: self._suggest())
        self.inputs["--stream"].currentTextChanged.connect(lambda _: self._offer_channels())

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        super().showEvent(event)
        self._offer("--stream", {each.name: each.name for each in self._signals()})
        self._offer_channels()

    def accept(self) -> None:
        command, parser = self.command(), _Parser()
        pacer.add_arguments(parser)
        try:
            pacer.check(args := parser.parse_args(command.arguments[1:]))
            if args.feedback == "mvc":
                self._prepare_analyzer(args.channel)
        except (InputError, OSError) as error:
            self.error.setText(in_window_words(explain(error)[0], controls_of(command)))
        else:
            self.error.setText(" ")
            super().accept()

    def _prepare_analyzer(self, channel: str | None) -> None:
        """The envelope in % MVC comes from an analyzer that has the MVC."""
        session, stream = self._view.session, self._stream()
        if stream and stream.is_derived:
            return
        if not (stream and stream.is_emg):
            raise InputError("% MVC needs EMG. Connect a device, and choose its stream.")
        analysis = session.analysis_of(stream)
        if analysis and analysis.is_running and not self._jobs.is_analysing(stream.name):
            return  # it is another program's, and the pacer says so if it has no MVC
        if not session.choices.mvc:
            raise InputError(f"There is no MVC yet. Measure it with “MVC…”, under {stream.name}.")
        if (index := find_channel(stream.info.labels, channel or 1)) is None:
            raise InputError(f"{stream.name} has no channel {channel!r}. Pick one from the list.")
        paths = mvc_paths(session.choices)
        is_quick = all(path.suffix.lower() == ".json" for path in paths)  # a recording is not
        if is_quick and math.isnan(load_mvc(paths).rms_for(stream.info.labels)[index]):
            raise InputError(f"{session.name_of(stream, index)} has no MVC. Test it with “MVC…”.")
        self._jobs.use_mvc(stream.name, session.choices)
        self._jobs.start_analyzer(stream.name, session.choices)

    def _suggest(self) -> None:
        """The chosen trace is the likeliest to be meant. A force is not in its stream."""
        kind, view = self._page.answers()["--feedback"], self._view
        lane = {"mvc": view.muscle, "stream": view.focus}.get(kind)
        self.inputs["--stream"].setEditText(lane.stream.name if lane else "")
        self.inputs["--channel"].setEditText(
            view.session.name_of(lane.stream, lane.channel) if lane else ""
        )

    def _offer_channels(self) -> None:
        stream, name_of = self._stream(), self._view.session.name_of
        labels = enumerate(stream.info.labels if stream else ())
        self._offer("--channel", {name_of(stream, at): label for at, label in labels if stream})

    def _offer(self, flag: str, values: Mapping[str, str]) -> None:
        field = self.inputs[flag]
        text = field.currentText()
        field.clear()
        for shown, value in values.items():
            field.addItem(shown, value)
        field.setEditText(text)

    def _signals(self) -> list[Stream]:
        return [each for each in self._view.session.streams if each.raw]

    def _stream(self) -> Stream | None:
        """The named one, or else the first EMG."""
        name = self.inputs["--stream"].currentText().strip()
        fitting = (x for x in self._signals() if (x.name == name if name else x.is_emg))
        return next(fitting, None)
