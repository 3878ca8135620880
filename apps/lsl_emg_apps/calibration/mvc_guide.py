"""Tells the subject what to do, in step with the samples that come, and judges the efforts."""

import argparse
import dataclasses
import math
import time
from collections.abc import Iterator

import numpy as np

from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.mvc.measure import MvcMeter
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.signals import Chunk, Floats, Gap
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.excerpt import Excerpt
from lsl_emg.streams.inlet import Inlet
from lsl_emg.workflows.mvc_loading import runs_in_microvolts
from lsl_emg_apps.console import StatusLine, say, show_result, warn
from lsl_emg_apps.flags.common import described
from lsl_emg_apps.process.stopping import Stop

N_EFFORTS = 3

_REST_S = 5.0
_COUNT_IN_S = 3
_REACTION_S = 0.5
_FILTER_DELAY_S = 1.0
_DISCOVERY_S = 1.5
_STREAM_PATIENCE_S = 60.0
_SILENCE_S = 20.0
_LEAST_OVER_REST = 3.0
_LEAST_SECOND_BEST = 0.8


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
        meter = MvcMeter(info.labels, info.rate_hz, settings)
        unit = "arbitrary units" if has_arbitrary_units(info) else "µV"
        guide = _Guide(meter, runs_in_microvolts(info, chosen), unit)
        say(f"Calibrating {info.name}: rest, then {N_EFFORTS} maximal efforts. Ctrl+C stops.")
        guide.lead(args.effort, args.pause)
    meter.interrupt()
    if not guide.efforts_s:
        raise LslEmgError("It ended before the first effort, so nothing is saved. Start again.")
    mvc = meter.mvc(guide.efforts_s)
    rest_uv = meter.rest_rms_uv((0.0, _REST_S))
    efforts_uv = np.array([guide.strength_uv(span_s) for span_s in guide.efforts_s])
    warnings = (*mvc.warnings, *_judge(mvc, rest_uv, efforts_uv))
    mvc = dataclasses.replace(mvc, arbitrary_units=has_arbitrary_units(info), warnings=warnings)
    with args.out.open("x", encoding="utf-8") as file:
        file.write(mvc.to_json())
    for channel, level_uv in zip(mvc.channels, rest_uv, strict=True):
        if not math.isnan(channel.rms_uv):
            show_result(f"{channel.label}: MVC {channel.rms_uv:.4g}, rest {level_uv:.3g} ({unit})")
    for warning in warnings:
        warn(warning)
    say(f"Saved {args.out}. Give it to `lsl-emg analyze` with --mvc.")
    return 0 if len(guide.efforts_s) == N_EFFORTS or stop.requested else 1


class _Guide:
    def __init__(self, meter: MvcMeter, runs_uv: Iterator[Floats | Gap], unit: str) -> None:
        self.efforts_s: list[tuple[float, float]] = []
        self._meter, self._runs_uv, self._unit = meter, runs_uv, unit
        self._status = StatusLine()
        self._now_s = 0.0

    def lead(self, effort_s: float, pause_s: float) -> None:
        try:
            self._step("Relax completely.", _REST_S)
            for number in range(1, N_EFFORTS + 1):
                say(f"Effort {number} of {N_EFFORTS}. Get ready.")
                for count in range(_COUNT_IN_S, 0, -1):
                    self._step(f"{count}...", 1.0)
                start_s = self._now_s
                self._step("GO! As hard as you can, and hold.", effort_s)
                self.efforts_s.append((start_s, self._now_s + _REACTION_S))
                self._step("Relax.", _REACTION_S + _FILTER_DELAY_S)
                strongest_uv = np.nan_to_num(self.strength_uv(self.efforts_s[-1])).max()
                say(f"The strongest channel reached {strongest_uv:.4g} {self._unit}.")
                if number < N_EFFORTS:
                    self._step(f"Rest for {pause_s:g} s.", pause_s - _REACTION_S - _FILTER_DELAY_S)
        except StopIteration:
            return

    def strength_uv(self, span_s: tuple[float, float]) -> Floats:
        try:
            return np.array([channel.rms_uv for channel in self._meter.mvc([span_s]).channels])
        except InputError:  # no signal in this effort; the others may have one
            return np.full_like(self._meter.rest_rms_uv(span_s), np.nan)

    def _step(self, instruction: str, duration_s: float) -> None:
        """Raises StopIteration if the samples end first."""
        say(instruction)
        self._now_s += duration_s
        while (left_s := self._now_s - self._meter.time_s) > 0:
            if duration_s > 2:
                self._status.show(f"{math.ceil(left_s)} s")
            if isinstance(run_uv := next(self._runs_uv), Gap):
                self._meter.interrupt()
            else:
                self._meter.feed(run_uv)


def _judge(mvc: Mvc, rest_uv: Floats, efforts_uv: Floats) -> Iterator[str]:
    labels = np.array([channel.label for channel in mvc.channels])
    best_uv = mvc.rms_for(labels.tolist())
    is_weak = best_uv < _LEAST_OVER_REST * rest_uv
    if (is_weak | np.isnan(best_uv)).all():
        raise LslEmgError(
            f"No effort reached {_LEAST_OVER_REST:g} times the level at rest, so nothing is saved. "
            "Check the electrodes and --channels, relax fully at the start, and try again."
        )
    if is_weak.any():
        yield (
            f"In the MVC, {', '.join(labels[is_weak])} hardly rose above rest, so % MVC means "
            "little there. Check the electrodes, or choose a movement that works that muscle."
        )
    if len(efforts_uv) < N_EFFORTS:
        yield f"The MVC rests on {len(efforts_uv)} of {N_EFFORTS} efforts, and may be too low."
        return
    second_uv = np.sort(np.nan_to_num(efforts_uv), axis=0)[-2]
    if (is_uneven := (second_uv < _LEAST_SECOND_BEST * best_uv) & ~is_weak).any():
        yield (
            f"In the MVC of {', '.join(labels[is_uneven])}, the two best efforts differ by over "
            f"{1 - _LEAST_SECOND_BEST:.0%}. Rest, and calibrate again to be sure of the maximum."
        )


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
