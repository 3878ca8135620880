"""The public surface, as lines of text. `python -m tests.support.contract` prints it."""

import argparse
import dataclasses
import functools
import inspect
from contextlib import closing

import lsl_emg
from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg.model.findings import Findings, TrendPoint
from lsl_emg.model.signals import Recording, Signal
from lsl_emg.model.stream_xml import parse_stream_xml
from lsl_emg.streams.derived import DerivedOutlets
from lsl_emg.streams.inlet import Inlet
from lsl_emg.workflows.epochs import Epochs
from lsl_emg.workflows.in_python import Results
from lsl_emg_apps.cli import COMMANDS, build_parser
from lsl_emg_apps.experiment.plan import RunSettings
from tests.support.lsl import TIMEOUT_S, confine, plain_inlet, unique_name
from tests.support.programs.commands import Running
from tests.support.signals.squeezes import analyse, describe, squeezes

RETURNED = (Findings, TrendPoint, Recording, Signal, Results, Epochs, Inlet)
PRIVATE = {
    "Analyzer": (
        "add_mechanics",
        "mains_hz",
        "interrupt",
        "results",
        "unmatched_patterns",
    ),
    "Inlet": ("found", "others_uids", "has_sender_ended"),
    "Findings": ("blocks", "rows", "extend", "force", "levels"),
    "Burst": ("__init__",),
    "SampleClock": ("lateness_s",),
    "SignalInfo": ("is_text", "is_emg"),
}
SUFFIXES = (
    "",
    "-Mechanics",
    "-Events",
    "-Bursts",
    "-Triggers",
    "-Fatigue",
    "-Trend",
    "-Envelope",
    "-Task",
    "-Watch",
    "-Levels",
)
MEASURES_SUFFIXES = ("-Velocity", "-Electrodes", "-Evoked")


@functools.cache
def stream_layouts():
    """The streams of an ergometer named S and of its analyzer, as another program sees them."""
    name = unique_name()
    analyzer = lsl_emg.Analyzer(describe(labels=["a"]), lsl_emg.Settings(trigger_level=50))
    derived = DerivedOutlets(name, name, analyzer.layout, {})
    derived.push_watch(is_armed=False, is_at_rest=False)
    with closing(derived), Running("ergometer", "--simulate", "--name", name):
        xml = {each: plain_inlet(name + each).info(TIMEOUT_S).as_xml() for each in SUFFIXES}
    name, settings = unique_name(), lsl_emg.Settings(array="line", spacing_mm=8, stimulus="pulse")
    analyzer = lsl_emg.Analyzer(describe(labels=list("abcde")), settings)
    with closing(DerivedOutlets(name, name, analyzer.layout, {})):
        xml |= {s: plain_inlet(name + s).info(TIMEOUT_S).as_xml() for s in MEASURES_SUFFIXES}
    return [dataclasses.replace(parse_stream_xml(text), name=f"S{s}") for s, text in xml.items()]


def stream_lines():
    for info in stream_layouts():
        yield f"stream {info.name} {info.type} {info.sample_format} {info.rate_hz:g} Hz"
        for number, channel in enumerate(info.channels, start=1):
            yield f"stream {info.name} channel {number} {channel.label} {channel.unit}"
        yield from (f"stream {info.name} entry {key}" for key in info.metadata)


def call_lines(name, function):
    yield f"python {name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, parameter in enumerate(parameters, start=1):
        where = "keyword" if parameter.kind >= parameter.KEYWORD_ONLY else place
        is_optional = (
            parameter.default is not parameter.empty or parameter.kind > parameter.KEYWORD_ONLY
        )
        need = "optional" if is_optional else "required"
        yield f"python {name}({parameter.name}) {where} {need}"


def python_lines():
    things = {name: getattr(lsl_emg, name) for name in lsl_emg.__all__}
    for name, thing in (things | {kind.__name__: kind for kind in RETURNED}).items():
        if inspect.isfunction(thing):
            yield from call_lines(name, thing)
        elif inspect.isclass(thing):
            yield f"python {name}"
            members = dict.fromkeys(getattr(thing, "__dataclass_fields__", ())) | vars(thing)
            for key, member in members.items():
                is_made_by_users = key == "__init__" and name in things
                if (is_made_by_users or key[0] != "_") and key not in PRIVATE.get(name, ()):
                    is_method = inspect.isfunction(member)
                    yield from (
                        call_lines(f"{name}.{key}", member)
                        if is_method
                        else [f"python {name}.{key}"]
                    )


def flag_lines(parser, words):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                yield from flag_lines(subparser, f"{words} {name}".strip())
        elif action.dest != "help":
            start = f"command {words} {'/'.join(action.option_strings) or action.dest}"
            yield start
            yield from (f"{start} {choice}" for choice in action.choices or ())


def key_lines(start, value):
    if isinstance(value, list) and value:
        yield from key_lines(start, value[0])
    elif isinstance(value, dict):
        for key, inner in value.items():
            yield f"{start} {key}"
            yield from key_lines(f"{start} {key}", inner)


def table_lines():
    analyzer = lsl_emg.Analyzer(
        describe(), lsl_emg.Settings(cue="go", response="key", cycle="go", cocontraction=("a", "b"))
    )
    markers = [
        (start_s + 3 * k, text) for k in range(3) for start_s, text in ((1.8, "go"), (2.2, "key"))
    ]
    analyzer.feed_markers([lsl_emg.Marker(*each) for each in markers])
    analyzer.feed(squeezes())
    analyzer.finish()
    for name, table in analyzer.tables().items():
        yield from (f"{name}.csv {place} {column}" for place, column in enumerate(table, start=1))


def surface():
    lines = [*python_lines(), *stream_lines()]
    for command in COMMANDS:
        lines += flag_lines(build_parser(command), "")
    lines += key_lines("summary.json", analyse(squeezes(n_channels=2, seconds=30))[1])
    by_threshold = analyse(squeezes(seconds=3), settings=lsl_emg.Settings(preset="threshold"))[1]
    lines += key_lines("summary.json channels threshold", by_threshold["channels"][0]["threshold"])
    lines += [f"trend.csv {column}" for column in TREND_COLUMNS]
    lines += table_lines()
    lines += [f"experiment {key}" for key in RunSettings.__dataclass_fields__]
    return list(dict.fromkeys(line for line in lines if not line.startswith("command  ")))


if __name__ == "__main__":
    confine()
    print("\n".join(surface()))
