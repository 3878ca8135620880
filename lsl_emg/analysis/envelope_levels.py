"""The levels that a viewer draws across the envelope: the threshold's and the trigger's."""

import numpy as np

from lsl_emg.analysis.detection.level_trigger import LevelTrigger
from lsl_emg.analysis.presets.threshold import ThresholdDetector
from lsl_emg.model.findings import LEVEL_NAMES
from lsl_emg.model.signals import Chunk, Floats


def envelope_levels(
    start: int,
    times_s: Floats,
    n_channels: int,
    rate_hz: float,
    threshold: ThresholdDetector | None,
    trigger: LevelTrigger | None,
) -> list[Chunk]:
    """A sample for each whole second from sample `start` on, so that a viewer may join late.

    It holds all channels' values for each of `LEVEL_NAMES` in turn, NaN where there is none.
    """
    if threshold is None and trigger is None:
        return []
    step = round(rate_hz)
    places = range(-start % step, len(times_s), step)
    levels_uv = np.full((len(places), len(LEVEL_NAMES), n_channels), np.nan)
    for row_uv, place in zip(levels_uv, places, strict=True):
        if threshold is not None:
            row_uv[0] = threshold.envelope_levels_uv(start + place)
        if trigger is not None:
            row_uv[1] = trigger.levels_uv
    return [Chunk(levels_uv.reshape(len(places), -1), times_s[places])] if places else []
