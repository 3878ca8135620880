"""Analyses a part of the recording once it is whole, since a live analyzer takes all there is."""

import shlex
import time
from collections.abc import Callable
from pathlib import Path

from lsl_emg.files.reading import read_file
from lsl_emg_apps.console import as_line
from lsl_emg_apps.experiment.plan import RecordingPart
from lsl_emg_apps.process.events import Event
from lsl_emg_apps.process.part import Command, Part
from lsl_emg_apps.process.stopping import Stop

_PATIENCE_S = 1800.0


def analyse_part(
    part: RecordingPart, recording: Path, out: Path, stop: Stop, tell: Callable[[str], None]
) -> int:
    """The part's times count from the first EMG sample. Return the exit status."""
    streams = part.line.args.stream
    first_s = min(
        (
            float(chunk.times_s[0])
            for signal in read_file(recording).signals
            if (signal.info.name in streams if streams else signal.info.is_emg)
            if (chunk := next(signal.chunks(), None))
        ),
        default=0.0,
    )
    times_s = {"start": part.start_s, "stop": part.stop_s}
    flags = [f"--{key}={first_s + s:.6f}" for key, s in times_s.items() if s is not None]
    # The streams of markers are in the recording, where they count without being named.
    live = ["--name=", *(f"--markers={x}" for x in part.line.args.markers or () if not _is_file(x))]
    kept = [each for each in part.line.arguments if not each.startswith(tuple(live))]
    arguments = [*kept, *flags, f"--out={out}", "--", str(recording)]
    tell(f"Analysing a part: lsl-emg {shlex.join(arguments)}")
    stop.was_asked = False  # the Ctrl+C that ended the run; another one ends this

    def hear(_: Part, event: Event) -> None:
        tell(as_line(event))

    analysis = Part(Command("analysis", "errand", arguments), hear, retries_start=False)
    analysis.start()
    deadline_s = time.monotonic() + _PATIENCE_S
    while analysis.is_running and time.monotonic() < deadline_s and not stop.wait(0.1):
        analysis.poll()
    analysis.stop(timeout_s=1.0)
    return int(analysis.has_failed)


def _is_file(text: str) -> bool:
    return Path(text).is_absolute()
