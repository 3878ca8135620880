"""The subject's peak, from the recording of a paced test under a rising load."""

import math
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import theilslopes

from lsl_emg.analysis.measures.force.channels import MechanicsChannels
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.analysis.measures.force.work import GRAVITY_M_S2
from lsl_emg.devices.ergometer.peak import Peak
from lsl_emg.devices.ergometer.settings import Pair
from lsl_emg.devices.ergometer.simulator import DEVICE_NAME
from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from lsl_emg.model.cues import PACER_NAME, SQUEEZE, TASK_FAILURE, TASK_SUFFIX
from lsl_emg.model.signals import MECHANICS_SUFFIX, Floats, Signal
from lsl_emg.model.stamps import REPLAY_OF
from lsl_emg.workflows.power_meter import PowerMeter

N_SUSTAINED = 3

_FULL_SHARE = 0.9  # of the stroke, as for task failure
_LEAST_STROKE_CM = 0.5
_LEAST_RISE = 0.2  # of the peak; with less, the test began too near it
_MAX_LINE_ERROR = 0.1  # of the peak force


def peak_of_recording(path: Path) -> Peak:
    """The peak is the weakest of the best three full repetitions in a row, before any failure."""
    signals = [each for each in read_file(path).signals if REPLAY_OF not in each.info.metadata]
    rigs = [each for each in signals if each.info.name.endswith(MECHANICS_SUFFIX)]
    pacers = [each for each in signals if each.info.is_text and "squeeze_s" in each.info.metadata]
    mechanics = _the_one(rigs, f"Ergometer{MECHANICS_SUFFIX}", "ergometer", path)
    pacer = _the_one(pacers, PACER_NAME, "pacer", path)
    task_name = mechanics.info.name.removesuffix(MECHANICS_SUFFIX) + TASK_SUFFIX
    pace_per_min, squeeze_s = (_stated(pacer, key) for key in ("pace_per_min", "squeeze_s"))
    failures_s = [
        time_s
        for signal in signals
        if signal.info.is_text and signal.info.name == task_name
        for time_s in _times_s(signal, f"{TASK_FAILURE}/")
    ]
    cues_s = [s for s in _times_s(pacer, f"{SQUEEZE}/") if s < min(failures_s, default=math.inf)]
    rows = np.array(list(_measure(mechanics, cues_s, 60 / pace_per_min))).reshape(-1, 3)
    travel_cm, force_kg, pressure_kpa = rows.T
    # The third longest, because a knock may go beyond the stop.
    stroke_cm = np.sort(travel_cm)[-N_SUSTAINED] if len(rows) >= N_SUSTAINED else 0.0
    is_full = travel_cm >= _FULL_SHARE * max(stroke_cm, _LEAST_STROKE_CM)
    padded_kg = np.concatenate([np.where(is_full, force_kg, 0.0), np.zeros(N_SUSTAINED)])
    sustained_kg = sliding_window_view(padded_kg, N_SUSTAINED).min(axis=1)
    if not (peak_kg := float(sustained_kg.max())) > 0:
        raise InputError(
            f"{path} has no {N_SUSTAINED} full repetitions in a row, so it gives no peak. Begin "
            "with a lighter load, and have the subject close the bars on each cue."
        )
    stroke_cm = float(np.median(travel_cm[is_full]))
    line = _pressure_line(pressure_kpa[is_full], force_kg[is_full], peak_kg)
    warnings = []
    if not failures_s:
        warnings.append("The test ended before task failure, so the true peak is higher.")
    if force_kg[is_full].min() > (1 - _LEAST_RISE) * peak_kg:
        warnings.append(
            f"The load rose by under {_LEAST_RISE:.0%} in the test, so the peak is unsure. Begin "
            "with a lighter load."
        )
    elif line is None and np.isfinite(pressure_kpa).any():
        warnings.append(
            "The force did not follow the pressure in the test. Check the gas supply, and that "
            "the manual control box leaves the pressure to the computer."
        )
    return Peak(
        peak_force_kg=round(peak_kg, 3),
        peak_power_w=round(peak_kg * GRAVITY_M_S2 * stroke_cm / 100 / squeeze_s, 4),
        stroke_cm=round(stroke_cm, 3),
        pace_per_min=pace_per_min,
        squeeze_s=squeeze_s,
        line_kg=line[0] if line else None,
        line_kpa=line[1] if line else None,
        reached_failure=bool(failures_s),
        simulated=_is_simulated(mechanics),
        recording=path.name,
        warnings=tuple(warnings),
    )


def _measure(mechanics: Signal, cues_s: list[float], period_s: float) -> Iterator[list[float]]:
    """Each repetition's travel, force and commanded pressure."""
    info = mechanics.info
    channels = MechanicsChannels(info, MechanicsSettings())
    if not channels.gives_work:
        raise InputError(
            "The force and the displacement are not in kg and cm, so they give no power. Run "
            "`lsl-emg calibrate ergometer` first."
        )
    meter = PowerMeter(info.rate_hz)
    chunks = mechanics.chunks()
    times_s, samples = np.empty(0), np.empty((0, len(info.channels)))
    for cue_s in cues_s:
        while not (len(times_s) and times_s[-1] >= cue_s + period_s):
            if (chunk := next(chunks, None)) is None:
                return
            times_s = np.concatenate([times_s, chunk.times_s])
            samples = np.concatenate([samples, chunk.samples])
        n_rows = int(np.searchsorted(times_s, cue_s + period_s))
        meter.begin(cue_s)
        meter.feed(times_s[:n_rows], channels.convert(samples[:n_rows])[:, :2])
        repetition = meter.so_far()
        pressure_kpa = math.nan
        if (
            "pressure" in info.labels
            and (at := times_s.searchsorted(cue_s + period_s / 4)) < n_rows
        ):
            pressure_kpa = samples[at, info.labels.index("pressure")]
        yield [repetition.travel_cm, repetition.force_kg, pressure_kpa]
        times_s, samples = times_s[n_rows:], samples[n_rows:]


def _pressure_line(kpa: Floats, force_kg: Floats, peak_kg: float) -> tuple[Pair, Pair] | None:
    """Two forces and their pressures. Friction keeps the line from passing through zero."""
    kpa, force_kg = kpa[np.isfinite(kpa)], force_kg[np.isfinite(kpa)]
    if len(np.unique(kpa)) < 2:
        return None
    slope, offset_kg = theilslopes(force_kg, kpa, method="joint")[:2]
    ends_kpa = (round(float(kpa.min()), 2), round(float(kpa.max()), 2))
    low_kg, high_kg = (round(float(offset_kg + slope * each), 3) for each in ends_kpa)
    error_kg = np.median(np.abs(offset_kg + slope * kpa - force_kg))
    if high_kg - low_kg < _LEAST_RISE * peak_kg or error_kg > _MAX_LINE_ERROR * peak_kg:
        return None
    return (low_kg, high_kg), ends_kpa


def _times_s(signal: Signal, prefix: str) -> list[float]:
    return [
        float(time_s)
        for chunk in signal.chunks()
        for time_s, text in zip(chunk.times_s, chunk.samples[:, 0], strict=True)
        if text.startswith(prefix)
    ]


def _the_one(signals: list[Signal], usual_name: str, what: str, path: Path) -> Signal:
    """The peak sets the pressure later, so another rig's stream must never be taken for ours."""
    signals = [each for each in signals if each.info.name == usual_name] or signals
    if not signals:
        raise InputError(
            f"{path} lacks the {what}'s stream. Name the XDF recording of a paced test."
        )
    if len(signals) > 1:
        raise InputError(
            f"{path} holds several {what}s ({', '.join(each.info.name for each in signals)}), so "
            "the subject's is not known. Stop the others, or give --local, and test again."
        )
    return signals[0]


def _stated(pacer: Signal, key: str) -> float:
    with suppress(KeyError, ValueError):
        if 0 < (value := float(pacer.info.metadata[key])) < math.inf:
            return value
    raise InputError(f"The cues of {pacer.info.name!r} do not state {key}. Use `lsl-emg pacer`.")


def _is_simulated(mechanics: Signal) -> bool:
    with suppress(KeyError, tomllib.TOMLDecodeError):
        settings = tomllib.loads(mechanics.info.metadata["ergometer_settings"])
        return bool(settings["device"] == DEVICE_NAME)
    return False
