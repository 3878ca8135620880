"""When fatigue cannot be told: a fault spoils the spectrum, or the muscle did not work."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.measures.trend.reading import SPOILING_PROBLEMS
from lsl_emg.model.signals import Bools, Floats

Counts: TypeAlias = NDArray[np.int64]

# Numbers of samples, along the last axis. ARTIFACT and MOVEMENT are parts of ACTIVE. DUE are all
# that the windows with activity should hold, and MISSING is a part of those.
N_COUNTS = 6
REST, ACTIVE, ARTIFACT, MOVEMENT, DUE, MISSING = range(N_COUNTS)

_MOST_SPOILT_SHARE = 0.5
_MOST_MISSING_SHARE = 0.2  # with more, the index of real holds moves by over 4 points
_LEAST_ACTIVE_S = 2.0  # a lone pop of an electrode says nothing of a channel
_LEAST_WORK_OVER_NOISE = 2.0  # 6 dB, under which a channel is `weak`
_LEAST_REST_S = 3.0  # to know the noise


def spoilt_by(counts: Counts, rate_hz: float) -> NDArray[np.str_]:
    """The cause that makes most of the counted activity useless, or an empty text."""
    active, artifact, movement = (counts[..., each] for each in (ACTIVE, ARTIFACT, MOVEMENT))
    is_spoilt = artifact + movement > _MOST_SPOILT_SHARE * active
    causes = {
        "": active < _LEAST_ACTIVE_S * rate_hz,
        "missing": counts[..., MISSING] > _MOST_MISSING_SHARE * counts[..., DUE],
        "movement": is_spoilt & (movement > artifact),
        "artifacts": is_spoilt,
    }
    return np.select(list(causes.values()), list(causes), "")


def causes_of(qualities: Sequence[Mapping[str, Any]], counts: Counts, rate_hz: float) -> list[str]:
    """For each channel, why its reading is unreliable, or an empty text."""
    causes = []
    for quality, cause in zip(qualities, spoilt_by(counts, rate_hz).tolist(), strict=True):
        # Where a named problem lies behind the counts, its name tells the user more.
        named = {"missing": "dropouts", "artifacts": "clipping"}.get(cause, "")
        known = (name for name in (*SPOILING_PROBLEMS, named) if name in quality["problems"])
        causes.append(next(known, cause))
    return causes


def least_work_uv(
    qualities: Sequence[Mapping[str, Any]], counts: Counts, rate_hz: float, *, is_together: bool
) -> Floats:
    """Under this RMS, a channel's spectrum says as much of its noise as of its muscle.

    Between a channel's own repetitions lie valleys of activity, and not the noise. So that is
    trusted only if the channel mostly rests, as a `weak` one does, or all channels rest together.
    """
    noise_uv = np.array([quality["noise_uv"] or 0.0 for quality in qualities])
    has_rested: Bools = is_together & (counts[:, REST] >= _LEAST_REST_S * rate_hz)
    has_rested |= np.array(["weak" in quality["problems"] for quality in qualities])
    least_uv: Floats = _LEAST_WORK_OVER_NOISE * noise_uv * has_rested
    return least_uv
