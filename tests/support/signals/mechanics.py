"""Force and displacement with a known answer."""

import math

import numpy as np

from lsl_emg.model.findings import Burst
from lsl_emg.model.signals import Channel, SignalInfo


def mechanics_info(rate_hz=1000.0, force_unit="kg", displacement_unit="cm"):
    channels = (
        Channel("force", force_unit, "Force"),
        Channel("displacement", displacement_unit, "Position"),
    )
    return SignalInfo(name="M", type="Force", rate_hz=rate_hz, channels=channels)


def squeezes(times_s, starts_s, strokes_cm=4.0, force_kg=20.0):
    """From each start, the bars close evenly for 1 s, stay for 0.5 s and open in 0.5 s."""
    samples = np.zeros((len(times_s), 2))
    for start_s, stroke_cm in np.broadcast(starts_s, strokes_cm):
        since_s = times_s - start_s
        samples[:, 0] += force_kg * np.interp(since_s, [-0.2, -0.1, 1.5, 2], [0, 1, 1, 0])
        samples[:, 1] += stroke_cm * np.interp(since_s, [0, 1, 1.5, 2], [0, 1, 1, 0])
    return samples


def force_info(*channels, rate_hz=1000.0):
    """Each channel is a label and a unit."""
    channels = tuple(Channel(label, unit, "Force") for label, unit in channels)
    return SignalInfo(name="M", type="Force", rate_hz=rate_hz, channels=channels)


def burst(onset_s=2.0, offset_s=3.5):
    return Burst(
        channel=0,
        label="EMG",
        onset_s=onset_s,
        offset_s=offset_s,
        start_sample=0,
        stop_sample=1,
        complete=True,
        artifact=False,
        parameters={"rms_uv": 1.0, "work_j": math.nan, "power_w": math.nan},
        samples_uv=np.empty(0),
    )


def join_at(join, findings, now_s):
    """What `join` makes of `findings`."""
    join.join(findings, now_s)
    return findings
