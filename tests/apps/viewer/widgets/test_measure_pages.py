"""The pages of an array and of evoked responses: live from `simulate`, and on a file."""

from contextlib import closing

import numpy as np
import pytest

from lsl_emg import Settings, read_file
from lsl_emg.devices.simulation import stimulator, travelling_waves
from lsl_emg.workflows.choices import Choices
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name
from tests.support.programs.commands import Running
from tests.support.programs.windows import Driver, record_texts
from tests.support.signals.arrays import travelling


def page_of(viewer, title):
    plots = viewer.space.run_plots
    viewer.until(lambda: plots.tabText(plots.currentIndex()) == title)
    return plots.currentWidget()


def test_a_simulated_array_shows_its_map_and_velocity_live(qtbot, tmp_path):
    name = unique_name()
    with (
        Running("simulate", "--array", "12x2", "--name", name),
        Running("analyze", "--stream", name) as analyzer,
        closing(Driver(qtbot, tmp_path)) as viewer,
    ):
        analyzer.wait_for("-Velocity")
        page = page_of(viewer, "Array")
        viewer.until(lambda: len(page.velocity.dots.data) > 1 and page.map.electrodes)
        # The analyzer joins at any moment of a contraction, so its first windows may hold little.
        fresh, zone_row = (
            travelling_waves.FRESH_VELOCITY_M_PER_S,
            1 + 11 * travelling_waves.ZONE_SHARE,
        )
        viewer.until(lambda: 0.7 < np.median(page.velocity.dots.getData()[1]) / fresh < 1.1)
        viewer.until(lambda: page.map.zone_row == pytest.approx(zone_row, abs=0.5))
        assert page.map.electrodes[-1][:3] == ("EMG24", 12, 2)


def test_simulated_responses_are_published_and_overlaid_live(qtbot, tmp_path):
    name = unique_name()
    with (
        Running("simulate", "--stimulate", "--channels", 1, "--name", name),
        Running("analyze", "--stream", name, "--stimulus", "tms/*", "--markers", f"{name}-Events"),
        closing(Driver(qtbot, tmp_path)) as viewer,
    ):
        inlet = plain_inlet(f"{name}-Evoked")
        row, stamp_s = inlet.pull_sample(TIMEOUT_S)
        assert (row[0], row[1], row[2]) == (row[9], stamp_s, 1)
        assert row[10] in stimulator.INTENSITIES
        page = page_of(viewer, "Evoked")
        viewer.until(
            lambda: (
                len(page.course.marks[0].data)
                and page.sweeps.curves[-2].yData is not None
                and len(page.sweeps.curves[-2].yData)
            )
        )
        axis_ms, sweep_uv = page.sweeps.curves[-2].getData()
        assert axis_ms[np.argmax(sweep_uv > 1000)] == pytest.approx(0, abs=0.6)


def test_a_files_map_marks_the_bad_electrode_and_chooses_a_channel(qtbot, tmp_path, monkeypatch):
    texts = record_texts(monkeypatch)
    np.save(tmp_path / "a.npy", travelling(seconds=3, zone_row=8) * ([1] * 12 + [0.1]))
    choices = Choices(rate=2048, unit="uV", settings=Settings(array="line", spacing_mm=8))
    recording = read_file(tmp_path / "a.npy", **choices.described)
    with closing(Driver(qtbot, tmp_path, recording, choices)) as viewer:
        viewer.settle()
        page = page_of(viewer, "Array")
        viewer.until(lambda: {"zone at row 8", "× 1 bad"} <= set(texts))
        assert page.velocity.dots.getData()[1] == pytest.approx([4] * 6, rel=0.02)
        viewer.click(page.map, page.map.box_of(3, 1).center().toPoint())
        assert viewer.view.muscle.label == "ch3"
