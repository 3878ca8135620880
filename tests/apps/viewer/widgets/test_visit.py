"""A subject's visit in the real window: names, the MVC, the pacer, a recording and its review."""

from contextlib import closing

import numpy as np
import pytest
from pyqtgraph.Qt import QtCore, QtGui, QtWidgets

from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from lsl_emg.model.signals import Chunk
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet
from lsl_emg.workflows.mvc_loading import load_mvc
from lsl_emg_apps.viewer.state import mvc_tests
from lsl_emg_apps.viewer.widgets.channels_dialog import ChannelsDialog
from lsl_emg_apps.viewer.widgets.labels import Label
from lsl_emg_apps.viewer.widgets.mvc_dialog import MvcDialog
from lsl_emg_apps.viewer.widgets.name_dialog import NameDialog
from lsl_emg_apps.viewer.widgets.pacer_dialog import PacerDialog
from tests.support.analysis.stages import noise_with_levels
from tests.support.platforms import not_under_wine
from tests.support.programs.windows import Driver, record_texts, signal_info

RATE_HZ = 500.0
# With efforts and pauses of 2 s, after 5 s of rest, and with a count-in of 3 s each.
EFFORTS_S = ((8.2, 10.2), (15.2, 17.2), (22.2, 24.2))


@pytest.fixture
def viewer(qtbot, tmp_path):
    with closing(Driver(qtbot, tmp_path)) as driver:
        driver.window.resize(1366, 700)  # 768, less a title and a task bar
        yield driver


class Subject:
    """The guide follows the samples, so a whole test is sent at once."""

    def __init__(self, viewer):
        info = signal_info(["EMG1", "EMG2", "EMG3"], rate_hz=RATE_HZ)
        self.name, self._outlet = info.name, viewer.stack.enter_context(Outlet(info))
        self._next_s = now_s()
        self.row = lambda: viewer.row(info.name)
        self._stream = self.row().listing.stream

    def has_sent(self):
        return self._stream.raw.last_s - self._stream.shift_s > self._next_s - 0.5

    def has_arrived(self):
        return self._stream.raw.last_s == -np.inf or self.has_sent()

    def work(self, levels_uv, seconds=27):
        samples_uv = noise_with_levels(
            dict.fromkeys(EFFORTS_S, levels_uv), 27, RATE_HZ, n_channels=3
        )
        times_s = self._next_s + np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        self._outlet.push(Chunk(samples_uv[: len(times_s)].astype(np.float32), times_s))
        self._next_s += seconds


def begin(viewer, subject, dialog, muscle, levels_uv, **more):
    for field in dialog.seconds.values():
        field.setValue(2)
    viewer.until(subject.has_arrived)
    viewer.click(dialog.buttons[muscle])
    assert dialog.headline.text() == "RELAX" and not dialog.done_button.isEnabled()
    subject.work(levels_uv, **more)


def guide(viewer, subject, dialog, muscle, levels_uv):
    """One test, from its button to its end."""
    begin(viewer, subject, dialog, muscle, levels_uv)
    viewer.until(dialog.done_button.isEnabled)


def test_mvc_is_guided_muscle_by_muscle_and_stays_with_the_recording(viewer, tmp_path):
    subject, live = Subject(viewer), viewer.space
    viewer.click(subject.row().buttons["Channels…"])
    channels = viewer.dialog(ChannelsDialog)
    subject.work([6, 6, 6], seconds=16)
    viewer.until(lambda: channels.grid.texts(0)[-1] == "good")
    channels.names[0].setText("biceps")
    viewer.click(channels.ok)
    viewer.click(subject.row().buttons["MVC…"])
    viewer.name(participant="P01", session="1", condition="hold", stays=True)
    dialog = viewer.dialog(MvcDialog)
    guide(viewer, subject, dialog, 0, [900, 40, 40])
    guide(viewer, subject, dialog, 1, [50, 200, 40])
    guide(viewer, subject, dialog, 0, [400, 40, 40])  # the first had a loose cable, say
    guide(viewer, subject, dialog, 2, [6, 6, 6])
    assert "No effort reached" in dialog.outcome.text() and dialog.grid.texts(0)[0] == "biceps"
    viewer.click(dialog.done_button)
    (saved,) = tmp_path.glob("*.json")
    mvc = load_mvc(saved)
    assert saved.name == "sub-P01_ses-1_mvc.json" and "no test of EMG3" in mvc.warnings[0]
    maxima_uv = mvc.rms_for(["EMG1", "EMG2", "EMG3"])
    assert maxima_uv == pytest.approx([400, 200, np.nan], rel=0.1, nan_ok=True)

    viewer.click(live.recording_bar.buttons["Record"])  # and nothing is asked again
    viewer.until(lambda: subject.name in live.jobs.recorder.facts.get("streams", ()))
    subject.work([120, 6, 6], seconds=13)
    viewer.until(lambda: live.jobs.watch.n_bytes > 60_000)
    viewer.click(live.recording_bar.buttons["Record"])
    viewer.until(live.recording_bar.buttons["Review"].isEnabled)
    viewer.click(live.marking_bar.buttons["Participant…"])
    viewer.name(participant="P02")
    assert live.session.choices.mvc is None
    recording = tmp_path / "sub-P01_ses-1_task-hold.xdf"
    for reopen in (
        live.recording_bar.buttons["Review"].click,
        lambda: viewer.window.open_file(recording),
    ):
        reopen()
        viewer.settle()
        assert viewer.session.path == recording and viewer.space.verdict.title.text() == "biceps"
        assert viewer.view.results.bursts.read("rms_pct_mvc")[0][0] == pytest.approx(30, abs=4)


def test_efforts_that_were_made_are_kept_when_the_stream_falls_silent(viewer, monkeypatch):
    subject = Subject(viewer)
    viewer.click(subject.row().buttons["MVC…"])
    viewer.name(stays=True)
    begin(viewer, subject, dialog := viewer.dialog(MvcDialog), 0, [400, 6, 6], seconds=13)
    viewer.until(subject.has_sent)
    monkeypatch.setattr(mvc_tests, "_SILENCE_S", 0.2)
    viewer.until(dialog.done_button.isEnabled)
    assert "fallen silent" in dialog.outcome.text()
    assert "rests on 1 of 3 efforts" in load_mvc(viewer.session.choices.mvc).warnings[0]


def test_pacers_dialog_sets_a_target_and_tells_what_it_lacks(viewer, monkeypatch, tmp_path):
    name, started = viewer.send(signal_info()).name, []
    viewer.row(name)
    monkeypatch.setattr(viewer.space.jobs, "start", started.append)
    monkeypatch.setattr(viewer.space.jobs, "start_analyzer", lambda *given: started.append(given))
    viewer.session.choose(viewer.session.choices.changed("settings.electrodes.muscles", {"b": "x"}))

    def start(texts):
        viewer.click(viewer.window.header.buttons["Pacer…"])
        dialog = viewer.dialog(PacerDialog)
        for flag, text in texts.items():
            field = dialog.inputs[flag]
            (getattr(field, "setCurrentText", None) or field.setText)(text)
        viewer.click(dialog.start)
        return dialog.error.text() if dialog.isVisible() else started[-1].arguments[2:]

    assert start({"--target": "a"}).startswith("“Target”: 'a' is no target")
    assert "Add “The subject's bar”" in start({"--target": "30 %"})
    assert "no MVC yet" in start({"--feedback": "EMG, in % MVC", "--channel": "x"})
    tested = ChannelMaximum(label="b", rms_uv=1, arv_uv=1, peak_uv=1, uhd_energy_uv2=1)
    (path := tmp_path / "mvc.json").write_text(
        Mvc(channels=(ChannelMaximum(label="a"), tested)).to_json()
    )
    viewer.session.choose(viewer.session.choices.changed("mvc", path))
    assert start({"--channel": "a"}) == "a has no MVC. Test it with “MVC…”."
    assert start({"--channel": "x"}) == [
        "--feedback=mvc",
        "--target=30",
        f"--stream={name}",
        "--channel=b",
    ]
    assert started[0] == (name, viewer.session.choices)
    anything = {"--feedback": "Any stream's channel", "--stream": "Knee", "--channel": ""}
    arguments = start(anything | {"--target": "-35 to -25"})
    assert arguments == ["--feedback=stream", "--target=-35,-25", "--stream=Knee"]


def places_of_buttons(window):
    buttons = (each for each in window.findChildren(QtWidgets.QAbstractButton) if each.isVisible())
    return {x: QtCore.QRect(x.mapTo(window, QtCore.QPoint()), x.size()) for x in buttons}


def clipped_in(window, texts):
    """`texts` gets what is painted, where … stands for what was cut."""
    texts.clear()
    QtWidgets.QApplication.processEvents()
    window.grab()
    clipped = [each for each in texts if "…" in str(each)[:-1]]
    for each in window.findChildren(QtWidgets.QWidget):
        if not each.isVisible() or isinstance(each, Label):
            continue
        if isinstance(each, QtWidgets.QLabel) and each.wordWrap():
            advance = QtGui.QFontMetrics(each.font()).horizontalAdvance
            widest_px = max(map(advance, each.text().replace("-", " ").split()), default=0)
            fits = each.heightForWidth(each.width()) <= each.height() and widest_px <= each.width()
            clipped += [each.text()] * (not fits)
        elif isinstance(each, QtWidgets.QLabel | QtWidgets.QAbstractButton):
            is_box = isinstance(each, QtWidgets.QCheckBox)
            needed_px = each.fontMetrics().horizontalAdvance(each.text()) + 16 * is_box
            is_inside = each.geometry().right() <= each.parentWidget().width()
            clipped += [each.text()] * (needed_px > each.width() or not is_inside)
    return clipped


@not_under_wine("lacks Windows's fonts")
def test_buttons_keep_their_place_and_nothing_is_clipped_on_a_laptop(viewer, monkeypatch):
    texts, live, window = record_texts(monkeypatch), viewer.space, viewer.window
    sender = viewer.send(signal_info(name="Trigno"))
    viewer.until(lambda: "signal good" in viewer.words("Trigno"))
    viewer.click(live.marking_bar.buttons["Participant…"])
    assert clipped_in(viewer.dialog(NameDialog), texts) == []
    viewer.name(participant="P01", session="baseline", condition="isometricHold")
    assert clipped_in(window, texts) == []
    before = places_of_buttons(window)
    viewer.click(live.recording_bar.buttons["Record"])
    viewer.press("Space")
    live.session.notices.append("A long message. " * 40)
    sender.make = lambda times_s: np.zeros((len(times_s), 2))
    viewer.until(lambda: "● REC" in live.recording_bar.recording.text())
    viewer.until(lambda: "good" not in viewer.words("Trigno") and "REC" in window.tabs.tabText(0))
    assert clipped_in(window, texts) == [] and places_of_buttons(window) == before
    viewer.click(live.recording_bar.buttons["Record"])
    viewer.until(live.recording_bar.buttons["Review"].isEnabled)
    assert clipped_in(window, texts) == [] and places_of_buttons(window) == before

    for opener, kind in (
        (viewer.row("Trigno").buttons["MVC…"], MvcDialog),
        (viewer.row("Trigno").buttons["Channels…"], ChannelsDialog),
        (window.header.buttons["Pacer…"], PacerDialog),
    ):
        viewer.click(opener)
        dialog = viewer.dialog(kind)
        assert clipped_in(dialog, texts) == [] and dialog.height() <= 700
        dialog.reject()
    viewer.click(live.recording_bar.buttons["Review"])
    viewer.settle()
    viewer.space.sidebar.setCurrentWidget(panel := viewer.space.settings)
    for section in panel.sections.values():
        section.show()
        section.set_open(True)
    viewer.until(lambda: not clipped_in(window, texts))
