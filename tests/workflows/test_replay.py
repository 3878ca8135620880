import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Chunk, Gap, read_file
from lsl_emg.streams.outlet import marker_info
from lsl_emg.workflows.replay import Replay
from tests.support.files.xdf import write_xdf
from tests.support.signals.squeezes import describe

TIMES_S = np.delete(70 + np.arange(3000) / 1000, slice(1000, 1250))


@pytest.fixture
def recording(tmp_path):
    cue = Chunk(np.array([["go"]], dtype=object), np.array([72.0]))
    streams = [
        (marker_info("Cues"), cue),
        (describe("S", unit="mV"), Chunk(np.full((len(TIMES_S), 2), 0.5), TIMES_S)),
        (marker_info("S-Bursts", metadata={"derived_from": "S"}), cue),
    ]
    write_xdf(tmp_path / "r.xdf", streams)
    return read_file(tmp_path / "r.xdf")


def test_signals_come_in_step_in_microvolts_with_their_gaps(recording):
    replay = Replay(recording, name="New", speed=4.0)
    infos = replay.open(itertools.count(500.0, 0.01).__next__)
    assert [(info.name, info.channels[0].unit) for info in infos] == [("New", "uV"), ("Cues", None)]
    assert infos[0].metadata == {"replay_of": "r.xdf"}
    items = [item for read in iter(lambda: replay.read(0.0), None) for item in read]
    emg = [item for index, item in items if index == 0 and isinstance(item, Chunk)]
    assert_allclose(np.concatenate([chunk.times_s for chunk in emg]), TIMES_S + 430)
    assert_allclose(np.concatenate([chunk.samples for chunk in emg]), 500)
    assert [item for _, item in items if isinstance(item, Gap)] == [Gap(pytest.approx(501), 250)]
    (place,) = [place for place, (index, _) in enumerate(items) if index == 1]
    assert items[place][1].times_s[0] == pytest.approx(502)
    assert items[place - 1][1].times_s[-1] == pytest.approx(502, abs=0.1)


def test_derived_streams_come_on_request(recording):
    infos = Replay(recording, name="New", with_derived=True).open(lambda: 0.0)
    assert [info.name for info in infos] == ["New", "Cues", "New-Bursts"]


@pytest.mark.parametrize("jump_s", [200_000.0, -50.0])
def test_a_jump_of_the_clock_is_neither_waited_for_nor_rushed(tmp_path, jump_s):
    times_s = 70 + np.arange(4000) / 1000 + jump_s * (np.arange(4000) >= 1000)
    write_xdf(tmp_path / "r.xdf", [(describe("S"), Chunk(np.zeros((4000, 2)), times_s))])
    replay, ticks = Replay(read_file(tmp_path / "r.xdf")), itertools.count(0.0, 0.01)
    replay.open(ticks.__next__)
    reads = itertools.islice(iter(lambda: replay.read(0.0), None), 1000)
    items = [item for read in reads for _, item in read]
    assert sum(len(item) for item in items if isinstance(item, Chunk)) == 4000
    assert [item.n_lost for item in items if isinstance(item, Gap)] == [None]
    assert next(ticks) == pytest.approx(4.0, abs=0.1)
