"""Guides the MVC in a terminal: tells the subject what to do, and saves the result."""

import argparse
import math
import time
from collections.abc import Iterator

import numpy as np

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.signals import Chunk, Floats, Gap, SignalInfo
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.excerpt import Excerpt
from lsl_emg.streams.inlet import Inlet
from lsl_emg.workflows.mvc_loading import runs_in_microvolts
from lsl_emg_apps.calibration.mvc_efforts import N_EFFORTS, GuidedTest, Step, calibration_of
from lsl_emg_apps.console import StatusLine, say, show_result, warn
from lsl_emg_apps.flags.common import described
from lsl_emg_apps.process.stopping import Stop

_DISCOVERY_S = 1.5
_STREAM_PATIENCE_S = 60.0
_SILENCE_S = 20.0


def calibrate(args: argparse.Namespace, settings: Settings, stop: Stop) -> int:
    """Return the exit status. The efforts that were finished are saved, whatever ends the rest."""
    with Inlet(_find_stream(args.stream, stop)) as inlet:
        chunks = _chunks(inlet, stop)
        excerpt = Excerpt(inlet.info, **described(args))
        while not excerpt.is_full and (chunk := next(chunks, None)):
            excerpt.add(chunk)
        choice = excerpt.choose()
        if choice.note:
            warn(choice.note)
        info = choice.info
        chosen = (Chunk(choice.take(chunk.samples), chunk.times_s) for chunk in chunks)
        guide = _Guide(info, runs_in_microvolts(info, chosen))
        say(f"Calibrating {info.name}: rest, then {N_EFFORTS} maximal efforts. Ctrl+C stops.")
        tests, is_whole = guide.lead_all(args, settings)
    mvc = calibration_of(tests, arbitrary_units=has_arbitrary_units(info))
    with args.out.open("x", encoding="utf-8") as file:
        file.write(mvc.to_json())
    for test in tests:
        for index in test.tested:
            if not math.isnan((channel := mvc.channels[index]).rms_uv):
                levels = f"MVC {channel.rms_uv:.4g}, rest {test.rest_uv[index]:.3g}"
                show_result(f"{channel.label}: {levels} ({guide.unit})")
    for warning in mvc.warnings:
        warn(warning)
    say(f"Saved {args.out}. Give it to `lsl-emg analyze` with --mvc.")
    return 0 if is_whole or stop.requested else 1


class _Guide:
    def __init__(self, info: SignalInfo, runs_uv: Iterator[Floats | Gap]) -> None:
        self.unit = "arbitrary units" if has_arbitrary_units(info) else "µV"
        self._info, self._runs_uv = info, runs_uv
        self._unused_uv = np.empty((0, len(info.labels)))
        self._status = StatusLine()

    def lead_all(
        self, args: argparse.Namespace, settings: Settings
    ) -> tuple[list[GuidedTest], bool]:
        """The tests that are of use, and whether that is all of them, with all their efforts."""
        every = range(len(self._info.labels))
        groups = [[index] for index in every] if args.in_turn else [list(every)]
        timing = {"effort_s": args.effort, "pause_s": args.pause}
        tests: list[GuidedTest] = []
        for number, tested in enumerate(groups):
            test = GuidedTest(self._info, settings, tested, after_pause=number > 0, **timing)
            if args.in_turn:
                say(f"Muscle {number + 1} of {len(groups)}: {test.names[number]}.")
            has_samples = self._lead(test)
            try:
                test.finish()
                tests.append(test)
            except LslEmgError as error:
                if not tests and (not has_samples or tested is groups[-1]):
                    raise
                warn(f"The test of {test.names[number]} is left out. {error}")
            if not has_samples:
                break
        return tests, sum(len(each.strengths_uv) for each in tests) == N_EFFORTS * len(groups)

    def _lead(self, test: GuidedTest) -> bool:
        """Return whether the samples lasted."""
        told: Step | None = None
        while step := test.step:
            if step is not told:
                if step.kind == "count" and not (told and told.kind == "count"):
                    say(f"Effort {step.effort} of {N_EFFORTS}. Get ready.")
                say((told := step).instruction)
            if step.duration_s > 2:
                self._status.show(f"{math.ceil(test.left_s)} s")
            run_uv = self._unused_uv if len(self._unused_uv) else next(self._runs_uv, None)
            if run_uv is None:
                return False
            if isinstance(run_uv, Gap):
                test.interrupt()
                continue
            self._unused_uv = test.feed(run_uv)
            if step.kind == "release" and test.step is not step:
                strongest_uv = np.nan_to_num(test.strengths_uv[-1][list(test.tested)]).max()
                which = "The strongest channel" if len(test.tested) > 1 else "It"
                say(f"{which} reached {strongest_uv:.4g} {self.unit}.")
        return True


def _chunks(inlet: Inlet, stop: Stop) -> Iterator[Chunk]:
    deadline_s = time.monotonic() + _STREAM_PATIENCE_S
    while not stop.requested:
        chunk = inlet.pull()
        for warning in inlet.take_warnings():
            warn(warning)
        if len(chunk):
            yield chunk
            deadline_s = time.monotonic() + _SILENCE_S
        elif time.monotonic() > deadline_s:
            warn("No more samples come, so the calibration ends here.")
            return


def _find_stream(name: str | None, stop: Stop) -> FoundStream:
    wanted = name or "an EMG stream"
    say(f"Waiting for {wanted}. Ctrl+C stops.")
    discovery = Discovery()
    deadline_s = time.monotonic() + _STREAM_PATIENCE_S
    # With no name, all streams must have had the time to answer.
    while not stop.wait(0.05 if name else _DISCOVERY_S) and time.monotonic() < deadline_s:
        streams = {
            found.key: found
            for found in discovery.streams()
            if (found.name == name if name else found.is_emg)
        }
        if len(streams) > 1:
            listed = ", ".join(f"{each.name} on {each.hostname}" for each in streams.values())
            raise InputError(
                f"There are several streams to choose from: {listed}. Name one with --stream; "
                "it must be the only one of its name."
            )
        if streams:
            return streams.popitem()[1]
    raise LslEmgError(f"Waited in vain for {wanted}. See what is there with `lsl-emg streams`.")
