"""The EMG among the streams of an XDF file."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.files.markers import recording_markers
from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.recordings import EMG, SENDERS, TIMES_S, assert_emg, sent
from tests.support.files.xdf import whole, write_xdf


def stream(name, kind, *labels, rate_hz=1000, times_s=TIMES_S):
    channels = tuple(Channel(label, None, kind) for label in labels)
    info = SignalInfo(
        name=name, type=kind, rate_hz=rate_hz, channels=channels, sample_format="double64"
    )
    return info, Chunk(EMG, times_s)


def emg_rates(recording):
    return {s.info.name: s.info.rate_hz for s in recording.signals if s.info.type == "EMG"}


def test_flags_apply_to_the_streams(tmp_path):
    streams = [stream("cap", "EEG", "Cz", "EX1"), stream("arm", "EMG", "a", "Knee angle")]
    path = write_xdf(tmp_path / "a.xdf", streams)
    assert_emg(recording := read_file(path, unit="mV"), ["a"], "mV", emg=EMG[:, :1])
    assert "Knee angle (angle)" in recording.notes[0] and "cap (EEG)" in recording.notes[1]
    assert recording.signals[-1].info.labels == ("Knee angle",)
    chosen = read_file(path, channels=["EX1-Cz"])
    assert list(emg_rates(chosen)) == ["cap"]
    assert_allclose(whole(chosen.signals[0]).samples, np.diff(EMG))
    with pytest.raises(InputError, match="no channel 'b'"):
        read_file(path, channels=["a", "b"])


def test_a_stream_of_another_type_is_emg_by_its_name_aloud(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", [stream("MyEMG", "ExG", "a", "b")])
    assert_emg(recording := read_file(path))
    assert "by its name" in " ".join(recording.warnings)


def test_an_eeg_amplifiers_muscles_and_triggers_are_found(tmp_path):
    recording = read_file(write_xdf(tmp_path / "a.xdf", [sent(SENDERS["liveamp"], seconds=2)]))
    assert recording.signals[0].info.labels == ("EMG_FDI", "Biceps")
    markers = [(round(marker.time_s, 6), marker.text) for marker in recording_markers(recording)]
    assert markers == [(100.3, "5"), (101.3, "5")]


def test_an_unlabelled_spare_input_is_taken_aloud_and_fz_is_on_the_scalp(tmp_path):
    info, chunk = sent(SENDERS["actichamp"], seconds=2)
    first = next(k for k, channel in enumerate(info.channels) if channel.type == "EEG")
    channels = [replace(c, label="Fz") if k == first else c for k, c in enumerate(info.channels)]
    path = write_xdf(tmp_path / "a.xdf", [(replace(info, channels=tuple(channels)), chunk)])
    recording = read_file(path)
    assert recording.signals[0].info.labels == ("AUX_1",)
    assert "Fz" in (said := " ".join(recording.warnings)) and "force plate" not in said


def test_a_stream_is_chosen_by_name(tmp_path):
    force = stream("arm-Mechanics", "Force", "Force", "Displacement")
    streams = [stream("arm", "EMG", "a", "b"), force, sent(SENDERS["saga"], seconds=1)]
    path = write_xdf(tmp_path / "a.xdf", streams)
    recording = read_file(path, streams=["amp"])
    assert emg_rates(recording) == {"amp": 2000}
    assert recording.signals[0].info.labels == ("UNI 01", "UNI 02", "UNI 03")
    assert "Force" not in [signal.info.type for signal in recording.signals]  # it is the arm's
    with pytest.raises(InputError, match="Did you mean 'amp'"):
        read_file(path, streams=["anp"])


def test_the_rate_flag_is_for_the_stream_that_states_none(tmp_path):
    uneven = stream("b", "EMG", "x", "y", rate_hz=0, times_s=TIMES_S**2)
    path = write_xdf(tmp_path / "a.xdf", [stream("a", "EMG", "x", "y"), uneven])
    assert emg_rates(read_file(path, rate_hz=200)) == {"a": 1000, "b": 200}
    assert emg_rates(recording := read_file(path)) == {"a": 1000}
    assert "b does not state its sampling rate" in recording.warnings[0]


def test_the_rate_flag_needs_a_name_among_streams_that_differ(tmp_path):
    streams = [stream("a", "EMG", "x", "y"), stream("b", "EMG", "x", "y", rate_hz=500)]
    path = write_xdf(tmp_path / "a.xdf", streams)
    with pytest.raises(InputError, match="--stream"):
        read_file(path, rate_hz=200)
    assert emg_rates(read_file(path, rate_hz=200, streams=["b"])) == {"b": 200}


def test_even_stamps_give_the_rate(tmp_path):
    info, chunk = stream("a", "EMG", "x", "y")
    recording = read_file(write_xdf(tmp_path / "a.xdf", [(replace(info, rate_hz=0), chunk)]))
    assert_emg(recording)
    assert "timestamps give 1000 Hz" in recording.warnings[0]
