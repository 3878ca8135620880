"""One MVC from several tests, since each muscle has its own: each channel's greatest."""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from lsl_emg.errors import InputError
from lsl_emg.model.wording import listing, some_of

_LEAST_OVER_REST = 3.0
_MOST_AT_REST_UV = 20.0


@dataclass(frozen=True)
class MvcTest:
    """A recording's or a saved calibration's maxima. Only a recording has `rest_uv`, by label."""

    source: str
    mvc: Mvc
    rest_uv: Mapping[str, float] = field(default_factory=dict)


def greatest_of(tests: Sequence[MvcTest]) -> Mvc:
    """Each channel's amplitudes are all from the test in which its RMS was greatest."""
    first = tests[0]
    for test in tests:
        if test.mvc.arbitrary_units != first.mvc.arbitrary_units:
            raise InputError(
                f"Only one of {first.source} and {test.source} has a known unit, so their maxima "
                "cannot be compared. Give --unit, to `calibrate mvc` too."
            )
    best: dict[str, ChannelMaximum] = {}
    for test in tests:
        for each in test.mvc.channels:
            known = best.get(each.label)
            if known is None or each.rms_or_zero_uv > known.rms_or_zero_uv:
                best[each.label] = dataclasses.replace(each, source=test.source)
    warnings = [*_passed_on(tests, best), *_never_worked(tests, best)]
    if len(windows_s := sorted({test.mvc.window_s for test in tests})) > 1:
        warnings.append(
            f"The MVC's tests have windows of {listing([f'{each:g}' for each in windows_s])} s, "
            "and a shorter one gives a higher maximum. Give all the same --mvc-window."
        )
    return dataclasses.replace(
        first.mvc,
        channels=tuple(best.values()),
        conditioning=" and ".join(dict.fromkeys(test.mvc.conditioning for test in tests)),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _passed_on(tests: Sequence[MvcTest], best: Mapping[str, ChannelMaximum]) -> Iterator[str]:
    """The tests' own warnings, but for those on channels whose maximum is another test's."""
    for test in tests:
        for text in test.mvc.warnings:
            named = [x for x in best if re.search(rf"(?<!\w){re.escape(x)}(?!\w)", text)]
            if not named or any(best[label].source == test.source for label in named):
                yield text if len(tests) == 1 else f"In the MVC's test {test.source}: {text}"


def _never_worked(tests: Sequence[MvcTest], best: Mapping[str, ChannelMaximum]) -> Iterator[str]:
    """A steady level is rest only if it is faint, or if the tests hold rest at all.

    They may have been cut to their efforts.
    """
    recorded = {test.source for test in tests if test.rest_uv}

    def is_steady(each: ChannelMaximum) -> bool:
        levels_uv = [test.rest_uv.get(each.label, math.nan) for test in tests]
        rest_uv = min((level_uv for level_uv in levels_uv if level_uv > 0), default=0.0)
        return each.source in recorded and each.rms_uv < _LEAST_OVER_REST * rest_uv

    holds_rest = not is_steady(max(best.values(), key=lambda each: each.rms_or_zero_uv))
    faint_uv = 0.0 if tests[0].mvc.arbitrary_units else _MOST_AT_REST_UV
    if idle := [
        each.label
        for each in best.values()
        if is_steady(each) and (holds_rest or each.rms_uv < faint_uv)
    ]:
        yield (
            f"{some_of(idle)} never worked in the MVC, so % MVC is far too high there: it stayed "
            f"under {_LEAST_OVER_REST:g} times its level at rest. Add each muscle's own test with "
            "another --mvc."
        )
