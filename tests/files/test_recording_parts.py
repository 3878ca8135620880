"""The files that a restarted recorder leaves."""

import numpy as np
import pytest

from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.xdf import whole, write_xdf

INFO = SignalInfo(name="S", rate_hz=1000.0, channels=(Channel("a", "uV"),))


def write(path, first_s, *, is_cut=False):
    samples = np.random.default_rng(0).normal(0, 20, (2000, 1)).astype("f4")
    write_xdf(path, [(INFO, Chunk(samples, first_s + np.arange(2000) / 1000))])
    if is_cut:
        path.write_bytes(path.read_bytes()[:-20])
    return path


def test_the_parts_of_a_crashed_recorder_are_one_recording(tmp_path):
    first = write(tmp_path / "run [1].xdf", 10, is_cut=True)
    (tmp_path / "run [1]_part-2.xdf").touch()
    for number, first_s in ((10, 30), (4, 20)):
        write(tmp_path / f"run [1]_part-{number}.xdf", first_s)
    assert find_recordings(tmp_path) == [first]
    recording = read_file(first)
    (signal,) = recording.signals
    assert signal.n_samples == 6000
    assert whole(signal).times_s[::2000] == pytest.approx([10, 20, 30])
    assert any("left out" in text and "part-2" in text for text in recording.warnings)


def test_a_part_that_someone_named_so_is_a_recording_of_its_own(tmp_path):
    paths = [write(tmp_path / "day.xdf", 10), write(tmp_path / "day_part-2.xdf", 20)]
    assert find_recordings(tmp_path) == paths
    assert read_file(paths[0]).signals[0].n_samples == 2000
