"""Markers from streams of every kind, and from trigger channels."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.model.markers import MarkerDecoder, has_markers, is_markers
from lsl_emg.model.signals import Channel, Chunk, SignalInfo


def info_of(*channels, kind="EEG", rate_hz=1.0, sample_format="float32", name="s"):
    channels = tuple(Channel(each) if isinstance(each, str) else each for each in channels)
    return SignalInfo(
        name=name, type=kind, rate_hz=rate_hz, channels=channels, sample_format=sample_format
    )


def decoded(info, rows, cuts=()):
    samples = np.array(rows, dtype=object if info.is_text else None).reshape(len(rows), -1)
    decoder = MarkerDecoder(info)
    parts = np.split(samples, cuts), np.split(np.arange(len(rows), dtype=float), cuts)
    return [(m.time_s, m.text) for chunk in map(Chunk, *parts) for m in decoder.feed(chunk)]


def test_each_string_that_is_not_empty_is_a_marker():
    info = info_of("a", "b", sample_format="string")
    rows = [["go", "left"], ["", " "], ["", "stop\n"]]
    assert decoded(info, rows) == [(0, "go"), (0, "left"), (2, "stop")]


def test_each_number_of_an_irregular_stream_is_a_marker():
    info = info_of("a", kind="Markers", rate_hz=0)
    assert decoded(info, [7.0, 7.0, 0.0, 0.5]) == [(0, "7"), (1, "7"), (2, "0"), (3, "0.5")]


def test_a_regular_stream_of_codes_has_a_marker_where_one_starts():
    assert decoded(info_of("a", kind="Markers"), [0, 7, 7, 0, 7, 8]) == [
        (1, "7"),
        (4, "7"),
        (5, "8"),
    ]


def test_biosemis_status_holds_its_codes_in_the_low_16_bits():
    codes = np.array([0, 11, 11, 0, 0, 200]) - 0x680000 + np.array([0, 0, 1, 1, 0, 0]) * 0x10000
    assert decoded(info_of("EXG1", "Status"), np.c_[codes, codes]) == [(1, "11"), (5, "200")]


def test_several_triggers_are_named_and_a_status_beside_them_is_none():
    info = info_of("Trigger 1", "Trigger 2", "STATUS")
    rows = [[-1, 0, 0], [-1, 2, 9], [4, 0, 0]]
    assert decoded(info, rows) == [(1, "Trigger 2/2"), (2, "Trigger 1/4")]


def test_a_trigger_in_volts_switches_once_on_a_noisy_edge():
    rows = [0.02, 1.9, 2.1, 1.8, 4.9, 5.1, 0.1, 3.3]
    assert decoded(info_of(Channel("TTL", "V")), rows) == [(2, "1"), (7, "1")]


def test_noise_on_a_trigger_gives_no_flood():
    noise = np.random.default_rng(0).integers(1, 99, 10_000)
    assert len(decoded(info_of("Trigger"), noise)) < 100


@given(
    st.lists(st.sampled_from([0, 1, 2, np.nan]), min_size=1, max_size=300),
    st.lists(st.integers(0, 300), max_size=5).map(sorted),
)
def test_chunk_boundaries_change_nothing(codes, cuts):
    assert decoded(info_of("Trigger"), codes, cuts) == decoded(info_of("Trigger"), codes)


@pytest.mark.parametrize(
    ("info", "is_whole", "has_any"),
    [
        (info_of("a", kind="", rate_hz=0, sample_format="int32"), True, True),
        (info_of("a", kind="", rate_hz=0, name="PsychoPyMarkers"), True, True),
        (info_of("a", kind="stim"), True, True),
        (info_of("a", kind="EMG", rate_hz=0, sample_format="int8"), False, False),
        (info_of("a", "b", kind="", rate_hz=0, sample_format="int8"), False, False),
        (info_of("a", Channel("b", None, "Trigger")), False, True),
        (info_of(Channel("Marker 1", "mm"), "Battery", kind="Mocap"), False, False),
        (info_of("Trigno 1", kind="EMG"), False, False),
    ],
)
def test_which_streams_hold_markers(info, is_whole, has_any):
    assert (is_markers(info), has_markers(info)) == (is_whole, has_any)
