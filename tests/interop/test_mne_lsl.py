"""mne-lsl runs in a process of its own, because it brings its own liblsl."""

import contextlib
import csv
import json
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest

from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet
from tests.support.lsl import TIMEOUT_S, unique_name, wait_until
from tests.support.programs.commands import Running
from tests.support.stand_ins.far_sender import bursts_uv

SCRIPT = """
import json, sys, time
import mne, numpy as np
from mne_lsl.player import PlayerLSL
from mne_lsl.stream import StreamLSL

ours, theirs, samples, result = sys.argv[1:]
raw = mne.io.RawArray(np.load(samples)[None], mne.create_info(["biceps"], 1000.0, "emg"))
player = PlayerLSL(raw, chunk_size=20, name=theirs).start()
stream = StreamLSL(2, name=ours).connect(timeout=40)
while stream.n_new_samples == 0:
    time.sleep(0.05)
seen = {
    "labels": stream.ch_names,
    "types": stream.get_channel_types(),
    "units": [[int(code) for code in unit] for unit in stream.get_channel_units()],
    "rate_hz": stream.info["sfreq"],
    "last": stream.get_data()[0][:, -1].tolist(),
}
stream.disconnect()
with open(result, "w") as file:
    json.dump(seen, file)
sys.stdin.read()
player.stop()
"""
VOLT, MICRO = 107, -6  # as MNE codes them


@pytest.mark.skipif(not find_spec("mne_lsl"), reason="mne-lsl is not installed")
def test_mne_lsl_reads_our_stream_and_we_analyse_its_player(tmp_path):
    ours, theirs, result = unique_name(), unique_name(), tmp_path / "seen.json"
    np.save(tmp_path / "volts.npy", 1e-6 * bursts_uv(np.arange(15_000)))
    channels = (Channel("flexor", "uV"), Channel("extensor", "µV"))
    command = [sys.executable, "-c", SCRIPT, ours, theirs, tmp_path / "volts.npy", result]
    with contextlib.ExitStack() as stack:
        outlet = stack.enter_context(Outlet(SignalInfo(name=ours, rate_hz=1000, channels=channels)))
        mne = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE))
        stack.callback(mne.kill)
        flags = ("--stream", theirs, "--no-report", "--out", tmp_path)
        analyze = stack.enter_context(Running("analyze", *flags))

        def has_been_read():
            assert mne.poll() is None
            outlet.push(Chunk(np.array([[12.5, -3.0]], "f4"), np.array([now_s()])))
            return result.exists()

        wait_until(has_been_read, 2 * TIMEOUT_S)
        wait_until(lambda: analyze.stdout.count("burst at") >= 3)
        assert analyze.stop() == 0
    assert json.loads(result.read_text()) == {
        "labels": ["flexor", "extensor"],
        "types": ["emg", "emg"],
        "units": [[VOLT, MICRO]] * 2,
        "rate_hz": 1000.0,
        "last": [12.5, -3.0],
    }
    with (tmp_path / theirs / "bursts.csv").open(encoding="utf-8-sig") as file:
        burst = list(csv.DictReader(file))[1]
    assert burst["channel"] == "biceps"
    assert float(burst["duration_s"]) == pytest.approx(0.5, abs=0.05)
    assert float(burst["rms_uv"]) == pytest.approx(190, rel=0.15)
