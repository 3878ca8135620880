"""Other people's senders, as they describe themselves and as their samples look."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.model.channels.sample_patterns import rate_of_times
from lsl_emg.model.channels.selection import MissingFlagError, choose_channels, excerpt_s
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.recordings import SENDERS, sent


def choose(name, **flags):
    """As a live program does it, on no more samples than it is told to wait for."""
    info, chunk = sent(SENDERS[name] if isinstance(name, str) else name)
    wanted_s = excerpt_s(info, rate_hz=flags.get("rate_hz"), channels=flags.get("channels"))
    count = np.searchsorted(chunk.times_s, chunk.times_s[0] + wanted_s)
    excerpt = Chunk(chunk.samples[:count], chunk.times_s[:count]) if count else None
    return choose_channels(info, excerpt=excerpt, **flags)


@pytest.mark.parametrize(
    ("name", "taken", "left_out"),
    [
        ("liveamp", ("EMG_FDI", "Biceps"), "C3, C4, Cz (EEG); AUX_3 (spare input)"),
        ("actichamp", ("AUX_1",), "AUX_2 (spare input)"),
        ("saga", ("UNI 01", "UNI 02", "UNI 03"), "Not taken as EMG: CREF;"),
        ("saga with a grid's names", ("R1C1", "R1C2"), "BIP 01 (spare input)"),
        ("eego", ("BIP1",), "Fp1, M1 (EEG)"),
        ("biosemi", ("EX1", "EX2"), "Trig1 (status)"),
        ("openbci", ("ch1", "ch2"), ""),
        ("myo", ("ch1", "ch2"), "ch3 (counter)"),
        ("delsys", ("ch2", "ch3"), "ch1 (counter)"),
        ("quiet armband", ("ch1", "ch2", "ch3"), ""),
        ("neck", ("C3", "C4"), ""),
    ],
)
def test_the_emg_of_each_sender(name, taken, left_out):
    choice = choose(name)
    assert choice.info.labels == taken
    assert left_out in choice.note and ("Not taken" in choice.note) == bool(left_out)


@pytest.mark.parametrize(("name", "rate_hz"), [("myo", 200), ("delsys", 2000)])
def test_a_sender_with_no_rate_has_that_of_its_stamps(name, rate_hz):
    choice = choose(name)
    assert choice.info.rate_hz == pytest.approx(rate_hz, rel=0.005)
    assert "timestamps give" in choice.note
    assert choose(name, rate_hz=250).info.rate_hz == 250
    with pytest.raises(MissingFlagError, match="--rate") as caught:
        choose_channels(sent(SENDERS[name])[0])
    assert caught.value.flag == "rate"


def test_a_guess_between_real_candidates_is_left_to_the_user():
    kind, rate_hz, columns = SENDERS["actichamp"]
    sender = (kind, rate_hz, [*columns, ("AUX_3", "AUX", "eeg")])
    with pytest.raises(MissingFlagError, match=r"AUX_1, AUX_3\. .*--channels") as caught:
        choose(sender)
    assert (caught.value.flag, caught.value.suggested) == ("channels", ("AUX_1",))
    assert "AUX_3" in caught.value.candidates
    assert choose(sender, channels=["AUX_3"]).info.labels == ("AUX_3",)


def test_a_cap_alone_has_no_emg():
    with pytest.raises(MissingFlagError, match="No channel looks like EMG"):
        choose(("EEG", 1000, [("C3", "EEG", "eeg"), ("C4", "EEG", "eeg")]))


def test_an_envelope_under_the_boards_rate_is_refused():
    info, _ = sent(("EMG", 250, [("", "", "emg")] * 2))
    excerpt = Chunk(np.random.default_rng(0).random((10, 2)), np.arange(10) / 40)
    with pytest.raises(InputError, match="TimeSeriesRaw"):
        choose_channels(info, excerpt=excerpt)


def test_pairs_of_whole_numbers_do_not_overflow():
    channels = tuple(map(Channel, ("Counter", "a", "a", "b")))
    info = SignalInfo(name="s", rate_hz=1000, channels=channels, sample_format="int8")
    choice = choose_channels(info, channels=["a-2-b", "Counter", "2-4"])
    assert choice.info.labels == ("a-2-b", "Counter", "a-b")
    assert choice.take(np.int8([[1, 127, -100, 100]])).tolist() == [[-200, 1, 27]]


def test_neighbouring_channels_are_taken_without_a_copy():
    samples = sent(SENDERS["liveamp"])[1].samples
    taken = choose("liveamp").take(samples)
    assert np.shares_memory(taken, samples)
    assert_allclose(taken, samples[:, 3:5])


@pytest.mark.parametrize("n_together", [1, 12, 500])
def test_jitter_and_a_pause_leave_the_rate(n_together):
    times_s = np.arange(60_000) // n_together * n_together / 1926
    times_s += np.repeat(
        np.random.default_rng(0).uniform(0, 4e-4, 60_000 // n_together), n_together
    )
    times_s[41_000:] += 30
    assert rate_of_times(times_s) == pytest.approx(1926, rel=1e-3)
