"""A stand-in for BlueZ on a private D-Bus, against which the real bleak scans and connects."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

ADAPTER = "/org/bluez/hci0"
SERVICE_UUID = "0000ffd0-0000-1000-8000-00805f9b34fb"
COMMAND_UUID = "f000ffe1-0451-4000-b000-000000000000"
DATA_UUID = "f000ffe2-0451-4000-b000-000000000000"
IS_AVAILABLE = sys.platform == "linux" and shutil.which("dbus-daemon") is not None

_DEVICE, _CHARACTERISTIC = "org.bluez.Device1", "org.bluez.GattCharacteristic1"
_COMMANDS, _DATA = "/service0010/char0011", "/service0010/char0014"
_SIGNATURES = {bool: "b", str: "s", int: "n", list: "as", bytes: "ay"}
_INTERVAL_S = 0.015
_BUS_CONFIG = """<busconfig>
  <listen>unix:path={folder}/bus</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>
  </policy>
</busconfig>"""


class Peripheral:
    """Something in radio range. `armband` is a SimulatedArmband; without one it is no gForce."""

    def __init__(self, address, armband=None, name="gForcePro", rssi=-60):
        self.address, self.armband, self.name, self.rssi = address, armband, name, rssi
        self.path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        self.is_in_reach = True
        self.is_connected = False
        self.heard = []  # each command in hex, and "subscribe"
        self.notifying = set()


class BlueZ:
    """Serves inside `with`. Point DBUS_SYSTEM_BUS_ADDRESS at `bus_address`."""

    def __init__(self, *peripherals, has_adapter=True, is_powered=True):
        self._peripherals = peripherals
        self._has_adapter, self._is_powered = has_adapter, is_powered
        self._is_discovering = False
        self._has_started, self._stopping = threading.Event(), threading.Event()

    def __enter__(self):
        # A socket's path is limited to about 100 bytes, which pytest's folders can pass.
        self._folder = tempfile.TemporaryDirectory(prefix="bluez")
        config = Path(self._folder.name, "bus.conf")
        config.write_text(_BUS_CONFIG.format(folder=self._folder.name))
        self._daemon = subprocess.Popen(
            ["dbus-daemon", f"--config-file={config}", "--nofork", "--print-address"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        self.bus_address = self._daemon.stdout.readline().strip()
        assert self._folder.name in self.bus_address
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()
        assert self._has_started.wait(30)
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join(30)
        self._daemon.terminate()
        self._daemon.communicate(timeout=30)
        self._folder.cleanup()

    async def _serve(self):
        from dbus_fast.aio import MessageBus

        self._bus = await MessageBus(self.bus_address).connect()
        self._bus.add_message_handler(self._answer)
        await self._bus.request_name("org.bluez")
        self._has_started.set()
        while not self._stopping.is_set():
            await asyncio.sleep(_INTERVAL_S)
            for peripheral in self._peripherals:
                self._connection_event(peripheral)
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _connection_event(self, peripheral):
        if not peripheral.is_in_reach:
            self._set_connected(peripheral, False)
        elif peripheral.is_connected and peripheral.armband:
            self._notify(peripheral, _DATA, peripheral.armband.notify(time.monotonic()))
        elif self._is_discovering:
            self._announce(peripheral.path, _DEVICE, RSSI=peripheral.rssi)

    def _answer(self, call):
        from dbus_fast import Message, MessageType

        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [self._objects()])
        peripheral = next((p for p in self._peripherals if call.path.startswith(p.path)), None)
        if call.member in ("StartDiscovery", "StopDiscovery"):
            self._is_discovering = call.member == "StartDiscovery"
        elif call.member == "Disconnect":
            self._set_connected(peripheral, False)
        elif call.member == "Connect" and peripheral.is_in_reach:
            self._set_connected(peripheral, True)
        elif call.member == "StartNotify" and peripheral.is_connected:
            peripheral.notifying.add(call.path)
            peripheral.heard += ["subscribe"] * call.path.endswith(_DATA)
        elif call.member == "WriteValue" and peripheral.is_connected:
            assert call.path == peripheral.path + _COMMANDS
            peripheral.heard.append((command := bytes(call.body[0])).hex())
            replies = peripheral.armband.answer(command, time.monotonic())
            self._notify(peripheral, _COMMANDS, replies)
        elif call.member != "SetDiscoveryFilter":
            return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
        return Message.new_method_return(call)

    def _set_connected(self, peripheral, is_connected):
        if peripheral.is_connected != is_connected:
            peripheral.is_connected = is_connected
            peripheral.notifying.clear()
            if peripheral.armband:
                peripheral.armband.disconnect()
            self._announce(
                peripheral.path, _DEVICE, Connected=is_connected, ServicesResolved=is_connected
            )

    def _notify(self, peripheral, characteristic, values):
        if (path := peripheral.path + characteristic) in peripheral.notifying:
            for value in values:
                self._announce(path, _CHARACTERISTIC, Value=value)

    def _announce(self, path, interface, **changes):
        from dbus_fast import Message

        body = [interface, _variants(**changes), []]
        properties = "org.freedesktop.DBus.Properties"
        self._bus.send(Message.new_signal(path, properties, "PropertiesChanged", "sa{sv}as", body))

    def _objects(self):
        if not self._has_adapter:
            return {}
        adapter = _variants(Powered=self._is_powered, Roles=["central"])
        objects = {ADAPTER: {"org.bluez.Adapter1": adapter}}
        for each in self._peripherals:
            device = _variants(
                Address=each.address,
                Name=each.name,
                Alias=each.name,
                Adapter=ADAPTER,
                UUIDs=[SERVICE_UUID] if each.armband else [],
                Paired=False,
                Connected=each.is_connected,
                ServicesResolved=each.is_connected,
            )
            objects[each.path] = {_DEVICE: device}
            if each.armband:
                objects |= _gatt_objects(each.path)
        return objects


def _gatt_objects(device):
    service = f"{device}/service0010"
    properties = _variants(UUID=SERVICE_UUID, Device=device, Primary=True)
    objects = {service: {"org.bluez.GattService1": properties}}
    for path, uuid, flags in (
        (_COMMANDS, COMMAND_UUID, ["write", "notify"]),
        (_DATA, DATA_UUID, ["notify"]),
    ):
        properties = _variants(UUID=uuid, Service=service, Flags=flags, Value=b"")
        objects[device + path] = {_CHARACTERISTIC: properties}
    return objects


def _variants(**values):
    from dbus_fast import Variant

    def signature(value):
        return "o" if str(value).startswith(ADAPTER) else _SIGNATURES[type(value)]

    return {name: Variant(signature(value), value) for name, value in values.items()}
