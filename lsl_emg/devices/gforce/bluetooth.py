"""The link to a real armband, through bleak."""

import asyncio
import contextlib
import importlib
import logging
import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from bleak import BleakClient, BleakScanner
from bleak.exc import BleakBluetoothNotAvailableError, BleakError

from lsl_emg.devices.gforce.link import Notification
from lsl_emg.devices.gforce.protocol import COMMAND_UUID, DATA_UUID, SERVICE_UUID
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Clock

WAKE_ADVICE = (
    "Switch it on and bring it near. It takes one connection, so close any other program that "
    "uses it."
)

_SCAN_S = 3.0
_FIND_S = 8.0
_CONNECT_S = 20.0
_CALL_S = 4.0
# Packets are stamped as they come but handled together, which saves much of the CPU.
_GATHER_S = 0.03
_MAX_WAITING = 100_000
_LINK_ERRORS = (BleakError, OSError, EOFError)
_NO_RADIO = "Plug in a Bluetooth LE adapter (4.0 or later)."
_REMEDIES = {
    "NO_BLUETOOTH": _NO_RADIO,
    "NO_BLE_CENTRAL_ROLE": _NO_RADIO,
    "POWERED_OFF": "Switch Bluetooth on in the system's settings.",
}


class _Advice(NamedTuple):
    for_service: str
    for_access: str


_ADVICE = {
    "win32": _Advice(
        "Switch it on in Settings, Bluetooth & devices, and check the adapter in Device Manager. "
        "It needs Windows 10 or later.",
        "Let apps use it in Settings, Privacy & security, Radios.",
    ),
    "darwin": _Advice(
        "Switch it on in System Settings, Bluetooth.",
        "Allow your terminal to use it in System Settings, Privacy & Security, Bluetooth.",
    ),
    "linux": _Advice(
        "Check that there is an adapter, install BlueZ, and run `sudo systemctl start bluetooth`.",
        "Join the group `bluetooth`, and log in again.",
    ),
}

# Without a handler, Python would print bleak's log over the status line.
logging.getLogger("bleak").addHandler(logging.NullHandler())


@dataclass(frozen=True)
class Armband:
    address: str
    name: str
    signal_dbm: int


def scan(duration_s: float | None = None) -> list[Armband]:
    """The armbands in reach, the nearest first. Raise `LslEmgError` if there is no Bluetooth."""
    duration_s = _SCAN_S if duration_s is None else duration_s
    with _explaining_no_bluetooth():
        search = BleakScanner.discover(duration_s, return_adv=True, service_uuids=[SERVICE_UUID])
        found = asyncio.run(asyncio.wait_for(search, duration_s + _CONNECT_S))
    armbands = [
        Armband(device.address, advert.local_name or device.name or "", advert.rssi)
        for device, advert in found.values()
    ]
    return sorted(armbands, key=lambda armband: -armband.signal_dbm)


class BluetoothLink:
    """Runs bleak's event loop in the caller's thread, which must come back to `receive` soon."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._runner: asyncio.Runner | None = None
        self._client: BleakClient | None = None
        self._connecting: asyncio.Task[None] | None = None
        self._writes: set[asyncio.Task[None]] = set()
        self._waiting: deque[Notification] = deque(maxlen=_MAX_WAITING)
        self._is_lost = self._is_cancelled = False
        self._fast_request: object = None  # Windows grants it for as long as it is kept

    def connect(self, clock: Clock) -> None:
        self._runner, self._clock = asyncio.Runner(), clock
        self._writing = asyncio.Lock()
        self._waiting.clear()
        self._connecting = self._loop.create_task(self._connect())
        if self._is_cancelled:
            self._connecting.cancel()
        try:
            self._loop.run_until_complete(self._connecting)
        except asyncio.CancelledError:
            raise LslEmgError("Connecting to the armband was cut short. Try again.") from None

    def cancel(self) -> None:
        """End an attempt to connect, and any later one. Any thread may call this."""
        self._is_cancelled = True
        if (task := self._connecting) is not None:
            with contextlib.suppress(RuntimeError):  # its loop is closed
                task.get_loop().call_soon_threadsafe(task.cancel)

    def subscribe(self) -> None:
        assert self._client is not None
        subscribing = self._client.start_notify(DATA_UUID, partial(self._on_notification, False))
        try:
            self._loop.run_until_complete(asyncio.wait_for(subscribing, _CALL_S))
        except _LINK_ERRORS as error:
            raise LinkLostError(
                f"Cannot listen to the armband's data: {_describe(error)}. Switch it off and on."
            ) from error

    def send(self, command: bytes) -> None:
        task = self._loop.create_task(self._write(command))
        self._writes.add(task)
        task.add_done_callback(self._writes.discard)

    def receive(self, timeout_s: float) -> list[Notification]:
        if not self._is_lost:
            self._loop.call_later(min(timeout_s, _GATHER_S), self._loop.stop)
            self._loop.run_forever()
        if self._is_lost and not self._waiting:
            raise LinkLostError("The Bluetooth link to the armband is lost.")
        return [self._waiting.popleft() for _ in range(len(self._waiting))]

    def disconnect(self) -> None:
        if self._runner is not None:
            with self._runner, contextlib.suppress(*_LINK_ERRORS):
                self._loop.run_until_complete(self._disconnect())
        self._runner = self._client = self._fast_request = None

    @property
    def _loop(self) -> asyncio.AbstractEventLoop:
        assert self._runner is not None
        return self._runner.get_loop()

    async def _connect(self) -> None:
        with _explaining_no_bluetooth():
            async with asyncio.timeout(_FIND_S + _CONNECT_S):
                device = await BleakScanner.find_device_by_address(self.address, _FIND_S)
        if device is None:
            raise LslEmgError(
                f"The armband {self.address} was not found. {WAKE_ADVICE} "
                "`lsl-emg gforce --list` shows those in reach."
            )
        self._client = BleakClient(device, lambda _: self._lose(), timeout=_CONNECT_S)
        try:
            async with asyncio.timeout(_CONNECT_S + _CALL_S):
                await self._client.connect()
                self._is_lost = False
                self._fast_request = _ask_for_fast_connection(self._client)
                await self._client.start_notify(COMMAND_UUID, partial(self._on_notification, True))
        except _LINK_ERRORS as error:
            raise LslEmgError(
                f"Cannot connect to {self.address}: {_describe(error)}. Check that it is a gForce "
                "armband, switch it off and on, and try again."
            ) from error

    async def _write(self, command: bytes) -> None:
        assert self._client is not None
        try:
            async with asyncio.timeout(_CALL_S), self._writing:
                await self._client.write_gatt_char(COMMAND_UUID, command)
        except _LINK_ERRORS:
            # No reply will come, and the source knows whether it can do without one.
            if not self._client.is_connected:
                self._lose()

    async def _disconnect(self) -> None:
        if self._writes:
            await asyncio.wait(self._writes, timeout=1.0)
        if self._client is not None:
            await asyncio.wait_for(self._client.disconnect(), _CALL_S)

    def _on_notification(self, is_reply: bool, _: object, content: bytearray) -> None:
        self._waiting.append(Notification(is_reply, bytes(content), self._clock()))

    def _lose(self) -> None:
        self._is_lost = True


def _ask_for_fast_connection(client: Any) -> object:
    """Ask Windows 11 for a short connection interval, as the maker's SDK does.

    bleak has no call for it, so this uses its WinRT device. Other systems have none, and Windows 10
    lacks the call; the link then stays as it is.
    """
    with contextlib.suppress(AttributeError, ImportError, OSError, RuntimeError):
        device = client._backend._requester
        winrt = importlib.import_module("winrt.windows.devices.bluetooth")
        fast = winrt.BluetoothLEPreferredConnectionParameters.throughput_optimized
        return device.request_preferred_connection_parameters(fast)
    return None


@contextlib.contextmanager
def _explaining_no_bluetooth() -> Iterator[None]:
    try:
        yield
    except BleakBluetoothNotAvailableError as error:
        remedy = _REMEDIES.get(error.reason.name, _advice().for_access)
        raise LslEmgError(
            f"Bluetooth cannot be used: {str(error.args[0]).rstrip('.')}. {remedy} "
            "To try without an armband, add --simulate."
        ) from error
    except _LINK_ERRORS as error:
        raise LslEmgError(
            f"Bluetooth cannot be used: {_describe(error)}. {_advice().for_service} "
            "To try without an armband, add --simulate."
        ) from error


def _advice() -> _Advice:
    return _ADVICE.get(sys.platform, _ADVICE["linux"])


def _describe(error: Exception) -> str:
    return str(error).rstrip(".") or "no answer"
