"""A study from its folder to its results, in the real window."""

from contextlib import closing

import numpy as np
import pytest
from pyqtgraph.Qt import QtCore, QtWidgets

from lsl_emg_apps.viewer.state.study_editor import StudyEditor
from tests.support.programs.windows import Driver
from tests.support.signals.squeezes import read_rows, squeezes


def test_a_study_is_drafted_edited_and_run(qtbot, tmp_path, monkeypatch):
    for person in (1, 2):
        np.save(tmp_path / f"P{person}.npy", person * squeezes(1, seconds=4))
    monkeypatch.setattr(QtWidgets.QFileDialog, "getExistingDirectory", lambda *_: str(tmp_path))
    with closing(Driver(qtbot, tmp_path)) as driver:
        driver.click(driver.window.header.buttons["Study…"])
        study = driver.window.study
        table, buttons = study.table, study.top.buttons | study.bottom.buttons

        def type_in(row, heading, text):
            table.setCurrentCell(row, study.editor.header.index(heading))
            table.editItem(table.currentItem())
            qtbot.keyClicks(table.viewport().focusWidget(), text)

        assert not buttons["Run"].isEnabled()
        driver.click(buttons["Draft from a folder…"])
        driver.until(lambda: table.rowCount() == 2)
        study.offer_columns()
        next(each for each in study.column_menu.actions() if each.text() == "rate").trigger()
        type_in(0, "rate", "1000")
        driver.click(buttons["Fill down"])
        type_in(1, "rate", "fast")
        driver.click(buttons["Run"])
        assert study.messages.toPlainText().startswith("Row 3: rate: 'fast'")
        assert table.item(1, 0).background() != table.item(0, 0).background()
        QtWidgets.QApplication.clipboard().setText("1000")
        qtbot.keyClick(table, QtCore.Qt.Key.Key_V, QtCore.Qt.KeyboardModifier.ControlModifier)
        driver.click(buttons["Run"])
        assert buttons["Stop"].isEnabled()
        driver.until(buttons["Open the results"].isEnabled)
        assert study.messages.toPlainText().startswith("2 recordings of 2 participants")
    first, second = read_rows(tmp_path / "sheet-results/study.csv")
    assert float(second["rms_uv"]) == pytest.approx(2 * float(first["rms_uv"]), rel=0.01)


@pytest.mark.parametrize(
    ("text", "name", "saved"),
    [
        ("file;participant\na;1\n", "s.csv", "file;participant\na;2\n"),
        ("file;participant\na;1\n# b;3\n", "s-2.csv", "file,participant\na,2\n"),
    ],
)
def test_saving_loses_nothing_of_a_sheet(tmp_path, text, name, saved):
    (tmp_path / "s.csv").write_text(text)
    (editor := StudyEditor()).open(tmp_path / "s.csv")
    editor.rows[0][1] = "2"
    editor.save()
    assert (editor.path.name, editor.path.read_text()) == (name, saved)
    assert name == "s.csv" or (tmp_path / "s.csv").read_text() == text
