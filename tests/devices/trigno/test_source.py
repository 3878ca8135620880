"""The source against the simulated Control Utility's replies, in simulated time."""

import numpy as np
import pytest

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.trigno.protocol import FRAME_S, INVALID, REFUSED
from lsl_emg.devices.trigno.simulator import replies_for
from lsl_emg.devices.trigno.source import Trigno, TrignoSettings
from lsl_emg.errors import InputError, LslEmgError
from tests.support.stand_ins.devices import Heard

COMPATIBLE = {"BACKWARDS COMPATIBILITY?": "YES"}


class Rig:
    """Column `n` holds `n` + 1 µV, if it is one of the `live` ones."""

    address = "rig"

    def __init__(self, slots=(1, 2), replies=None, *, live=None, size=26, channels=None):
        self.replies = replies_for(slots) | {"": "Hello", "START": "OK"} | (replies or {})
        self.live = [slot - 1 for slot in slots] if live is None else live
        self.size, self.now_s, self.is_sending = size, 0.0, True
        self.commands, self.warnings, self.heard = [], [], Heard()
        self.source = Trigno(self, TrignoSettings(channels=channels), self.warnings.append)

    def connect(self):
        pass

    disconnect = connect

    def ask(self, command):
        self.commands.append(command)
        return self.replies.get(command, INVALID)

    def receive(self, _):
        self.now_s += FRAME_S
        rows = np.zeros((self.size, 16), ">f4" if self.replies["ENDIANNESS?"] == "BIG" else "<f4")
        rows[:, self.live] = (np.array(self.live) + 1) * 1e-6
        return rows.tobytes() * self.is_sending

    def open(self):
        return self.source.open(lambda: self.now_s)[0]

    def run(self, n_frames=1):
        for _ in range(n_frames):
            self.heard.items += [item for _, item in self.source.read(0.1)]
        return self.heard


@pytest.mark.parametrize(
    ("replies", "size", "is_surprise"),
    [
        ({}, 26, False),
        ({"MAX SAMPLES EMG?": "59", "FRAME INTERVAL?": "0,0135", "ENDIANNESS?": "BIG"}, 59, False),
        (COMPATIBLE, 27, False),
        (COMPATIBLE | {"UPSAMPLING?": "UPSAMPLING OFF"}, 15, False),
        (COMPATIBLE, 26, True),
        (dict.fromkeys(["FRAME INTERVAL?", "MAX SAMPLES EMG?", *COMPATIBLE], INVALID), 27, False),
    ],
)
def test_the_stream_has_the_true_rate(replies, size, is_surprise):
    rig = Rig(replies=replies, size=size)
    assert rig.open().rate_hz == pytest.approx(size / 0.0135)
    assert np.diff(rig.run().times_s) == pytest.approx(0.0135 / size, rel=1e-3)
    assert rig.heard.samples[-1] == pytest.approx([1, 2])
    assert bool(rig.warnings) == is_surprise


@pytest.mark.parametrize(
    ("indices", "live"),
    [((3, 4), [2, 3]), ((2, 3), [2, 3]), ((0, 1), [0, 1]), ((2, 3), [1, 2]), ((15, 16), [14, 15])],
)
def test_start_indices_may_count_from_0_or_from_1(indices, live):
    replies = {f"SENSOR {3 + n} STARTINDEX?": str(index) for n, index in enumerate(indices)}
    rig = Rig((3, 4), replies, live=live)
    assert rig.open().labels == ("EMG3", "EMG4")
    assert rig.run().samples[-1] == pytest.approx(np.add(live, 1))


def test_only_emg_sensors_that_are_on_are_published_with_all_their_channels():
    replies = {"SENSOR 2 ACTIVE?": "NO", "SENSOR 3 CHANNEL 1 UNITS?": "Degrees"}
    replies |= {"SENSOR 4 EMGCHANNELCOUNT?": "0", "SENSOR 9 EMGCHANNELCOUNT?": "2"}
    rig = Rig((1, 2, 3, 4, 9), replies, live=[0, 2, 8, 9])
    assert rig.open().labels == ("EMG1", "EMG9a", "EMG9b")
    assert rig.run().samples[-1] == pytest.approx([1, 9, 10])
    assert rig.warnings == ["The sensors in these slots give no EMG, and are left out: 3, 4."]
    assert Rig((1, 9), replies, channels=("9",)).open().labels == ("EMG9a", "EMG9b")
    with pytest.raises(InputError, match="choose from EMG1"):
        Rig((1, 2), replies, channels=("2",)).open()
    with pytest.raises(LslEmgError, match="No EMG sensor is in use"):
        Rig((2, 3), replies).open()


def test_a_lost_sensor_is_missing_and_the_others_go_on():
    rig = Rig()
    rig.open()
    rig.live = [0]
    rig.run(10)
    assert rig.source.status() == "no signal: EMG2"
    rig.live = [0, 1]
    heard = rig.run(50)
    assert np.isnan(heard.samples).sum(axis=0).tolist() == [0, 260]
    assert (heard.markers, heard.gaps) == (["sensor_lost/EMG2", "sensor_back/EMG2"], [])


def test_the_channels_stay_when_the_base_comes_back_with_other_sensors():
    rig = Rig()
    before = rig.open()
    n_before = len(rig.run().times_s)
    rig.is_sending = False
    with pytest.raises(LinkLostError, match="sends no EMG"):
        rig.run(1000)
    rig.source.close()
    rig.replies |= replies_for((2, 3))
    rig.live, rig.is_sending = [1, 2], True
    assert rig.open() == before
    heard = rig.run()
    np.testing.assert_allclose(heard.samples[-1], [np.nan, 2], rtol=1e-6)
    assert heard.gaps == [round(np.diff(heard.times_s)[n_before - 1] * before.rate_hz) - 1]
    rig.replies["MAX SAMPLES EMG?"] = "59"
    with pytest.raises(LslEmgError, match="does not fit the open stream"):
        rig.open()


@pytest.mark.parametrize(
    ("reply", "orders"), [("OK", ["START", "STOP", "QUIT"]), (REFUSED, ["START"])]
)
def test_no_setting_is_changed_and_only_our_own_acquisition_is_stopped(reply, orders):
    rig = Rig(replies={"START": reply})
    rig.open()
    rig.source.close()
    assert [each for each in rig.commands if each and not each.endswith("?")] == orders


def test_a_base_that_obeys_another_program_is_explained():
    rig = Rig(replies={"START": REFUSED})
    rig.is_sending = False
    with pytest.raises(LslEmgError, match="close any other"):
        rig.open()


def test_an_armed_start_trigger_is_waited_for():
    rig = Rig(replies={"TRIGGER?": "START ON STOP OFF"})
    rig.is_sending = False
    rig.open()
    assert (rig.run(2000).items, rig.source.status()) == ([], "waiting for the start trigger")
    rig.is_sending, triggered_s = True, rig.now_s
    assert len(rig.run(200).times_s) == 200 * 26
    assert rig.heard.times_s[0] == pytest.approx(triggered_s, abs=0.001)
