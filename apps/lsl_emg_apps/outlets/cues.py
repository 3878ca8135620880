"""Lets a simulated subject hear the pacer."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from lsl_emg.devices.simulation.subject import Subject
from lsl_emg.errors import LslEmgError
from lsl_emg.model.cues import COUNT, END, PACER_NAME, PAUSE, RELEASE
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.inlet import Inlet
from lsl_emg_apps.console import say, warn
from lsl_emg_apps.pacer.schedule import EFFORTS, MAX_PHASE_S

_LETTING_GO_S = 0.3
_UNTIL_NEXT_CUE_S = 1e9


@contextmanager
def following_cues(
    subject: Subject, pacer_name: str = PACER_NAME, *, waits: bool = False
) -> Iterator[None]:
    """While inside, `subject` squeezes when the pacer says so, whenever there is one.

    Until then they keep their own pace, or with `waits` they rest.
    """
    if waits:
        subject.attend(_UNTIL_NEXT_CUE_S)
    done = threading.Event()
    arguments = (subject, Discovery(), pacer_name, done)
    thread = threading.Thread(target=_follow, args=arguments, name="cues", daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join(timeout=5.0)


def _follow(subject: Subject, discovery: Discovery, name: str, done: threading.Event) -> None:
    tried_uid = None
    while not done.wait(0.25):
        pacers = [s for s in discovery.streams() if s.name == name and s.sample_format == "string"]
        if pacers and pacers[-1].uid != tried_uid:
            tried_uid = pacers[-1].uid
            try:
                _listen(subject, pacers[-1], discovery, done)
            except LslEmgError as error:
                warn(f"The simulated subject keeps their own pace. {error}")


def _listen(
    subject: Subject, pacer: FoundStream, discovery: Discovery, done: threading.Event
) -> None:
    """Return once the pacer is gone. One that restarts may have another pace."""
    with Inlet(pacer) as inlet:
        squeeze_s, release_s, rest_s = _phases_s(inlet.info.metadata)
        say(f"The simulated subject follows {pacer.name}.")
        while not done.is_set() and any(found.uid == pacer.uid for found in discovery.streams()):
            for text in inlet.pull(0.25).samples[:, 0]:
                kind = text.partition("/")[0]
                if kind in (PAUSE, END):
                    subject.attend(_UNTIL_NEXT_CUE_S)
                    subject.relax()
                elif kind == COUNT or kind in EFFORTS:
                    subject.attend(squeeze_s + release_s + rest_s + 1.5)
                if kind in EFFORTS:
                    subject.squeeze(squeeze_s, release_s)


def _phases_s(metadata: Mapping[str, str]) -> list[float]:
    try:
        effort_s = next(metadata[key] for kind in EFFORTS if (key := f"{kind}_s") in metadata)
        release_s, rest_s = metadata.get(f"{RELEASE}_s", _LETTING_GO_S), metadata.get("rest_s", 0)
        phases_s = [float(effort_s), float(release_s), float(rest_s)]
        if phases_s[0] > 0 and all(0 <= phase_s <= MAX_PHASE_S for phase_s in phases_s):
            return phases_s
    except (StopIteration, ValueError):
        pass
    raise LslEmgError("The cues do not say how long a squeeze lasts. Use `lsl-emg pacer`.")
