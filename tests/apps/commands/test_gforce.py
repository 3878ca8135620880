"""`lsl-emg gforce`, with the real bleak against a stand-in BlueZ on a private bus."""

import io
import re
import sys
import threading
import time
from contextlib import ExitStack
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from lsl_emg.devices.gforce import bluetooth
from lsl_emg.devices.gforce.simulator import SimulatedArmband
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.errors import LslEmgError
from lsl_emg_apps.cli import main
from lsl_emg_apps.commands import gforce
from tests.support.lsl import plain_inlet, unique_name, wait_until
from tests.support.programs.commands import Running
from tests.support.stand_ins import bluez
from tests.support.stand_ins.bluez import BlueZ, Peripheral
from tests.support.stand_ins.devices import Counting, skipped

LEFT, RIGHT, HEADSET = "02:00:00:00:00:01", "02:00:00:00:00:02", "02:00:00:00:00:03"


@pytest.fixture(autouse=True)
def no_system_bus(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path / 'none'}")


@pytest.fixture
def radio(monkeypatch):
    """Starts a stand-in BlueZ with the given things in reach."""
    if not bluez.IS_AVAILABLE:
        pytest.skip("needs Linux and dbus-daemon")
    monkeypatch.setattr(bluetooth, "_SCAN_S", 1.0)
    with ExitStack() as stack:

        def start(*peripherals, **options):
            stand_in = stack.enter_context(BlueZ(*peripherals, **options))
            monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", stand_in.bus_address)

        yield start


def armband(address, **options):
    return Peripheral(address, SimulatedArmband(lambda n: np.zeros((n, 8))), **options)


def test_an_armband_is_found_published_and_followed_through_a_lost_link(radio):
    signal, name = Counting(12.20703125 / 16, base=1000), unique_name()
    band = Peripheral(LEFT, SimulatedArmband(signal, Faults(max_piece_bytes=20)))
    radio(band, Peripheral(HEADSET))
    with Running("gforce", "--name", name, "--bits", 12, "--motion", "acceleration") as outlet:
        outlet.wait_for("Publishing")
        emg, events = plain_inlet(name), plain_inlet(f"{name}-Events")
        assert plain_inlet(f"{name}-Acceleration").pull_sample(30)[0] == [0, 0, 1]
        samples, times_s, markers = [], [], []

        def has_heard(prefix):
            for kept, new in zip((samples, times_s), emg.pull_chunk(), strict=True):
                kept += new
            markers.extend(text for (text,) in events.pull_chunk()[0] if "gesture" not in text)
            return any(text.startswith(prefix) for text in markers)

        wait_until(lambda: has_heard("disconnected") or samples)
        band.is_in_reach = False
        wait_until(lambda: has_heard("disconnected"))
        del markers[: markers.index("disconnected")]
        band.is_in_reach = True
        wait_until(lambda: has_heard("gap/"))
        n_before = len(samples)
        wait_until(lambda: has_heard("gap/") and len(samples) > n_before + 100)
        assert emg.info().get_channel_units() == ["microvolts"] * 8
        assert outlet.stop() == 0
    assert markers[:2] == ["disconnected", "connected"]
    assert len(skipped(signal.indices(np.array(samples)))) <= 1  # before we subscribed again
    assert np.diff(times_s).min() > 0
    assert np.diff(times_s).max() > 0.4
    off, set_up = "4f00000000", ["3ff401ff00800c", "46", "2601", "4fc1040000", "subscribe", "08"]
    assert band.heard == [off, "03", "04", "06", "02", *set_up, off, *set_up, off, "2600"]
    assert not band.is_connected


@pytest.mark.slow
def test_armbands_are_listed_nearest_first_and_never_guessed(radio, monkeypatch, capsys):
    radio(armband(LEFT, rssi=-80), armband(RIGHT, name="gForce\x1b[2J"), Peripheral(HEADSET))

    def both_listed():  # a busy computer can miss one in so short a search
        is_done, lines = main(["gforce", "--list"]) == 0, capsys.readouterr().out.splitlines()
        return is_done and len(lines) > 1 and lines

    listed = wait_until(both_listed)
    assert listed == [f"{RIGHT}  -60 dBm  gForce\ufffd[2J", f"{LEFT}  -80 dBm  gForcePro"]
    monkeypatch.setattr(bluetooth, "_SCAN_S", 3.0)
    assert main(["gforce"]) == 2
    assert "Choose one with --address" in capsys.readouterr().err


def test_a_user_at_a_terminal_chooses_by_number(monkeypatch):
    keyboard = io.StringIO("2\n")
    keyboard.isatty = lambda: True
    monkeypatch.setattr("sys.stdin", keyboard)
    found = [bluetooth.Armband(address, "gForce", -60) for address in (LEFT, RIGHT)]
    assert gforce._choose(found) == RIGHT


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({"has_adapter": False}, [], "Plug in a Bluetooth LE adapter"),
        ({"is_powered": False}, ["--address", LEFT], "Switch Bluetooth on"),
        ({}, [], "No gForce armband was found. Switch it on"),
        ({}, ["--address", LEFT], "--list"),
        ({}, ["--address", HEADSET], "Check that it is a gForce"),
    ],
)
def test_what_is_missing_is_named(options, arguments, message, radio, monkeypatch, capsys):
    radio(Peripheral(HEADSET), **options)
    if HEADSET not in arguments:
        monkeypatch.setattr(bluetooth, "_FIND_S", 0.2)
        monkeypatch.setattr(bluetooth, "_SCAN_S", 0.2)
    assert main(["gforce", *arguments]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.skipif(not bluez.IS_AVAILABLE, reason="needs Linux")
def test_no_bluetooth_service_is_explained(capsys):
    assert main(["gforce"]) == 1
    assert "install BlueZ" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("system", "advice"), [("win32", "Device Manager"), ("darwin", "System Settings")]
)
def test_the_advice_is_for_this_system(system, advice, monkeypatch):
    async def fail(*_, **__):
        raise OSError("no radio")

    monkeypatch.setattr(bluetooth.BleakScanner, "discover", fail)
    monkeypatch.setattr(bluetooth, "sys", SimpleNamespace(platform=system))
    with pytest.raises(LslEmgError, match=advice) as failure:
        bluetooth.scan()
    assert "BlueZ" not in str(failure.value)


def test_connecting_again_and_again_leaks_no_handles(radio):
    radio(armband(LEFT))
    link, counts = bluetooth.BluetoothLink(LEFT), []
    for _ in range(12):
        link.connect(time.monotonic)
        link.disconnect()
        counts.append(psutil.Process().num_fds())
    assert counts[-1] <= counts[1] + 3


def test_a_search_can_be_cut_short(radio, monkeypatch):
    radio()
    monkeypatch.setattr(bluetooth, "_FIND_S", 1000.0)
    link = bluetooth.BluetoothLink(LEFT)
    threading.Timer(0.2, link.cancel).start()
    with pytest.raises(LslEmgError, match="cut short"):
        link.connect(time.monotonic)
    link.disconnect()


def test_the_simulated_armband_needs_no_bluetooth(capsys):
    assert main(["gforce", "--simulate", "--seconds", "0.3", "--name", unique_name()]) == 0
    assert re.search(r"[1-9]\d* samples sent", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--channels 1,9", "no channel '9'"),
        ("--motion gyroscop", "Did you mean 'gyroscope'"),
        ("--rate 500.5", "whole number"),
        ("--rate 70000", "whole number"),
        ("--gain 1e-30", "not between"),
        ("--list", "Leave out"),
    ],
)
def test_bad_flags_are_refused(arguments, message, capsys):
    assert main(["gforce", "--simulate", *arguments.split()]) == 2
    assert message in capsys.readouterr().err


def test_windows_is_asked_for_the_fast_connection_and_the_request_is_kept(radio, monkeypatch):
    fast = SimpleNamespace(throughput_optimized="fast")
    winrt = SimpleNamespace(BluetoothLEPreferredConnectionParameters=fast)
    monkeypatch.setitem(sys.modules, "winrt.windows.devices.bluetooth", winrt)
    radio(armband(LEFT))
    device = SimpleNamespace(request_preferred_connection_parameters=lambda asked: [asked])
    backend = "bleak.backends.bluezdbus.client.BleakClientBlueZDBus._requester"
    monkeypatch.setattr(backend, device, raising=False)
    link = bluetooth.BluetoothLink(LEFT)
    try:
        link.connect(time.monotonic)
        assert link._fast_request == ["fast"]
    finally:
        link.disconnect()
