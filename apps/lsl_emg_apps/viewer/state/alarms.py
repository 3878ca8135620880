"""What must not be missed during a run."""

from dataclasses import dataclass

from lsl_emg.model.cues import FAILURE_NEAR, TASK_FAILURE
from lsl_emg.model.signals import Marker
from lsl_emg_apps.viewer.state.content import Session

_SHOWN_S = 30.0
TOLD = {  # of the ergometer's markers, the last of each kind
    "stop/unarmed": "■ The stop on failure is NOT armed",
    "pressure/unknown": "■ THE PRESSURE MAY STILL BE ON: use the manual control box",
    **{
        f"pressure/safe/{reason}": "■ The pressure has gone to its safe level"
        for reason in ("failure", "stall", "overrun", "disconnected", "error")
    },
}


@dataclass(frozen=True)
class Alarm:
    """A warning is of what may come; the others tell of what has happened."""

    text: str
    is_warning: bool = False


def alarms(session: Session) -> list[Alarm]:
    now_s, found = session.span_s[1], []
    for analysis in list(session.analyses.values()):
        for marker in analysis.task.between(now_s - _SHOWN_S)[-1:]:
            if marker.text == FAILURE_NEAR:
                found.append(Alarm(f"▲ {analysis.source}: failure is near", is_warning=True))
            elif marker.text.startswith(TASK_FAILURE):
                found.append(Alarm(f"■ {analysis.source}: task failure, {reason_of(marker)}"))
    for stream in session.streams:
        markers = () if stream.is_derived else stream.markers.between(now_s - _SHOWN_S)
        last = {marker.text.partition("/")[0]: marker.text for marker in markers}
        found += [Alarm(TOLD[text]) for text in last.values() if text in TOLD]
    return found


def reason_of(failure: Marker) -> str:
    return failure.text.rpartition("/")[2].replace("_", " ")
