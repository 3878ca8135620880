"""Published methods, as stages that take the place of our own."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.conditioning.conditioners import DefaultConditioner, LiveConditioner
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.presets.emg8x import hum_filter
from lsl_emg.analysis.presets.interfaces import Conditioner, Detector
from lsl_emg.analysis.presets.kuehl import KuehlDetector
from lsl_emg.analysis.presets.uhd import UhdBandPass, UhdDetector
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Bools, Floats


def preset_stages(
    settings: Settings, rate_hz: float, labels: Sequence[str], mvc: Mvc | None
) -> tuple["Chain | None", Detector | None]:
    """The preset's conditioner and detector. None leaves a stage to our own method."""
    detector: Detector | None = None
    if settings.hold:
        detector = Hold()
    elif settings.preset == "kuehl":
        detector = KuehlDetector(settings.kuehl, rate_hz, len(labels))
    elif settings.preset == "uhd":
        if mvc is None:
            raise InputError(
                "The preset uhd sets its threshold by a maximal grasp. Give --mvc FILE: a "
                "recording of one, or a file from `lsl-emg calibrate mvc`."
            )
        detector = UhdDetector(rate_hz, [each.uhd_energy_uv2 for each in mvc.channels_for(labels)])
    return preset_conditioner(settings, rate_hz, len(labels)), detector


def preset_conditioner(settings: Settings, rate_hz: float, n_channels: int) -> "Chain | None":
    if not settings.filter:
        return None
    if settings.preset == "uhd":
        band_pass = UhdBandPass(rate_hz, n_channels)
        if isinstance(settings.mains, str):  # the source removes no hum
            return Chain(band_pass)
        without_hum = DefaultConditioner(rate_hz, n_channels, settings.mains)
        return Chain(without_hum, band_pass, mains_hz=settings.mains)
    if settings.preset == "emg8x":
        # The authors' filter keeps the offset, which would drown every amplitude.
        high_pass = LiveConditioner(rate_hz, n_channels)
        if settings.mains == "off":
            return Chain(high_pass)
        mains_hz = 50 if settings.mains == "auto" else settings.mains
        return Chain(hum_filter(rate_hz, n_channels, mains_hz), high_pass, mains_hz=mains_hz)
    return None


class Hold:
    """The detector for a muscle that never rests, whose level cannot be told from noise."""

    def feed(self, conditioned_uv: Floats) -> Bools:
        return np.ones((len(conditioned_uv), 1), dtype=bool)

    def flush(self) -> Bools:
        return np.ones((0, 1), dtype=bool)


class Chain:
    """Conditioners, one after the other, and the frequency of the hum that they remove."""

    def __init__(self, *stages: Conditioner, mains_hz: int | None = None) -> None:
        self._stages = stages
        self.mains_hz = mains_hz

    def feed(self, samples_uv: Floats) -> Floats:
        for stage in self._stages:
            samples_uv = stage.feed(samples_uv)
        return samples_uv

    def flush(self) -> Floats:
        rest_uv = self._stages[0].flush()
        for stage in self._stages[1:]:
            rest_uv = np.concatenate([stage.feed(rest_uv), stage.flush()])
        return rest_uv
