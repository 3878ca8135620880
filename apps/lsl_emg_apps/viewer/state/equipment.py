"""The devices and the pacer that the window can start, and what it asks for each.

Only the flags named here can be given, so nothing in the window can drive the pressure.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from lsl_emg.devices.plugins import find_plugins
from lsl_emg_apps.viewer.state.program import Command, Role

DEMO_STREAM = "Demo"


@dataclass(frozen=True)
class Question:
    """With no `flag`, the answer is the command's argument. An empty one is left out.

    An answer of the kind "offered" is typed, or picked from what the dialog is given to offer.
    """

    title: str
    flag: str
    hint: str = ""
    kind: Literal["text", "file", "switch", "words", "band", "offered"] = "text"
    options: tuple[str, ...] = ()
    is_for_hardware: bool = False  # a simulated device has no use for it
    values: tuple[str, ...] = ()  # what the flag gets for each of the options, if not the option
    lister: str = ""  # the command whose --list gives the answers, as each line's first word


@dataclass(frozen=True)
class Equipment:
    title: str
    arguments: tuple[str, ...]
    questions: tuple[Question, ...]
    note: str = ""
    role: Role = "device"

    def command(self, answers: Mapping[str, str]) -> Command:
        """`answers` are by flag. A switch is on if its answer is not empty."""
        is_simulated = bool(answers.get(SIMULATE.flag)) or self.arguments[0] == "simulate"
        flags, last = [], []
        for question in self.questions:
            answer = answers.get(question.flag, "").strip()
            if not answer or (is_simulated and question.is_for_hardware):
                continue
            if question.kind == "switch":
                flags.append(question.flag)
            elif question.kind == "band":
                flags.append(f"{question.flag}={band_of(answer)}")
            elif question.flag:
                parts = answer.split() if question.kind == "words" else [answer]
                flags += [f"{question.flag}={part}" for part in parts]
            else:
                last = ["--", answer]
        title = answers.get(_NAME.flag, "").strip() or self.title
        arguments = [*self.arguments, *flags, *last]
        return Command(title, self.role, arguments, outlives_us=not is_simulated)


SIMULATE = Question("Simulate it", "--simulate", "try it with no hardware", "switch")
_NAME = Question("Stream's name", "--name", "the device's")
_CHANNELS = Question("Channels", "--channels", "all; or such as 1,2,5")

_OUR_DEVICES = (
    Equipment(
        "gForce armband",
        ("gforce",),
        (
            Question(
                "Armband",
                "--address",
                "the only one in reach",
                is_for_hardware=True,
                lister="gforce",
            ),
            Question("Bits", "--bits", options=("8", "12")),
            _CHANNELS,
            _NAME,
            SIMULATE,
        ),
        "Switch the armband on, and Bluetooth on this computer.",
    ),
    Equipment(
        "EMG8x board",
        ("emg8x",),
        (
            Question("Address", "", "as your router lists it", is_for_hardware=True),
            Question("Gain", "--gain", "the firmware's"),
            _CHANNELS,
            _NAME,
            SIMULATE,
        ),
        "The board and this computer must be on one network.",
    ),
    Equipment(
        "Delsys Trigno",
        ("trigno",),
        (
            Question("Computer", "", "this one; or its address", is_for_hardware=True),
            Question("Sensors", "--channels", "all that are on; or such as 1,2,5"),
            _NAME,
            SIMULATE,
        ),
        "Start the Trigno Control Utility, and switch the sensors on.",
    ),
    Equipment(
        "OpenBCI or another BrainFlow board",
        ("brainflow",),
        (
            Question("Board", "", "such as cyton", is_for_hardware=True, lister="brainflow"),
            Question(
                "Serial port",
                "--serial-port",
                "its dongle's",
                is_for_hardware=True,
                lister="serial",
            ),
            Question("Bluetooth address", "--mac-address", "if it has one", is_for_hardware=True),
            Question("IP address", "--ip-address", "if it has one", is_for_hardware=True),
            _CHANNELS,
            _NAME,
            SIMULATE,
        ),
        "Switch the board on, and close its maker's program.",
    ),
    Equipment(
        "Arduino on a serial port",
        ("serial",),
        (
            Question("Port", "", "such as COM3", is_for_hardware=True, lister="serial"),
            Question("Baud", "--baud", "115200"),
            Question("Rate, Hz", "--rate", "measured"),
            Question("µV for a printed 1", "--scale", "unknown"),
            _CHANNELS,
            _NAME,
            SIMULATE,
        ),
        "Its sketch prints a line for each sample. Close the serial monitor.",
    ),
    Equipment(
        "Hand ergometer",
        ("ergometer",),
        (
            Question("Rig's settings", "--config", "the default wiring", "file"),
            Question("NI board", "--device", "the file's, or Dev1", is_for_hardware=True),
            _NAME,
            SIMULATE,
        ),
        "This only measures. The pressure is never driven from this window.",
    ),
    Equipment(
        "Simulated subject",
        ("simulate",),
        (Question("Channels", "--channels", "4"), Question("Rate, Hz", "--rate", "1000"), _NAME),
        "A subject who tires, and follows the pacer if it runs.",
    ),
)
_FEEDBACKS = {
    "Whatever is found": "",
    "EMG, in % MVC": "mvc",
    "Force": "force",
    "Displacement": "displacement",
    "Power": "power",
    "Any stream's channel": "stream",
    "Nothing": "none",
}
PACER = Equipment(
    "Pacer",
    ("pacer", "--place=right"),
    (
        Question("Contractions a minute", "--pace", "20"),
        Question("Squeeze : release : rest", "--phases", "2:1:1"),
        Question("Repetitions", "--repetitions", "until it is stopped"),
        Question("Hold, s", "--hold", "one long hold in place of repetitions"),
        Question("Sets", "--sets", "1"),
        Question("Rest between sets, s", "--pause", "60"),
        Question("Gestures", "--gestures", "named trials, such as fist,pinch"),
        Question("Trials of each", "--trials", "1"),
        Question(
            "The subject's bar",
            "--feedback",
            options=(*_FEEDBACKS,),
            values=(*_FEEDBACKS.values(),),
        ),
        Question("Target", "--target", "such as 30, for 27 to 33; or 25 to 35", "band"),
        Question("Stream", "--stream", "the first that has it", "offered"),
        Question("Channel", "--channel", "the first", "offered"),
        Question("No tones", "--mute", kind="switch"),
    ),
    "The subject's window. It opens on the second screen, if there is one.",
    "pacer",
)
DEMO = (
    Command("Simulated ergometer", "device", ("ergometer", "--simulate", f"--name={DEMO_STREAM}")),
    Command(PACER.title, "pacer", PACER.arguments),
)


def band_of(text: str) -> str:
    """A target as it is typed, for --target. A comma with no space after it is a decimal one.

    >>> [band_of(text) for text in ("30 % MVC", "2,5", "25-35", "-35 to -25", "25, 35")]
    ['30', '2.5', '25,35', '-35,-25', '25,35']
    """
    text = re.sub(r"\s*%.*?(?=to|[-–]|$)", " ", text.replace("−", "-")).strip()
    edges = re.split(r"(?<=\d)(?:\s*(?:to|[-–;])\s*|,\s+)", text)
    return ",".join(edge.replace(",", ".") for edge in edges)


def controls_of(command: Command) -> dict[str, str]:
    """The titles of the fields that set its flags."""
    for each in (*_OUR_DEVICES, PACER, _plugin("")):
        if each.arguments[0] == command.arguments[0]:
            return {one.flag: one.title.partition(", ")[0] for one in each.questions}
    return {}


def devices() -> list[Equipment]:
    """Ours, and those that other packages add."""
    return [*_OUR_DEVICES, *map(_plugin, find_plugins())]


def _plugin(name: str) -> Equipment:
    settings = Question("Settings", "--set", "KEY=VALUE KEY=VALUE", "words")
    return Equipment(name, ("device", name), (settings, _NAME, SIMULATE))
