"""The threshold and the trigger's level on the traces."""

from contextlib import closing

import numpy as np
import pytest
from pytest import approx

from lsl_emg import Analyzer, Settings
from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Chunk
from lsl_emg.streams.derived import DerivedOutlets
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.gui import windows
from tests.support.analysis.stages import noise_with_levels
from tests.support.files.xdf import write_xdf
from tests.support.lsl import unique_name
from tests.support.programs.windows import Driver, colours_in, record_texts, signal_info

SETTINGS = Settings(preset="threshold", trigger_level=40)


def height_uv(viewer, tint):
    """Where the line of that colour lies on the only lane's scale, from the pixels at rest."""
    area = viewer.space.traces.box.toRect()
    area.setWidth(12)
    colours = np.reshape(colours_in(viewer.space.traces.grab(), area), (12, -1))
    (row,) = np.flatnonzero((colours == tint).sum(axis=0) > 4)
    scale = viewer.view.scale_of(viewer.view.muscle)
    return np.interp(row, (3, area.height() - 3), (scale.high, scale.low))


@pytest.mark.parametrize("offset_uv", [0, 5000])
def test_a_file_in_millivolts_has_them_in_the_traces_microvolts(qtbot, tmp_path, offset_uv):
    samples_mv = (noise_with_levels({(2, 3): 50}, 5, 1000, rest_uv=10) + offset_uv) / 1000
    signal = signal_info(["a"], unit="mV"), Chunk(np.float32(samples_mv), np.arange(5000) / 1000)
    recording = read_file(write_xdf(tmp_path / "run.xdf", [signal]))
    with closing(Driver(qtbot, tmp_path, recording, Choices(settings=SETTINGS))) as viewer:
        viewer.view.wants_conditioned = not offset_uv
        viewer.settle()
        (analysis,) = viewer.session.analyses.values()
        threshold_uv = analysis.summary_of("a")["threshold"]["envelope_uv"]
        assert threshold_uv == approx(17, rel=0.15)
        assert height_uv(viewer, windows.YELLOW) - offset_uv == approx(threshold_uv, abs=3)
        assert height_uv(viewer, windows.PINK) - offset_uv == approx(40, abs=3)


def test_live_they_are_the_analyzers_and_go_when_it_restarts_without(qtbot, tmp_path, monkeypatch):
    texts, name = record_texts(monkeypatch), unique_name()
    with closing(Driver(qtbot, tmp_path)) as viewer:
        info = viewer.send(signal_info()).info
        analyzer = Analyzer(info, SETTINGS)
        findings = analyzer.feed(noise_with_levels({}, 4, 1000, rest_uv=(10, 20), n_channels=2))
        expected = [each["threshold"]["envelope_uv"] for each in analyzer.summary()["channels"]]
        with closing(DerivedOutlets(name, info.name, analyzer.layout, {"a": 1})) as outlets:
            viewer.row(f"{name}-Levels")
            viewer.until(lambda: outlets.push(findings) or "trigger 40 µV RMS" in texts)
            channels = viewer.session.analyses[name].channels.values()
            viewer.until(lambda: [each.levels.get("threshold_uv") for each in channels] == expected)
        with closing(DerivedOutlets(name, info.name, Analyzer(info).layout, {})):
            viewer.until(lambda: not any(each.levels for each in channels))
