"""Which detector takes the place of our own."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.presets.interfaces import Detector
from lsl_emg.analysis.presets.threshold import ThresholdDetector
from lsl_emg.analysis.presets.uhd import UhdDetector
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Bools, Floats


def preset_detector(
    settings: Settings, rate_hz: float, labels: Sequence[str], mvc: Mvc | None, stride: int = 1
) -> Detector | None:
    """None leaves detection to our own method. `stride` is that of the prompt signal."""
    if settings.hold:
        return Hold()
    if settings.preset == "kuehl":
        from lsl_emg.analysis.presets.kuehl import KuehlDetector  # it loads scipy.ndimage

        return KuehlDetector(settings.kuehl, rate_hz, len(labels))
    if settings.preset == "threshold":
        return ThresholdDetector(settings, rate_hz, stride, labels)
    if settings.preset == "uhd":
        if mvc is None:
            raise InputError(
                "The preset uhd sets its threshold by a maximal grasp. Give --mvc FILE: a "
                "recording of one, or a file from `lsl-emg calibrate mvc`."
            )
        return UhdDetector(rate_hz, [each.uhd_energy_uv2 for each in mvc.channels_for(labels)])
    return None


class Hold:
    """The detector for a muscle that never rests, whose level cannot be told from noise."""

    def feed(self, conditioned_uv: Floats) -> Bools:
        return np.ones((len(conditioned_uv), 1), dtype=bool)

    def flush(self) -> Bools:
        return np.ones((0, 1), dtype=bool)

    def describe(self, scope: str) -> str:
        return "The whole signal was taken as one contraction."
