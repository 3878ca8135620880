"""liblsl's configuration: the user's own, made quiet and, on request, local.

liblsl reads its configuration once, so everything reaches pylsl through `load_pylsl`.
"""

import configparser
import contextlib
import ctypes
import functools
import ipaddress
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.settings_file import read_small_text

# In the environment, so that the processes we start stay local too.
_LOCAL_VARIABLE = "LSL_EMG_LOCAL"
# Each search holds one of the outlets' ports while it waits for answers. With liblsl's waits of
# 3 and 5 s, a few searching programs take them all, and a new outlet then gets a random port,
# which a firewall blocks and no local search finds.
_SEARCH_WAITS = {"MulticastMaxRTT": "0.75", "UnicastMaxRTT": "0.75"}
# Each measure of a clock offset leaves 250 bytes behind in liblsl, so we measure half as often as
# it would, and let a measure count even if a busy computer has answered few of its probes.
_OFFSET_MEASURES = {"TimeUpdateInterval": "4", "TimeUpdateMinProbes": "3"}
_DEFAULTS = {"log": {"level": "-3"}, "tuning": _SEARCH_WAITS | _OFFSET_MEASURES}
# Local streams are found by asking each port in turn, so all must fit into the range.
_LOCAL_DEFAULTS = {
    "ports": {"PortRange": "96"},
    "tuning": dict.fromkeys(
        ("MulticastMinRTT", "MulticastMaxRTT", "UnicastMinRTT", "UnicastMaxRTT"), "0.25"
    ),
}
_LOCAL = {
    "ports": {"IPv6": "disable"},
    "multicast": {
        "ResolveScope": "machine",
        "AddressesOverride": "{}",
        "MachineAddresses": "{127.0.0.1}",
        "Interfaces": "{127.0.0.1}",
        "ListenAddress": "127.0.0.1",
        "TTLOverride": "-1",
    },
    "lab": {"KnownPeers": "{127.0.0.1}"},
}
_ALLOWED = {
    ("log", "level"): (r"(-[0-3]|\+?\d)(\D.*)?", "a number from -3 to 9"),
    ("ports", "IPv6"): (r"disabled?|allow(ed)?|forced?", "disable, allow or force"),
    ("multicast", "ResolveScope"): (
        r"machine|link|site|organization|global",
        "machine, link, site, organization or global",
    ),
}
_GET_LIBLSL = {
    "linux": "Run `conda create -n emg -c conda-forge python=3.12 liblsl`, and install lsl-emg in "
    "that environment. Or build liblsl from its source, and set PYLSL_LIB to the library's file.",
    "win32": "Use Python for x64, which also runs on ARM, and install Microsoft's Visual C++ "
    "Redistributable. Or set PYLSL_LIB to an lsl.dll that was built for this Python.",
}


def keep_local() -> None:
    """Neither look for streams on other computers nor answer their searches. Call it first."""
    os.environ[_LOCAL_VARIABLE] = "1"


def is_local() -> bool:
    return os.environ.get(_LOCAL_VARIABLE) == "1"


def user_config_path() -> Path | None:
    """The file that liblsl would read by itself."""
    if named := os.environ.get("LSLAPICFG"):
        # liblsl would go on with its defaults, and so multicast where it was told not to.
        if not Path(named).expanduser().is_file():
            raise InputError(f"LSLAPICFG names {named}, which is no file. Correct or unset it.")
        return Path(named).expanduser()
    places = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    paths = (Path(os.path.expanduser(place)) for place in places)  # noqa: PTH111 - never raises
    return next((path for path in paths if os.access(path, os.R_OK)), None)


def config_in_force() -> str:
    """The text that liblsl is given."""
    config = configparser.ConfigParser(interpolation=None, strict=False, delimiters=["="])
    config.optionxform = str  # type: ignore[assignment,method-assign]
    if path := user_config_path():
        lines = [line.strip() for line in read_small_text(path).splitlines()]
        try:
            config.read_file(lines, source=str(path))
        except configparser.Error as error:
            raise InputError(
                f"The LSL configuration cannot be read: {' '.join(str(error).split())}. "
                "Each line must be a [section], key = value, or a comment that starts with ;"
            ) from error
    # At one value that it cannot use, liblsl drops all the rest and multicasts.
    for section in config.values():
        for key in [key for key, value in section.items() if not value]:
            config.remove_option(section.name, key)
    if is_local():
        config.read_dict(_LOCAL)
    is_machine = config.get("multicast", "ResolveScope", fallback="") == "machine"
    for key, value, allowed in _unusable(config, is_machine=is_machine):
        raise InputError(
            f"In the LSL configuration {path}, {key} is {value!r}. Make it {allowed}, with no "
            "comment on its line."
        )
    for defaults in (_LOCAL_DEFAULTS, _DEFAULTS) if is_machine else (_DEFAULTS,):
        for name, values in defaults.items():
            unset = {
                key: value for key, value in values.items() if not config.has_option(name, key)
            }
            config.read_dict({name: unset})
    return "".join(
        f"[{name}]\n" + "".join(f"{key} = {value}\n" for key, value in config[name].items())
        for name in config.sections()
    )


def _unusable(config: configparser.ConfigParser, *, is_machine: bool) -> Iterator[tuple[str, ...]]:
    """The keys that liblsl would refuse, each with its value and what it may be."""
    for (section, key), (pattern, allowed) in _ALLOWED.items():
        if (value := config.get(section, key, fallback="")) and not re.fullmatch(pattern, value):
            yield key, value, allowed
    scopes = ["Machine"] if is_machine else ["Machine", "Link", "Site", "Organization", "Global"]
    for key in ("Interfaces", "AddressesOverride", *(f"{scope}Addresses" for scope in scopes)):
        value = config.get("multicast", key, fallback="")
        addresses = value[1:-1].split(",") if value.startswith("{") and value.endswith("}") else []
        try:
            for address in filter(None, map(str.strip, addresses)):
                ipaddress.ip_address(address)
        except ValueError:
            yield key, value, "a list of IP addresses, such as {10.0.0.2, 10.0.0.3}"


def preload_named_library() -> None:
    """Load the liblsl that PYLSL_LIB names. Call it before NumPy is imported.

    conda-forge's build needs the C++ library that lies beside it. NumPy would load the system's,
    which may be too old, and a process can have only one.
    """
    if (named := os.environ.get("PYLSL_LIB")) and Path(named).is_file():
        with contextlib.suppress(OSError):  # `load_pylsl` explains it
            ctypes.CDLL(named)


@functools.cache
def load_pylsl() -> ModuleType:
    content = config_in_force()
    try:
        import pylsl
    except ImportError as error:
        raise LslEmgError(f"pylsl did not load ({error}). Run `pip install pylsl`.") from error
    except (AttributeError, OSError, RuntimeError) as error:
        cause = f"does not load ({error.__context__ or error})"
        if isinstance(error.__context__, StopIteration):
            cause = "is missing, since pylsl brings none for this system"
        remedy = _GET_LIBLSL.get(sys.platform, _GET_LIBLSL["linux"])
        raise LslEmgError(f"The LSL library liblsl {cause}. {remedy}") from error
    try:
        pylsl.set_config_content(content)
    except NotImplementedError:
        _configure_through_a_file(pylsl, content)
    return pylsl


def _configure_through_a_file(pylsl: ModuleType, content: str) -> None:
    """Before 1.17.7, liblsl takes its configuration only from the file that LSLAPICFG names."""
    users = os.environ.get("LSLAPICFG")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (path := Path(folder, "lsl_api.cfg")).write_text(content, encoding="utf-8")
        os.environ["LSLAPICFG"] = str(path)
        try:
            pylsl.protocol_version()  # which makes it read the file now
        finally:
            del os.environ["LSLAPICFG"]
            os.environ.update({} if users is None else {"LSLAPICFG": users})
