"""Keeps a test's LSL traffic on loopback and apart from every other test's."""

import atexit
import os
import shutil
import socket
import tempfile
import time
import uuid
from pathlib import Path

PORTS_PER_BLOCK = 64
TIMEOUT_S = 80.0  # only a failing test waits so long, but a busy computer can take half of it

_CONFIG = """\
[ports]
IPv6 = disable
MulticastPort = {block}
BasePort = {base_port}
PortRange = {port_range}
[multicast]
ResolveScope = machine
MachineAddresses = {{127.0.0.1}}
Interfaces = {{127.0.0.1}}
[lab]
KnownPeers = {{127.0.0.1}}
SessionID = {session}
[log]
level = -3
"""


def write_config(folder):
    """A configuration with ports and a session of its own. Returns its path."""
    for block in range(20000, 32000, PORTS_PER_BLOCK):
        claim = socket.socket()
        try:
            claim.bind(("127.0.0.1", block))
        except OSError:
            claim.close()
            continue
        atexit.register(claim.close)
        path = Path(folder, "lsl_api.cfg")
        ports = {"block": block, "base_port": block + 2, "port_range": PORTS_PER_BLOCK - 2}
        path.write_text(_CONFIG.format(session=uuid.uuid4().hex, **ports))
        return path
    raise RuntimeError("no free block of ports")


def confine():
    """Confine this process and those it starts. Call it before the first use of LSL."""
    folder = tempfile.mkdtemp(prefix="lsl_emg_")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ["LSLAPICFG"] = str(write_config(folder))
    os.environ["WAKEPY_FAKE_SUCCESS"] = "1"  # and leave the desktop's power settings alone


def unique_name(prefix="S"):
    return f"{prefix}{uuid.uuid4().hex[:8]}"


def wait_until(condition, timeout_s=TIMEOUT_S):
    """Poll `condition` until it is truthy, and return its value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"still waiting after {timeout_s} s"
        time.sleep(0.02)
    return value


def find(name, timeout_s=TIMEOUT_S):
    """The FoundStream of that name."""
    from lsl_emg.streams.discovery import Discovery

    discovery = Discovery()
    return wait_until(lambda: [s for s in discovery.streams() if s.name == name], timeout_s)[-1]


def plain_inlet(name):
    """An open inlet of plain pylsl, as another program would have it."""
    import pylsl

    inlet = pylsl.StreamInlet(find(name).handle)
    inlet.open_stream(TIMEOUT_S)
    return inlet
