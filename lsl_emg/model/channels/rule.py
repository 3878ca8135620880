"""The one rule for which channels of a file or a stream are EMG.

Words rule channels out first: a type, a unit or a label. Those that are left and are called EMG
are taken. Where none is, the samples decide, and between real candidates the user does.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from lsl_emg.model.channels.kinds import (
    is_percent,
    is_processed,
    kind_of,
    may_be_emg_unit,
    names_a_muscle,
    names_a_setting,
    scalp_sites,
)
from lsl_emg.model.channels.sample_patterns import Looks
from lsl_emg.model.channels.units import microvolts_per

_NUMBERED_INPUT = re.compile(r"(ch|chan|channel|kanal|canal|electrode)[ _]?\d+", re.IGNORECASE)
# Beside channels that are called EMG, these are something else.
_SPARE_INPUT = re.compile(
    r"(.*(voltage|analog|potential|input)\D*|ch|channel|ai|adc|fp|af|[fctpo]{2}|[a-z]|)"
    r"[ _.]?(\d+|z|)(-\w+)?",
    re.IGNORECASE,
)
_OTHER_DEVICES = ("ForcePlate", "Force", "Torque", "Accelerometer", "Gyroscope", "Angle")
_USUAL_RATE_HZ = 1000.0
_UNDECIDED = (None, "EMG", "Aux")
_WORD_FOR = {
    "Misc": "",
    "Aux": "spare input",
    "ForcePlate": "force plate",
    "Derived": "processed",
    "Count": "counter",
    "EEG": "EEG",
    "ECG": "ECG",
}


@dataclass(eq=False, kw_only=True)
class Evidence:
    """All that is known of one channel. The rule settles its `type`.

    `declared` is a sender's word for it, which is often that of all its channels. `group` is its
    device or sheet, and `part` tells a file's tables apart. Files leave `is_named` off a column
    whose label they made up.
    """

    label: str
    unit: str | None = None
    type: str | None = None
    declared: str | None = None
    group: str = ""
    part: int = 0
    rate_hz: float | None = None
    n_rows: int = 0
    is_named: bool = True
    looks: Looks = field(default_factory=Looks)


@dataclass(frozen=True)
class Verdict:
    """The candidates that were left out, and those that were taken with no word for them.

    If it is a guess, none is EMG, and `rivals` are the candidates.
    """

    left_out: tuple[Evidence, ...] = ()
    unsure: tuple[Evidence, ...] = ()
    rivals: tuple[Evidence, ...] = ()
    likeliest: tuple[Evidence, ...] = ()

    def doubts(self) -> list[str]:
        kinds = {
            "Not taken as EMG": self.left_out,
            "Taken as EMG, though no label or type says so": self.unsure,
        }
        return [
            f"{words}: {listed(some)}. If that is wrong, use --channels."
            for words, some in kinds.items()
            if some
        ]


def type_by_words(label: str, unit: str | None, declared: str | None = None) -> str | None:
    """What a channel is by its label and unit and, where they do not tell, by a sender's word."""
    kind = kind_of(label, unit)
    if kind in (None, "Aux") and declared not in ("EEG", *_UNDECIDED):
        return None if declared == "Misc" and names_a_muscle(label) else declared
    return kind


def choose_emg(channels: Sequence[Evidence]) -> Verdict:
    """Give each channel a type."""
    has_cap = _rule_out_scalp(channels)
    _rule_out_processed(channels)
    _rule_out_constants(channels)
    open_ = [channel for channel in channels if channel.type in _UNDECIDED]
    counters = {c for c in open_ if c.type != "EMG" and _counts(c)}
    counters = counters if len(counters) < len(open_) else set()
    inputs = [channel for channel in open_ if channel not in counters]
    is_eeg_amplifier = has_cap or any(channel.declared == "EEG" for channel in channels)
    rivals: list[Evidence] = []
    if not (emg := _called_emg(inputs, is_eeg_amplifier=is_eeg_amplifier)):
        if is_eeg_amplifier:
            emg, rivals = _of_eeg_amplifier(inputs, has_cap=has_cap)
        else:
            inputs = [channel for channel in inputs if not _is_of_other_device(channel)]
            emg = _by_values([channel for channel in inputs if not _is_aux(channel)] or inputs)
    taken = set() if rivals else set(emg)
    left_out = [channel for channel in open_ if channel not in taken]
    unsure = [c for c in emg if c in taken and _is_unsure(c, len(emg), is_eeg_amplifier)]
    for channel in left_out:
        is_eeg = channel.declared == "EEG" and not names_a_muscle(channel.label)
        channel.type = "Aux" if _is_aux(channel) else "EEG" if is_eeg else "Misc"
    _give_type(counters, "Count")
    _give_type(taken, "EMG")
    if not taken:
        return Verdict(rivals=tuple(rivals), likeliest=tuple(emg))
    return Verdict(tuple(left_out), tuple(unsure))


def describe_choice(channels: Sequence[Evidence]) -> str:
    """What was taken and what was not, or "" if all was."""
    by_type: dict[str | None, list[Evidence]] = {}
    for channel in channels:
        by_type.setdefault(channel.type, []).append(channel)
    if not (taken := by_type.pop("EMG", None)) or not by_type:
        return ""
    words = (_WORD_FOR.get(str(kind), str(kind).lower()) for kind in by_type)
    left_out = "; ".join(
        listed(some, 6) + (f" ({word})" if word else "")
        for some, word in zip(by_type.values(), words, strict=True)
    )
    remedy = "--channels chooses otherwise."
    return f"Taken as EMG: {listed(taken)}. Not taken as EMG: {left_out}. {remedy}"


def ask_for_channels(channels: Sequence[Evidence], verdict: Verdict) -> str:
    """The words for a verdict that took nothing."""
    if not verdict.rivals:
        return f"No channel looks like EMG. Choose with --channels from: {listed(channels, 12)}."
    hint = f" The samples of {listed(verdict.likeliest)} look like it." * bool(verdict.likeliest)
    return (
        f"No channel is called EMG, and it may be on {listed(verdict.rivals, 12)}.{hint} "
        "Name it with --channels."
    )


def listed(channels: Sequence[Evidence], limit: int = 8) -> str:
    labels = list(dict.fromkeys(channel.label for channel in channels))
    more = f" and {len(labels) - limit} more" if len(labels) > limit else ""
    return ", ".join(labels[:limit]) + more


def _rule_out_scalp(channels: Sequence[Evidence]) -> bool:
    """C3 is on the scalp, unless nothing else is and it is declared EMG: it is also a vertebra."""
    plate = [channel for channel in channels if channel.type == "ForcePlate"]
    if [channel.label.casefold() for channel in plate] == ["fz"]:  # a plate has Fx and Fy too
        labels = [channel.label for channel in channels if channel.type is None]
        if plate[0].declared == "EEG" or any(
            len(scalp_sites([label, "Fz"])) > 1 for label in labels
        ):
            plate[0].type = None
    open_ = [channel for channel in channels if channel.type in _UNDECIDED]
    sites = scalp_sites([channel.label for channel in open_ if channel.type is None])
    on_scalp = [c for c in open_ if c.type is None and c.label in sites]
    if len(on_scalp) == len(open_) and all(c.declared == "EMG" for c in on_scalp):
        return False
    _give_type(on_scalp, "EEG")
    if on_scalp:  # beside a cap, BioSemi's EXG inputs carry the eyes as often as muscles
        _give_type([c for c in open_ if re.fullmatch(r"(?i)exg[ _]?\d+", c.label)], "Aux")
    return bool(on_scalp)


def _rule_out_processed(channels: Sequence[Evidence]) -> None:
    """What a program derived is EMG only where the EMG itself is not there."""
    open_ = [channel for channel in channels if channel.type in _UNDECIDED]
    named = {c for c in open_ if c.type == "EMG" or names_a_muscle(c.label)}
    has_volts = any(microvolts_per(channel.unit) for channel in named)
    _give_type([c for c in set(open_) - named if is_percent(c.unit, of_mvc=True)], "Force")
    processed = [
        channel
        for channel in open_
        if channel.type != "Force"
        and (
            is_processed(f"{channel.label} {channel.group}")
            or (has_volts and is_percent(channel.unit))
            or (channel in named and channel.looks.is_switch())
        )
    ]
    if len(processed) < sum(channel.type != "Force" for channel in open_):
        _give_type(processed, "Derived")


def _rule_out_constants(channels: Sequence[Evidence]) -> None:
    """Tables repeat a rate or a weight in every row. A flat input stays: it has a fault."""
    for channel in channels:
        if channel.type not in (None, "EMG") or not channel.looks.is_flat():
            continue
        is_input = (
            channel.type
            or channel.declared
            or microvolts_per(channel.unit)
            or not (channel.is_named and channel.looks.excerpts[0].any())
            or names_a_muscle(channel.label)
            or _SPARE_INPUT.fullmatch(channel.label)
            or re.search(r"\d", channel.label)
        )
        if names_a_setting(channel.label) or not is_input:
            channel.type = "Constant"


def _called_emg(channels: Sequence[Evidence], *, is_eeg_amplifier: bool) -> list[Evidence]:
    """Those that a word calls EMG, and those that go with them."""
    said = [c for c in channels if c.type == "EMG"]
    parts = {channel.part for channel in said}
    housed = [c for c in channels if kind_of(c.group) == "EMG" and c.part not in parts]
    declared = [c for c in channels if c.declared == "EMG" and not (said and _is_aux(c))]
    called = {*said, *_by_values(housed), *declared}
    parts = {channel.part for channel in called} or {channel.part for channel in channels}
    # A dynamometer's sheet also names muscles.
    muscles = {
        c
        for c in channels
        if names_a_muscle(c.label) and (c.part in parts or not c.looks.is_slow())
    }
    if not called and not (muscles and is_eeg_amplifier):
        return []
    units = {(c.part, c.unit) for c in said if microvolts_per(c.unit) and not is_eeg_amplifier}
    return [
        c
        for c in channels
        if c in called
        or c in muscles
        or (
            (c.part, c.unit) in units
            and not (_SPARE_INPUT.fullmatch(c.label) or _is_aux(c) or _is_of_other_device(c))
        )
    ]


def _of_eeg_amplifier(
    channels: Sequence[Evidence], *, has_cap: bool
) -> tuple[list[Evidence], list[Evidence]]:
    """The likeliest channels and, if they are a guess, all the candidates.

    Its main inputs carry a grid if there is no cap, and its other inputs may carry anything.
    """
    is_typed = any(c.declared not in (None, "EEG") for c in channels)
    main = [c for c in channels if not _is_aux(c) and c.declared == "EEG"]
    others = [c for c in channels if (_is_aux(c) or c.declared != "EEG") and not c.looks.is_flat()]
    if has_cap:
        others, main = others if is_typed else main + others, []
    others = [channel for channel in others if not channel.looks.is_slow()]
    alike = [c for c in others if _is_like_emg(c)]
    if main and not others:
        return main, []
    if main:
        is_grid = 2 * sum(_is_like_emg(c) for c in main) > len(main)
        if is_grid and not alike:
            return main, []
        if is_grid or len(alike) < len(others):
            return alike, others + main
    return alike, others if len(alike) < len(others) else []


def _by_values(channels: list[Evidence]) -> list[Evidence]:
    """Leave out what is plainly too slow for EMG, provided that something else is not."""
    if any(microvolts_per(channel.unit) for channel in channels):
        channels = [c for c in channels if microvolts_per(c.unit) or names_a_muscle(c.label)]
    channels = [
        c
        for c in channels
        if may_be_emg_unit(c.unit) or names_a_muscle(c.label) or not c.looks.is_slow()
    ]
    # Some programs pack a slower channel's values at the top of its column.
    longest = max((channel.n_rows for channel in channels), default=0)
    muscles = [channel for channel in channels if names_a_muscle(channel.label)]
    units = {channel.unit for channel in muscles}
    # Where the muscles that we know by name are envelopes, so are those that we do not.
    has_envelopes = 2 * sum(channel.looks.is_slow() for channel in muscles) > len(muscles)

    def is_fast(channel: Evidence) -> bool:
        if units and channel.unit not in units:
            return _is_like_emg(channel)
        is_short = not channel.is_named and 4.5 * channel.n_rows < longest
        return (has_envelopes or not channel.looks.is_slow()) and not is_short

    fast = [c for c in channels if names_a_muscle(c.label) or is_fast(c)]
    return fast if any(not channel.looks.is_flat() for channel in fast) else channels


def _counts(channel: Evidence) -> bool:
    looks = channel.looks
    is_clock = not (channel.is_named and microvolts_per(channel.unit)) and looks.rises_steadily()
    return not names_a_muscle(channel.label) and (looks.counts() or is_clock)


def _is_like_emg(channel: Evidence) -> bool:
    return channel.looks.is_like_emg(channel.rate_hz or _USUAL_RATE_HZ)


def _is_aux(channel: Evidence) -> bool:
    return "Aux" in (channel.type, channel.declared) and not names_a_muscle(channel.label)


def _is_of_other_device(channel: Evidence) -> bool:
    return kind_of(channel.group) in _OTHER_DEVICES and not names_a_muscle(channel.label)


def _is_unsure(channel: Evidence, n_taken: int, is_eeg_amplifier: bool) -> bool:
    words = (channel.type, channel.declared, kind_of(channel.group))
    if "EMG" in words or names_a_muscle(channel.label):
        return False
    if is_eeg_amplifier or _is_aux(channel):
        return True
    is_input = channel.is_named and _NUMBERED_INPUT.fullmatch(channel.label)
    return n_taken > 1 and not (microvolts_per(channel.unit) or is_input)


def _give_type(channels: Iterable[Evidence], kind: str) -> None:
    for channel in channels:
        channel.type = kind
