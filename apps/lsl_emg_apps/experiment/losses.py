"""What the crashes and freezes of a run have cost, for its last lines and its record."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lsl_emg.files.recording_parts import continuations
from lsl_emg_apps.process.part import Part

_LOST = {
    "recorder": "Nothing was recorded",
    "device": "Its samples are missing",
    "pacer": "There were no cues",
    "analyzer": "Nothing was analysed live",
}
_MOST_SPANS_TOLD = 5


def minutes_and_seconds(seconds: float) -> str:
    """
    >>> minutes_and_seconds(75.9), minutes_and_seconds(-1)
    ('1:15', '0:00')
    """
    return "{}:{:02}".format(*divmod(max(0, int(seconds)), 60))


def outages_of(part: Part, begun_s: float, ended_s: float) -> list[dict[str, Any]]:
    """Times count from `begun_s`."""
    return [
        {
            "part": part.title,
            "cause": outage.cause,
            "start_s": round(outage.from_s - begun_s, 1),
            "duration_s": round(max(0.0, (outage.until_s or ended_s) - outage.from_s), 1),
        }
        for outage in part.outages
    ]


def describe_losses(
    parts: Sequence[Part], recording: Path, begun_s: float, ended_s: float
) -> list[str]:
    """A sentence or two for each part, with the recorder's last."""
    lines = []
    for part in sorted(parts, key=lambda part: part.role == "recorder"):
        if part.role not in _LOST or not (outages := outages_of(part, begun_s, ended_s)):
            continue
        causes = " and ".join(dict.fromkeys(each["cause"] for each in outages))
        spans = ", ".join(
            f"for about {each['duration_s']:.0f} s from {minutes_and_seconds(each['start_s'])}"
            for each in outages[:_MOST_SPANS_TOLD]
        )
        spans += f", and {len(outages) - _MOST_SPANS_TOLD} more times" * (
            len(outages) > _MOST_SPANS_TOLD
        )
        name = part.title if part.role == "device" else f"The {part.title}"
        lines.append(f"{name} {causes}. {_LOST[part.role]} {spans}.{_remedy(part, recording)}")
    return lines


def _remedy(part: Part, recording: Path) -> str:
    if part.role == "analyzer":
        return f" Its results are in pieces. For whole ones, run `lsl-emg analyze` on {recording}."
    if part.role == "recorder" and (later := continuations(recording)):
        return f" The recording goes on in {', '.join(path.name for path in later)}."
    return ""
