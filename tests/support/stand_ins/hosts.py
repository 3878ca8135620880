"""Two computers on one machine: network namespaces joined to each other and nothing else."""

import contextlib
import subprocess
from pathlib import Path

_ADDRESSES = ("192.0.2.1", "192.0.2.2")
_CONFIG = f"""\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
[lab]
KnownPeers = {{{", ".join(_ADDRESSES)}}}
[log]
level = -3
"""


def why_no_hosts():
    """The reason why this machine cannot play two computers, or None if it can."""
    command = "unshare --net --time --monotonic 1 --fork nsenter ip link add cable type veth"
    try:
        result = subprocess.run(command.split(), capture_output=True, text=True, timeout=20)
    except OSError as error:
        return f"namespaces need Linux with util-linux and iproute2: {error}"
    return f"namespaces cannot be made: {result.stderr.strip()}" if result.returncode else None


class Host:
    """A namespace that lasts as long as its `holder` process."""

    def __init__(self, holder, config):
        assert holder.stdout.readline()
        self.pid = holder.pid
        self._enter = ["nsenter", f"--target={holder.pid}", "--net", "env", f"LSLAPICFG={config}"]

    def prefix(self, clock_ahead_s=0):
        """What to put before a command to run it here."""
        shift = ["unshare", "--time", f"--monotonic={clock_ahead_s}", "--fork", "--kill-child"]
        return self._enter + (shift if clock_ahead_s else [])

    def ip(self, command):
        subprocess.run([*self._enter, "ip", *command.split()], check=True, timeout=20)

    def set_link(self, state):
        self.ip(f"link set cable {state}")


@contextlib.contextmanager
def two_hosts(folder):
    config = Path(folder, "two_hosts.cfg")
    config.write_text(_CONFIG)
    hold = ["unshare", "--net", "sh", "-c", "echo ready; read end"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(hold, **pipes) as first, subprocess.Popen(hold, **pipes) as second:
        hosts = Host(first, config), Host(second, config)
        hosts[0].ip(f"link add cable type veth peer name cable netns {hosts[1].pid}")
        for host, address in zip(hosts, _ADDRESSES, strict=True):
            host.ip(f"address add {address}/24 dev cable")
            host.ip("link set lo up")
            host.set_link("up")
        yield hosts
