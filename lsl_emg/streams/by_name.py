"""Opens a stream by its name."""

import time

from lsl_emg.errors import LslEmgError
from lsl_emg.streams.discovery import Discovery
from lsl_emg.streams.inlet import Inlet


def open_stream(name: str, timeout_s: float = 10.0) -> Inlet:
    """Wait up to `timeout_s` for the stream `name`, of any program, and connect to it."""
    discovery = Discovery()
    deadline_s = time.monotonic() + timeout_s
    while True:
        streams = discovery.streams()
        if named := [found for found in streams if found.name == name]:
            return Inlet(named[-1], timeout_s=max(3.0, deadline_s - time.monotonic()))
        if time.monotonic() > deadline_s:
            seen = ", ".join(found.name for found in streams[:20]) or "none"
            raise LslEmgError(
                f"No stream named {name!r} answered in {timeout_s:g} s (seen: {seen}). Start its "
                "program, or run `lsl-emg doctor`."
            )
        time.sleep(0.05)
