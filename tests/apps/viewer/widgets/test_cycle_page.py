from contextlib import closing

import numpy as np
import pytest
from pyqtgraph.Qt import QtCore

from lsl_emg import Marker, Settings, read_file
from lsl_emg.workflows.choices import Choices
from tests.support.programs.experiments import emg_with, save_emg
from tests.support.programs.windows import Driver


def test_cycles_have_a_tab_in_which_a_click_chooses_the_muscle(qtbot, tmp_path):
    steps_s = np.arange(1.0, 8)
    bursts = [(k, s + on, s + on + 0.3) for s in steps_s for k, on in enumerate((0.1, 0.6))]
    path = save_emg(tmp_path / "walk.csv", emg_with(bursts, 8))
    markers = [Marker(s + at, text) for s in steps_s for at, text in ((0, "down"), (0.6, "up"))]
    choices = Choices(settings=Settings(cycle="down", phase="up"), markers=tuple(markers))
    with closing(Driver(qtbot, tmp_path, read_file(path), choices)) as viewer:
        viewer.settle()
        viewer.space.run_plots.setCurrentWidget(page := viewer.space.run_plots.cycles)
        viewer.settle()
        [on_off] = page.on_off
        assert on_off.bars.opts["x0"] == pytest.approx([10, 60], abs=4)
        assert page.profile.phase.value() == on_off.phase.value() == pytest.approx(60)
        assert 10 < page.profile.curve.getData()[1].argmax() < 40
        place = on_off.mapFromScene(on_off.getViewBox().mapViewToScene(QtCore.QPointF(70, 1)))
        viewer.click(on_off.viewport(), place)
        viewer.settle()
        assert viewer.view.muscle.label == "b"
        assert 60 < page.profile.curve.getData()[1].argmax() < 90
        viewer.type(viewer.space.settings.inputs["settings.cycle"], " ")
        viewer.settle()
        assert not on_off.isVisible() and not page.profile.phase.isVisible()
