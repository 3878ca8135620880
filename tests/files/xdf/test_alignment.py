"""Recordings of senders that are not on LSL's clock, written in the order of a real recorder."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.streams.outlet import marker_info
from tests.support.files.xdf import stream_xml, whole, write_xdf

UNIX_S = 1.79e9
START_S = 5000.0
EMG = SignalInfo(name="EMG", rate_hz=100.0, channels=(Channel("a", "uV"),))
EMG_S = START_S + np.arange(6000) / 100
CUES_S = EMG_S[[317, 1140, 1923, 2777, 3601, 4488, 5262]]


def on_lsl(times_s):
    return times_s


def in_unix(times_s):
    return times_s + UNIX_S


def from_zero(times_s):
    return times_s - START_S


def ahead(times_s):
    return times_s + 20


def leaping(times_s):
    return times_s + 200_000 * (times_s > START_S + 30.2)


def put_right(times_s):
    return times_s + UNIX_S * (times_s < START_S + 30.2)


def record(path, emg_clock, cue_clock, *, every_s=0.5, offsets_s=(0.0, 0.0), desc=""):
    """Return the EMG's times as read, the cues', and the warnings."""
    writer, random = XdfWriter(path), np.random.default_rng(5)
    writer.add_stream(stream_xml(EMG).replace("<desc>", f"<desc>{desc}"))
    writer.add_stream(stream_xml(marker_info("Cues")))
    streams = [(1, EMG_S, emg_clock, 0.0), (2, CUES_S, cue_clock, "go")]
    for step, now_s in enumerate(np.arange(START_S, START_S + 61, every_s)):
        for number, true_s, clock, value in streams:
            due_s = true_s[(true_s > now_s - every_s + 1e-6) & (true_s <= now_s + 1e-6)]
            writer.add_samples(number, Chunk(np.full((len(due_s), 1), value), clock(due_s)))
            if offsets_s and step % round(5 / every_s) == 1:
                offset_s = offsets_s[number - 1] + random.normal(0, 5e-5)
                writer.add_clock_offset(number, now_s - offset_s, offset_s)
    writer.close()
    recording = read_xdf(path)
    return *(whole(signal).times_s for signal in recording.signals), " ".join(recording.warnings)


@pytest.mark.parametrize("offsets_s", [(0.0, 0.0), (300.0, -7000.0), ()])
def test_streams_that_are_all_in_unix_time_stay_exactly_in_step(tmp_path, offsets_s):
    emg_s, cues_s, warnings = record(tmp_path / "a.xdf", in_unix, in_unix, offsets_s=offsets_s)
    assert_allclose(emg_s, in_unix(EMG_S), rtol=0, atol=1e-6)
    assert_allclose(cues_s, in_unix(CUES_S), rtol=0, atol=1e-6)
    assert "'EMG', 'Cues' are in Unix time" in warnings


@pytest.mark.parametrize("clock", [from_zero, leaping, lambda times_s: times_s + 9e7])
def test_drift_is_not_extended_to_stamps_far_from_the_offsets(tmp_path, clock):
    emg_s, cues_s, _ = record(tmp_path / "a.xdf", clock, clock)
    assert_allclose(emg_s, clock(EMG_S), rtol=0, atol=5e-4)
    assert_allclose(cues_s, clock(CUES_S), rtol=0, atol=5e-4)


@pytest.mark.parametrize("every_s", [0.05, 0.5])
@pytest.mark.parametrize("clock", [in_unix, from_zero, ahead, leaping, put_right])
@pytest.mark.parametrize("culprit", ["EMG", "Cues"])
def test_one_sender_on_another_clock_is_named_and_lined_up(tmp_path, culprit, clock, every_s):
    clocks = (clock, on_lsl) if culprit == "EMG" else (on_lsl, clock)
    emg_s, cues_s, warnings = record(tmp_path / "a.xdf", *clocks, every_s=every_s)
    assert_allclose(emg_s, EMG_S, rtol=0, atol=every_s if culprit == "EMG" else 5e-4)
    assert_allclose(cues_s, CUES_S, rtol=0, atol=every_s if culprit == "Cues" else 5e-4)
    assert warnings.count("not on LSL's clock") == 1
    assert f"of '{culprit}' " in warnings


def test_the_order_of_the_file_is_enough_without_offsets(tmp_path):
    emg_s, cues_s, _ = record(tmp_path / "a.xdf", in_unix, on_lsl, offsets_s=())
    assert_allclose(emg_s, EMG_S, rtol=0, atol=0.6)
    assert_allclose(cues_s, CUES_S)


def write_one_after_the_other(path, emg_s, cues_s):
    emg = Chunk(np.zeros((len(emg_s), 1)), emg_s)
    cues = Chunk(np.full((len(cues_s), 1), "go"), cues_s)
    return read_xdf(write_xdf(path, [(EMG, emg), (marker_info("Cues"), cues)]))


def test_a_rewritten_file_is_said_to_be_beyond_lining_up(tmp_path):
    recording = write_one_after_the_other(tmp_path / "a.xdf", in_unix(EMG_S), CUES_S)
    emg_s, cues_s = (whole(signal).times_s for signal in recording.signals)
    assert emg_s[0] <= cues_s[0] + 1e-6 < cues_s[-1] < emg_s[-1]
    assert "trust no time" in recording.warnings[0]


@pytest.mark.parametrize("start_s", [0.0, 1e6])
def test_streams_that_merely_ran_at_other_times_stay_put(tmp_path, start_s):
    recording = write_one_after_the_other(
        tmp_path / "a.xdf", EMG_S + start_s, CUES_S + start_s + 900
    )
    assert_allclose(whole(recording.signals[1]).times_s, CUES_S + start_s + 900)
    assert ["does not overlap" in text for text in recording.warnings] == [True]


@pytest.mark.parametrize(
    ("declared", "delay_s", "told"),
    [("0.0335", 0.0335, "33.5 ms"), ("33.5", 0, "in seconds"), ("0", 0, ""), ("nan", 0, "")],
)
def test_a_declared_delay_is_subtracted(tmp_path, declared, delay_s, told):
    desc = f"<synchronization><offset_mean>{declared}</offset_mean></synchronization>"
    emg_s, cues_s, warnings = record(tmp_path / "a.xdf", on_lsl, on_lsl, desc=desc)
    assert_allclose(emg_s, EMG_S - delay_s, rtol=0, atol=2e-4)
    assert_allclose(cues_s, CUES_S, rtol=0, atol=2e-4)
    assert told in warnings if told else not warnings
