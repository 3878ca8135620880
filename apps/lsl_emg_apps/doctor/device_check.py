"""`doctor DEVICE`: the way to each kind of device, live or from a capture, and the report."""

import argparse
import dataclasses
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from lsl_emg.devices.capture import NOTE, Capture, Playback
from lsl_emg.devices.captured_link import CapturingLink, PlayedLink
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.source import Emg8x
from lsl_emg.devices.gforce import captured_link as gforce_links
from lsl_emg.devices.gforce.settings import GForceSettings
from lsl_emg.devices.gforce.source import GForce
from lsl_emg.devices.serial_lines.source import SerialLines, SerialSettings
from lsl_emg.devices.trigno.captured_link import CapturingCommandLink, PlayedCommandLink
from lsl_emg.devices.trigno.source import Trigno, TrignoSettings
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Source
from lsl_emg_apps.commands import brainflow, device, emg8x, gforce, serial, trigno
from lsl_emg_apps.console import say
from lsl_emg_apps.doctor import listening, traffic
from lsl_emg_apps.outlets.ergometer_setup import choose_settings, make_board
from lsl_emg_apps.process.stopping import stop_on_signals

_LISTEN_S, _MAX_LISTEN_S = 10.0, 60.0
_now_s = time.perf_counter  # the check must work where LSL does not

Report = tuple[list[tuple[str, str]], str]  # rows of a title and a text, and any failure


def check_device(args: argparse.Namespace) -> Report:
    if (seconds := args.seconds or _LISTEN_S) > _MAX_LISTEN_S:
        raise InputError(
            f"--seconds is {seconds:g}. A check listens for at most {_MAX_LISTEN_S:g}."
        )
    if (path := getattr(args, "save", None)) and path.exists():
        raise InputError(f"{path} exists. Give --save another name.")
    capture = Capture(args.kind, {})

    def note(text: str) -> None:
        capture.add(_now_s(), NOTE, text.encode(errors="replace"))

    with ExitStack() as stack:
        source = _live_source(args, capture, note, stack)
        file: TextIO | None = path and stack.enter_context(path.open("x", encoding="utf-8"))
        say(f"Connecting, then listening for {seconds:g} s. Let the muscle rest for some of it.")
        with stop_on_signals(seconds) as stop:
            hearing = listening.listen(source, _now_s, lambda: stop.requested, stop.restart_clock)
        rows = [*listening.describe(hearing), *traffic.describe(capture)]
        if file:
            if hearing.failure:
                note(hearing.failure)
            capture.write(file)
            rows.append(("saved", str(path)))
    return rows, hearing.failure


def check_capture(path: Path) -> Report:
    capture = Capture.read(path)
    source, playback = _played_source(capture, path)
    hearing = listening.listen(source, playback.now_s, lambda: playback.has_ended, lambda: None)
    return [*listening.describe(hearing), *traffic.describe(capture)], hearing.failure


def _live_source(
    args: argparse.Namespace, capture: Capture, note: Callable[[str], None], stack: ExitStack
) -> Source:
    if args.kind == "gforce":
        armband = gforce.check(args)
        capture.settings = dataclasses.asdict(armband)
        link = gforce_links.CapturingLink(gforce.make_link(args, armband)[0], capture)
        return GForce(link, armband, note)
    if args.kind == "emg8x":
        board = emg8x.check(args)
        capture.settings = dataclasses.asdict(board)
        tcp = emg8x.make_link(args, board, stack)[0]
        return Emg8x(CapturingLink(tcp, capture, _now_s), board, note)
    if args.kind == "trigno":
        sensors = trigno.check(args)
        capture.settings = dataclasses.asdict(sensors)
        utility = trigno.make_link(args, stack)[0]
        return Trigno(CapturingCommandLink(utility, capture, _now_s), sensors, note)
    if args.kind == "serial":
        lines = serial.check(args)
        capture.settings = dataclasses.asdict(lines)
        port = serial.make_link(args, lines)[0]
        return SerialLines(CapturingLink(port, capture, _now_s), lines, note)
    if args.kind == "brainflow":
        return brainflow.make_source(args, note)
    if args.kind == "device":
        return device.check(args)()
    from lsl_emg.devices.ergometer.source import Ergometer

    rig = choose_settings(args)
    # Without `pressure`, it never writes to the output.
    return Ergometer(make_board(rig, simulate=args.simulate), rig, name=args.name, notify=note)


def _played_source(capture: Capture, path: Path) -> tuple[Source, Playback]:
    try:
        if capture.device == "gforce":
            link = gforce_links.PlayedLink(capture)
            return GForce(link, GForceSettings(**capture.settings)), link.playback
        if capture.device == "emg8x":
            tcp = PlayedLink(capture)
            return Emg8x(tcp, Emg8xSettings(**capture.settings)), tcp.playback
        if capture.device == "trigno":
            utility = PlayedCommandLink(capture)
            return Trigno(utility, TrignoSettings(**capture.settings)), utility.playback
        if capture.device == "serial":
            port = PlayedLink(capture)
            return SerialLines(port, SerialSettings(**capture.settings)), port.playback
    except (TypeError, ValueError, IndexError):
        pass
    raise InputError(f"The device or the settings in {path} are not known. Update lsl-emg.")
