"""The commands of an experiment's parts, with the flags by which they work together."""

from collections.abc import Callable
from pathlib import Path

from lsl_emg.model.cues import PACER_NAME
from lsl_emg_apps.experiment.command_lines import CommandLine
from lsl_emg_apps.experiment.plan import Experiment, drives_pressure
from lsl_emg_apps.gui.qt import why_no_windows
from lsl_emg_apps.process.part import Command


def pacer_name(experiment: Experiment) -> str:
    return experiment.pacer.args.name if experiment.pacer else PACER_NAME


def commands_of(
    experiment: Experiment, recording: Path, results: Path, tell: Callable[[str], None]
) -> list[Command]:
    """`tell` is given a warning if the windows have to be left out."""
    return [
        Command("recorder", "recorder", ("record", str(recording.absolute()))),
        *(_analyzer(experiment, line, results) for line in experiment.analyzers),
        *(_device(experiment, name, line) for name, line in experiment.devices.items()),
        *_windows(experiment, recording, tell),
    ]


def _analyzer(experiment: Experiment, line: CommandLine, results: Path) -> Command:
    title = " ".join(["analyzer", line.args.name or ",".join(line.args.stream or ())]).strip()
    cues = [f"--markers={pacer_name(experiment)}"] * (pacer_name(experiment) != PACER_NAME)
    return Command(title, "analyzer", line.with_flags(f"--out={results}", *cues))


def _device(experiment: Experiment, name: str, line: CommandLine) -> Command:
    # Neither a file's first seconds nor the load may come before the recorder listens.
    flags = ["--wait"] * (line.command == "replay" or drives_pressure(line))
    if line.command == "ergometer":
        # Named, the pacer is waited for by a simulated subject, who must not fail before it.
        is_named = pacer_name(experiment) != PACER_NAME or experiment.stops_on_failure
        flags += [f"--pacer={pacer_name(experiment)}"] * bool(is_named and experiment.pacer)
        if drives_pressure(line) and experiment.stops_on_failure:
            flags += ["--stop-on-failure", *_judge_flags(experiment, name)]
    return Command(name, "device", line.with_flags(*flags))


def _judge_flags(experiment: Experiment, device: str = "") -> list[str]:
    return [f"--analyzer={name}" for name in experiment.judges(device)]


def _windows(experiment: Experiment, recording: Path, tell: Callable[[str], None]) -> list[Command]:
    viewer, pacer = experiment.viewer, experiment.pacer
    has_windows = viewer is not None or (pacer is not None and not pacer.args.headless)
    if reason := has_windows and why_no_windows():
        cues = " The cues are sent as markers, but nobody sees them." if pacer else ""
        tell(f"warning: {reason} Going on with no windows.{cues}")
    commands = []
    are_both_shown = bool(viewer and pacer and not pacer.args.headless and not reason)
    if viewer is not None and not reason:
        flags = [f"--out={recording.parent}", f"--recording={recording}"]
        flags += ["--place=left"] * are_both_shown
        commands.append(Command("viewer", "viewer", viewer.with_flags(*flags)))
    if pacer is not None:
        flags = ["--wait", *["--headless"] * bool(reason), *["--place=right"] * are_both_shown]
        flags += ["--stop-on-failure"] * experiment.stops_on_failure
        flags += [] if pacer.args.analyzer else _judge_flags(experiment)
        commands.append(Command("pacer", "pacer", pacer.with_flags(*flags)))
    return commands
