"""The source against the simulated armband, in simulated time."""

import numpy as np
import pytest

from lsl_emg.devices.gforce.settings import GForceSettings
from lsl_emg.devices.gforce.simulator import Model, SimulatedArmband, SimulatedLink
from lsl_emg.devices.gforce.source import GForce
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.errors import InputError, LslEmgError
from tests.support.stand_ins.devices import Counting, Heard, skipped

STEP_UV = 12.20703125


class Rig:
    """`quirk` may answer a command in the armband's place, with a list of notifications."""

    def __init__(self, faults=None, quirk=lambda command: None, model=None, **settings):
        self.now_s, self.warnings, self.items = 100.0, [], []
        self.signal = Counting(STEP_UV)
        self.armband = SimulatedArmband(self.signal, faults, model)
        answer = self.armband.answer
        self.armband.answer = lambda command, time_s: (
            answer(command, time_s) if quirk(command.hex()) is None else quirk(command.hex())
        )
        link = SimulatedLink(self.armband, self.sleep)
        self.source = GForce(link, GForceSettings(**settings), self.warnings.append)

    def sleep(self, duration_s):
        self.now_s += duration_s + 1e-6

    def open(self):
        return self.source.open(lambda: self.now_s)

    def run(self, duration_s):
        end_s = self.now_s + duration_s
        while self.now_s < end_s:
            self.items += self.source.read(0.1)
        return self.heard()

    def heard(self, signal=0):
        return Heard(item for index, item in self.items if index == signal)


@pytest.mark.parametrize(("bits", "rate_hz"), [(8, 1000), (12, 500)])
def test_every_sample_arrives_in_microvolts(bits, rate_hz):
    rig = Rig(Faults(max_piece_bytes=20, mean_delay_s=0.004), bits=bits, channels=(1, 2, 7))
    (info,) = rig.open()
    heard = rig.run(2)
    assert (info.rate_hz, info.labels) == (rate_hz, ("EMG1", "EMG2", "EMG7"))
    assert info.metadata["model"] == "Simulated gForcePro"
    assert rig.signal.indices(heard.samples).tolist() == list(range(len(heard.samples)))
    assert heard.samples[:, 2] == pytest.approx(7 * STEP_UV)
    assert (heard.gaps, rig.warnings, rig.source.status()) == ([], [], "battery 87 %")


@pytest.mark.slow
def test_gain_and_latency_are_applied():
    plain, changed = Rig(), Rig(gain=1600, latency_s=0.03)
    plain.open(), changed.open()
    before, after = plain.run(0.1), changed.run(0.1)
    assert after.samples == pytest.approx(before.samples / 2)
    assert after.times_s == pytest.approx(before.times_s - 0.03)


def test_motion_gets_streams_of_its_own_and_gestures_are_events():
    rig = Rig(motion=("quaternion", "acceleration"))
    names = [info.name for info in rig.open()]
    heard = rig.run(4)
    assert names == ["gForce", "gForce-Quaternion", "gForce-Acceleration"]
    assert rig.heard(1).samples[0].tolist() == [1, 0, 0, 0]
    assert rig.heard(2).samples[0].tolist() == [0, 0, 1]
    assert np.all(np.diff(rig.heard(2).times_s) > 0)
    assert "gesture/fist" in heard.markers


@pytest.mark.parametrize(
    ("name", "given", "step_uv", "is_known"),
    [
        ("gForcePro+", None, 8.138, True),
        ("gForceOct", None, 8.138, True),
        ("gForcePro", None, 12.207, True),
        ("gForcePro+", 800, 12.207, True),
        ("Other", None, 12.207, False),
    ],
)
def test_the_gain_is_that_of_the_model(name, given, step_uv, is_known):
    rig = Rig(model=Model(name=name), gain=given)
    rig.open()
    assert rig.run(0.1).samples[0, 2] == pytest.approx(3 * step_uv, abs=0.01)
    assert ["--gain 1200" in text for text in rig.warnings] == [True] * (not is_known)


def test_an_armband_that_sends_gestures_in_place_of_emg_is_asked_for_emg():
    rig = Rig(model=Model(gestures_exclude_emg=True), motion=("angles",))
    rig.open()
    assert len(rig.run(1).samples) > 3000 and rig.heard(1).chunks
    rig.source.close()
    start_s = rig.now_s
    rig.open()
    assert rig.now_s - start_s < 0.1
    assert rig.warnings == ["This armband sends no gestures beside its EMG."]


def test_motion_that_stays_empty_is_told_once():
    rig = Rig(model=Model(emg_excludes_motion=True), motion=("angles",))
    rig.open()
    rig.run(8)
    assert ["has sent no angles" in text for text in rig.warnings] == [True]
    assert rig.source.status() == "battery 87 % | no angles"


def test_refused_motion_does_not_cost_the_emg():
    rig = Rig(
        quirk=lambda c: [b"\x01\x4f"] if c[:4] in ("4fc8", "4f88") else None, motion=("angles",)
    )
    rig.open()
    assert rig.run(0.1).chunks
    assert rig.warnings == ["This armband sends no gestures or status or angles beside its EMG."]


@pytest.mark.parametrize(("numbers", "motion"), [("each kind", ("angles",)), ("all kinds", ())])
def test_numbers_make_losses_exact_on_a_link_too_poor_to_infer_them(numbers, motion):
    faults = Faults(drop_share=0.2, mean_delay_s=0.03, max_piece_bytes=20)
    rig = Rig(faults, model=Model(numbers=numbers), motion=motion)
    info = rig.open()[0]
    assert (info.rate_hz, info.metadata["losses"]) == (1000, "counted")
    heard = rig.run(6)
    assert heard.gaps == skipped(rig.signal.indices(heard.samples)) != []
    assert "gesture/fist" in heard.markers


def test_a_loss_longer_than_the_numbers_go_is_exact_too():
    rig = Rig()
    rig.open()
    notify = rig.armband.notify
    rig.armband.notify = lambda time_s: notify(time_s)[:0]
    rig.run(4.5)
    rig.armband.notify = notify
    heard = rig.run(2)
    indices = rig.signal.indices(heard.samples)
    assert heard.gaps == skipped(indices) == [pytest.approx(4500, abs=17)]
    assert np.ptp(heard.times_s - indices / 1000) < 0.002


@pytest.mark.parametrize(("numbers", "motion"), [("none", ()), ("all kinds", ("angles",))])
def test_without_numbers_of_their_own_lost_packets_are_inferred(numbers, motion):
    faults = Faults(drop_share=0.02, clock_error_ppm=200, seed=1)
    rig = Rig(faults, model=Model(numbers=numbers), motion=motion)
    info = rig.open()[0]
    assert (info.rate_hz, info.metadata["losses"]) == (1000, "inferred")
    heard = rig.run(6)
    indices = rig.signal.indices(heard.samples)
    assert heard.gaps == skipped(indices) != []
    assert np.ptp(heard.times_s - indices / 1000.2) < 0.002


@pytest.mark.parametrize("numbers", ["each kind", "none"])
def test_a_spoilt_packet_is_a_gap_at_once(numbers):
    rig = Rig(Faults(max_piece_bytes=20), model=Model(numbers=numbers))
    rig.open()
    rig.run(1)
    notify = rig.armband.notify
    rig.armband.notify = lambda time_s: notify(time_s)[1:]
    rig.run(0.001)
    rig.armband.notify = notify
    assert rig.run(0.02).gaps == [16]


def test_the_rate_that_arrives_is_believed_over_the_stated_one():
    rig = Rig(Faults(clock_error_ppm=-498_000, mean_delay_s=0.003))
    assert rig.open()[0].rate_hz == 500
    assert "states 1000 Hz" in rig.warnings[0]
    assert rig.run(5).gaps == []


def test_a_refused_default_rate_gives_way_to_a_lower_one():
    def refuse_1000_hz(command):
        return [b"\x02\x3f"] if command.startswith("3fe803") else None

    assert Rig(quirk=refuse_1000_hz).open()[0].rate_hz == 650
    with pytest.raises(InputError, match="refuses 1000 Hz"):
        Rig(quirk=refuse_1000_hz, rate_hz=1000).open()


def test_the_setting_read_back_is_the_one_used():
    rig = Rig(quirk=lambda command: [b"\x00\x3f"] if command.startswith("3f") else None, bits=12)
    (info,) = rig.open()
    assert (info.rate_hz, info.metadata["bits"]) == (650, "8")
    assert "chose 650 Hz at 8 bits" in rig.warnings[0]


def test_an_armband_with_no_gestures_or_read_back_still_sends_emg():
    refusals = {"4fc0040000": [b"\x01\x4f"], "46": [b"\x01\x46"], "03": [b"\x01\x03"]}
    rig = Rig(quirk=(refusals | {"2601": []}).get, gain=800)
    assert "model" not in rig.open()[0].metadata
    assert rig.run(0.1).markers == []
    assert "no gestures" in rig.warnings[0]


@pytest.mark.parametrize(
    ("code", "replies", "message"),
    [
        ("3f", [b"\x01\x3f"], "does not send raw EMG"),
        ("3f", [], "does not answer"),
        ("46", [b"\x00\x46\x01"], "cannot be decoded"),
        ("4f", [b"\x03\x4f"], "refuses to send"),
        ("4f", [b"\x00\x4f"], "agrees to send EMG, but none comes"),
    ],
)
def test_an_unwilling_armband_is_explained(code, replies, message):
    with pytest.raises(LslEmgError, match=message):
        Rig(quirk=lambda command: replies if command.startswith(code) else None).open()


def test_a_cut_is_one_gap_and_no_sample_is_invented():
    rig = Rig(Faults(cut_every_s=5, cut_length_s=2))
    signals = rig.open()
    with pytest.raises(LinkLostError) as loss:
        rig.run(5)
    rig.items += loss.value.last_items
    rig.source.close()
    with pytest.raises(LslEmgError, match="out of reach"):
        rig.open()
    rig.sleep(2)
    assert rig.open() == signals
    heard = rig.run(3)
    assert skipped(rig.signal.indices(heard.samples)) == []
    assert heard.gaps == [pytest.approx(2016, abs=17)]
    assert np.diff(heard.times_s).max() == pytest.approx((heard.gaps[0] + 1) / 1000, abs=1e-3)


def test_a_newer_device_is_named_as_not_supported():
    with pytest.raises(LslEmgError, match=r"OYWW1000 is .* not supported"):
        Rig(model=Model(name="OYWW1000")).open()
