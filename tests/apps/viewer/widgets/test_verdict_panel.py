"""What the window says where fatigue cannot be told."""

from contextlib import closing

import numpy as np

from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Chunk
from tests.support.files.xdf import write_xdf
from tests.support.programs.windows import Driver, signal_info
from tests.support.signals.tiring import tiring_run


def test_an_unreliable_channel_shows_its_cause_and_no_index(qtbot, tmp_path):
    run = tiring_run(25, duration_s=30, n_channels=2)
    is_moved = run.active[:, 0] & (run.times_s > 10)
    run.samples_uv[:, 0] += 200 * np.sin(2 * np.pi * 9 * run.times_s) * is_moved
    chunk = Chunk(run.samples_uv.astype(np.float32), run.times_s)
    path = write_xdf(tmp_path / "run.xdf", [(signal_info(name="Arm"), chunk)])
    with closing(Driver(qtbot, tmp_path, read_file(path))) as viewer:
        viewer.settle()
        verdict = viewer.space.verdict
        assert (verdict.fatigue.text(), verdict.forecast.text()) == ("–", "unreliable")
        assert verdict.forecast_note.text() == "movement"
        assert "Fix the electrodes" in verdict.note.text()
        assert viewer.space.run_plots.pages["Fatigue"][0].curve.getData()[1] is None


def test_work_too_brief_for_fatigue_shows_its_level(qtbot, tmp_path):
    run = tiring_run(0, duration_s=9)
    chunk = Chunk(run.samples_uv.astype(np.float32), run.times_s)
    path = write_xdf(tmp_path / "run.xdf", [(signal_info(["a"]), chunk)])
    with closing(Driver(qtbot, tmp_path, read_file(path))) as viewer:
        viewer.settle()
        verdict = viewer.space.verdict
        assert verdict.forecast_title.text() == "RMS in contractions"
        assert 90 < float(verdict.forecast.text().removesuffix(" µV")) < 110
