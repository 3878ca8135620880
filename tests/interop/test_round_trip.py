"""A run is analysed live and recorded, and the recording is analysed and replayed."""

import contextlib
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.model.signals import Channel, Chunk, Marker, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.cli import main
from tests.support.files.xdf import whole
from tests.support.lsl import unique_name, wait_until
from tests.support.programs.commands import Running
from tests.support.programs.recording import Record
from tests.support.stand_ins.far_sender import bursts_uv

N_BURSTS = 8


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The EMG stream's name, and the folder with run.xdf and the live results."""
    name, folder = unique_name(), tmp_path_factory.mktemp("run")
    emg = SignalInfo(name=name, rate_hz=1000.0, channels=(Channel("biceps", "uV"),))
    eeg = SignalInfo(
        name=f"EEG{name}", type="EEG", rate_hz=100, channels=(Channel("Cz"),), sample_format="int16"
    )
    infos = (emg, eeg, marker_info(f"Cues{name}"))
    with contextlib.ExitStack() as stack:
        outlets = [stack.enter_context(Outlet(info)) for info in infos]
        names = [f"{name}-Bursts", *(info.name for info in infos)]
        record = stack.enter_context(Record(folder / "run.xdf", names))
        flags = ("--stream", name, "--no-report", "--out", folder / "live")
        analyze = stack.enter_context(Running("analyze", *flags))
        record.wait_until_ready()
        numbers = np.delete(np.arange(1500 * N_BURSTS + 900), slice(6400, 6600))
        start_s = now_s()
        outlets[0].push(Chunk(bursts_uv(numbers)[:, None].astype("f4"), start_s + numbers / 1000))
        steps = np.arange(1000, dtype="i2")
        outlets[1].push(Chunk(steps[:, None], start_s + 2 + steps / 100))
        outlets[2].push_markers([Marker(start_s + 1.5 * n + 1, f"go {n}") for n in range(N_BURSTS)])
        wait_until(lambda: analyze.stdout.count("burst at") >= N_BURSTS - 1)
        assert analyze.stop() == 0
        assert record.stop() == 0
    return name, folder


@pytest.mark.slow
def test_analysing_the_recording_gives_the_bursts_found_live(run):
    name, folder = run
    again = folder / "again"
    assert main(["analyze", str(folder / "run.xdf"), "--no-report", "--out", str(again)]) == 0
    live = pd.read_csv(folder / "live" / name / "bursts.csv")
    later = pd.read_csv(again / "run" / "bursts.csv")
    assert len(live) == N_BURSTS
    times = ["onset_s", "offset_s"]
    assert_allclose(later[times], live[times], rtol=0, atol=0.002)
    same = live.columns.drop(times)
    pd.testing.assert_frame_equal(later[same], live[same], rtol=1e-4, atol=1e-5)
    (gap,) = json.loads((again / "run" / "summary.json").read_bytes())["gaps"]
    assert gap["n_lost"] == 200


def test_replay_brings_back_every_stream_in_step_but_the_derived_ones(run, tmp_path):
    name, folder = run
    original = {each.info.name: whole(each) for each in read_xdf(folder / "run.xdf").signals}
    assert len(original.pop(f"{name}-Bursts")) == 2 * N_BURSTS
    with Record(tmp_path / "replayed.xdf", list(original)) as record:
        wait_until(lambda: record.stdout)
        with Running("replay", folder / "run.xdf", "--speed", 20, "--wait") as replay:
            assert replay.wait() == 0
        assert record.stop() == 0
    assert "-Bursts" not in replay.stderr
    signals = read_xdf(tmp_path / "replayed.xdf").signals
    replayed = {each.info.name: whole(each) for each in signals}
    shift_s = replayed[name].times_s[0] - original[name].times_s[0]
    for stream, chunk in original.items():
        assert_array_equal(replayed[stream].samples, chunk.samples)
        assert_allclose(replayed[stream].times_s - shift_s, chunk.times_s, rtol=0, atol=0.002)
