import threading
import time

import pytest

from lsl_emg.devices import reconnecting
from lsl_emg.devices.reconnecting import LinkLostError, Reconnecting
from lsl_emg.devices.simulation.faults import CUTS_VARIABLE, Faults
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import Channel, Marker, SignalInfo, Source
from tests.support.lsl import wait_until
from tests.support.stand_ins.devices import Heard


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(reconnecting, "_RETRY_S", 0.01)


class Scripted(Source):
    """Each `open` takes the next rate and each `read` the next text. Exceptions are raised."""

    def __init__(self, opens, reads):
        self._opens, self._reads = list(opens), list(reads)
        self.is_open = False
        self.threads = set()

    def _next(self, script):
        self.threads.add(threading.get_ident())
        step = script.pop(0) if len(script) > 1 else script[0]
        if isinstance(step, Exception):
            raise step
        return step

    def open(self, clock):
        assert not self.is_open
        self.is_open = True
        return [SignalInfo(name="S", rate_hz=self._next(self._opens), channels=(Channel("a"),))]

    def read(self, timeout_s):
        text = self._next(self._reads)
        return None if text is None else [(0, Marker(0.0, text))]

    def close(self):
        self.is_open = False


def read_to_end(source):
    items = []
    while (more := source.read(0.1)) is not None:
        items += [item for _, item in more]
    return Heard(items)


def test_a_lost_link_is_retried_until_the_same_device_is_back():
    loss = LinkLostError("Gone.", [(0, Marker(0.0, "held"))])
    absent = LslEmgError("Not there.")
    device = Scripted([100, absent, absent, 200, 100], ["a", loss, "b", None])
    news = []
    source = Reconnecting(device, notify=news.append)
    source.open(time.monotonic)
    markers = read_to_end(source).markers
    assert markers == ["connected", "a", "held", "disconnected", "connected", "b"]
    assert [text[:10] for text in news] == ["Gone. Tryi", "Not there.", "The device", "Connected "]
    assert len(device.threads) == 1
    assert not device.is_open


def test_closing_ends_the_retries():
    device = Scripted([100, LslEmgError("Not there.")], [LinkLostError("Gone.")])
    source = Reconnecting(device)
    source.open(time.monotonic)
    wait_until(lambda: source.status().startswith("disconnected"))
    source.close()
    assert read_to_end(source).markers == ["connected", "disconnected"]
    assert not device.is_open


def test_a_failure_of_the_first_open_is_passed_on():
    device = Scripted([LslEmgError("No driver.")], [])
    with pytest.raises(LslEmgError, match="No driver"):
        Reconnecting(device).open(time.monotonic)
    assert not device.is_open


def test_any_other_failure_reaches_the_reader_after_the_data():
    device = Scripted([100], ["a", ZeroDivisionError()])
    source, heard = Reconnecting(device), Heard()
    source.open(time.monotonic)
    with pytest.raises(ZeroDivisionError):
        heard.listen(source, until=lambda: False)
    assert heard.markers == ["connected", "a"]
    assert not device.is_open


def test_a_slow_first_open_can_be_given_up():
    cancelled = threading.Event()
    device = Scripted([], [None])
    device.open = lambda clock: cancelled.wait(60) and []
    source = Reconnecting(device, cancel=cancelled.set)
    source.is_unwanted = lambda: True
    with pytest.raises(KeyboardInterrupt):
        source.open(time.monotonic)
    source.close()
    assert cancelled.is_set()


@pytest.mark.parametrize("text", ["5", "a,b", "0,1", "5,nan", "1,2,3"])
def test_bad_cuts_are_refused(text, monkeypatch):
    monkeypatch.setenv(CUTS_VARIABLE, text)
    with pytest.raises(InputError, match="two times"):
        Faults.from_environment()
