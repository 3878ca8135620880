import time

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg import Chunk, Gap, InputError, LslEmgError, Marker, Outlet, Source, now_s, open_stream
from lsl_emg.streams import config
from lsl_emg.streams.discovery import Discovery
from lsl_emg.streams.publisher import Publisher
from tests.support.files.xdf import load_with_pyxdf
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.platforms import not_under_wine
from tests.support.programs.recording import Record
from tests.support.signals.squeezes import describe


def test_a_description_comes_back_as_the_same_text():
    name = unique_name("Lab's <b>&")
    info = describe(name, labels=("<x>", "Zoë"), unit="µV", metadata={"a<": '"b"&'})
    with Outlet(info) as outlet, open_stream(name, TIMEOUT_S) as inlet:
        assert (inlet.info.labels, inlet.info.metadata) == (info.labels, info.metadata)
        assert inlet.info.channels[0].unit == "microvolts"
        outlet.push(Chunk(np.array([[1.0, 2.0]]), np.array([12.5])))
        chunk = wait_until(inlet.pull)
        assert_array_equal(chunk.samples, [[1, 2]])
        assert chunk.times_s[0] == pytest.approx(12.5, abs=0.02)
        with pytest.raises(InputError, match=r"must be shaped \(1, 2\)"):
            outlet.push(Chunk(np.zeros((2, 1)), np.zeros(1)))


def test_pyxdf_keeps_the_gaps_of_our_streams_by_default(tmp_path):
    times_s = now_s() + np.delete(np.arange(4000), [*range(500, 800), *range(1000, 3000)]) / 1000
    with (
        Outlet(describe(name := unique_name())) as outlet,
        Record(tmp_path / "r.xdf", [name]) as record,
    ):
        record.wait_until_ready()
        outlet.push(Chunk(np.zeros((len(times_s), 2)), times_s))
        record.wait_for_samples(len(times_s))
        assert record.stop() == 0
    loaded_s = load_with_pyxdf(tmp_path / "r.xdf")[name]["time_stamps"]
    assert_allclose(np.diff(loaded_s), np.diff(times_s), atol=0.01)


def test_an_absent_stream_is_named():
    with pytest.raises(LslEmgError, match="No stream named 'nobody'"):
        open_stream("nobody", timeout_s=0.1)


class Scripted(Source):
    def __init__(self, name, reads):
        self.name, self.reads, self.is_closed = name, iter(reads), False

    def open(self, clock):
        return [describe(self.name)]

    def read(self, timeout_s):
        return next(self.reads, None)

    def close(self):
        self.is_closed = True


def test_gaps_and_markers_of_a_source_go_out_as_events():
    items = [Gap(1.0, 7), Marker(2.0, "connected"), Gap(3.0, None)]
    source = Scripted(unique_name(), [[(0, item) for item in items]])
    with Publisher(source) as publisher:
        events = plain_inlet(f"{source.name}-Events")
        assert [publisher.step(), publisher.step()] == [True, False]
        received = [events.pull_sample(TIMEOUT_S) for _ in items]
    assert received == [(["gap/7"], 1.0), (["connected"], 2.0), (["gap/unknown"], 3.0)]
    assert source.is_closed


def test_local_overrides_the_users_peers_and_keeps_their_other_settings(tmp_path, monkeypatch):
    path = tmp_path / "lsl_api.cfg"
    path.write_text("[lab]\r\nKnownPeers = {far}\r\nSessionID = ours\r\n", encoding="utf-16")
    monkeypatch.setenv("LSLAPICFG", str(path))
    assert "KnownPeers = {far}" in config.config_in_force()
    monkeypatch.setenv("LSL_EMG_LOCAL", "1")
    assert "far" not in config.config_in_force()
    assert "SessionID = ours" in config.config_in_force()


@pytest.mark.slow
@not_under_wine("passes every socket call through one server, which 25 searches swamp")
def test_many_searches_leave_a_new_outlet_a_port_on_which_it_is_found():
    searches = [Discovery() for _ in range(25)]
    time.sleep(5)  # with liblsl's own settings, they hold every port by now
    with Outlet(describe(name := unique_name())):
        wait_until(lambda: any(found.name == name for found in searches[0].streams()))


def test_a_missing_configuration_is_refused_and_not_replaced_by_multicast(tmp_path, monkeypatch):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "absent.cfg"))
    with pytest.raises(InputError, match="LSLAPICFG"):
        config.config_in_force()


def test_an_empty_value_counts_as_not_given(tmp_path, monkeypatch):
    (path := tmp_path / "lsl_api.cfg").write_text("[lab]\nSessionID =\n[log]\nlevel= \n", "utf-8")
    monkeypatch.setenv("LSLAPICFG", str(path))
    assert "SessionID" not in config.config_in_force()
    assert "level = -3" in config.config_in_force()


@pytest.mark.parametrize(
    "text",
    [
        "[log]\nlevel = 12",
        "[ports]\nIPv6 = off",
        "[multicast]\nResolveScope = machine ; only here",
        "[multicast]\nMachineAddresses = {localhost}",
    ],
)
def test_a_value_for_which_liblsl_would_drop_all_the_rest_is_refused(tmp_path, monkeypatch, text):
    (path := tmp_path / "lsl_api.cfg").write_text(text, "utf-8")
    monkeypatch.setenv("LSLAPICFG", str(path))
    with pytest.raises(InputError, match=text.split()[1]):
        config.config_in_force()
