"""How much each window counts toward the trend, judged by its amplitude."""

import numpy as np

from lsl_emg.model.signals import Bools, Floats

_MEMORY_WINDOWS = 20
_PRELUDE_WINDOWS = 12
_LOUD = 3.0  # times the usual RMS
_LOUD_BESIDE_ARTIFACT = 2.0
_ARTIFACT_REACH_S = 4.0


class WindowWeights:
    """Faint windows hold more noise than the usual ones, and loud ones may be artefacts."""

    def __init__(self, n_channels: int) -> None:
        self._usual_uv = np.zeros(n_channels)
        self._n_windows = np.zeros(n_channels)

    @property
    def is_prelude(self) -> Bools:
        """Whether a channel has done so little that far stronger work would be its real start."""
        return self._n_windows < _PRELUDE_WINDOWS

    def weigh(
        self, rms_uv: Floats, share: Floats, since_artifact_s: Floats
    ) -> tuple[Floats, Bools]:
        """Each channel's weight, from 0 to 1, and whether its task begins only now."""
        rms_uv = np.where(share > 0, rms_uv, self._usual_uv)
        # A loose electrode disturbs the signal between the stretches that are marked, too.
        is_suspect = (since_artifact_s < _ARTIFACT_REACH_S) & (self._usual_uv > 0)
        is_suspect &= rms_uv > _LOUD_BESIDE_ARTIFACT * self._usual_uv
        if is_suspect.any():
            share = np.where(is_suspect, 0.0, share)
            self._usual_uv[is_suspect] *= 1.02  # so that harder work that clips gets in at last
        begins = (rms_uv > _LOUD * self._usual_uv) & self.is_prelude & (share > 0)
        usual_uv = np.where(begins, rms_uv, self._usual_uv)
        ratio = np.divide(rms_uv, usual_uv, out=np.ones(len(share)), where=usual_uv > 0)
        self._n_windows = np.where(begins, share, self._n_windows + share)
        pace = share / np.minimum(np.maximum(self._n_windows, 1), _MEMORY_WINDOWS)
        self._usual_uv = usual_uv * (1 + pace * (np.minimum(ratio, _LOUD) - 1))
        return share * np.minimum(np.minimum(2 * ratio, _LOUD / ratio), 1.0) ** 2, begins
