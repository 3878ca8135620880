"""A board with the simulated subject on its inputs. It gives volts, as the real one does."""

import time

import numpy as np

from lsl_emg.devices.ergometer.link import BUFFER_S, LET_GO_FIRST, BoardError, OverrunError
from lsl_emg.devices.ergometer.peak import Peak
from lsl_emg.devices.ergometer.protocol import scale_and_offset
from lsl_emg.devices.ergometer.settings import (
    DisplacementInput,
    EmgInput,
    ErgometerSettings,
    ForceInput,
    PressureSettings,
    along_line,
)
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.devices.simulation.subject import LOAD_KG, Subject
from lsl_emg.model.signals import Floats

DEVICE_NAME = "simulated"
ENDURANCE_S = 120.0

_TIMEBASE_HZ = 20e6  # the sample clock divides this by a whole number
_BATCH_S = 0.1
_KG_PER_KPA = 0.1
_SENSOR_NOISE_V = 0.001
_SAMPLE_BYTES = 2


def simulated_settings() -> ErgometerSettings:
    """The simulated rig's own wiring and calibration."""
    return ErgometerSettings(
        device=DEVICE_NAME,
        force=ForceInput(input="ai0", volts=(0.1, 2.1), kg=(0.0, 20.0)),
        displacement=DisplacementInput(input="ai1", range_v=5.0, volts=(0.5, 4.5), cm=(0.0, 4.0)),
        emg=(EmgInput(input="ai2", range_v=5.0, volts=(0.0, 1.0), uv=(0.0, 1000.0)),),
        pressure=PressureSettings(
            output="ao0",
            volts=(0.0, 10.0),
            kpa=(0.0, 700.0),
            max_kpa=300.0,
            level_kpa=120.0,
            ramp_kpa_per_min=30.0,
        ),
    )


def simulated_peak() -> Peak:
    """About what `calibrate power` finds for the simulated subject."""
    return Peak(
        peak_force_kg=13.0,
        peak_power_w=3.4,
        stroke_cm=4.0,
        pace_per_min=20.0,
        squeeze_s=1.5,
        line_kg=(3.0, 13.0),
        line_kpa=(3.0 / _KG_PER_KPA, 13.0 / _KG_PER_KPA),
        simulated=True,
    )


class SimulatedBoard:
    """Its sensors follow the settings' calibration, or where that is missing, their own.

    A dropped block is an overrun. The pressure output, once written, sets the subject's load.
    """

    def __init__(
        self,
        settings: ErgometerSettings,
        faults: Faults | None = None,
        endurance_s: float = ENDURANCE_S,
    ) -> None:
        self._settings = settings
        self._faults = faults = faults or Faults()
        self._rate_hz = _TIMEBASE_HZ / round(_TIMEBASE_HZ / settings.rate_hz)
        self._true_rate_hz = self._rate_hz * (1 + faults.clock_error_ppm * 1e-6)
        self.subject = Subject(
            len(settings.emg), self._rate_hz, seed=faults.seed, endurance_s=endurance_s
        )
        self._rng = np.random.default_rng(faults.seed)
        own = {sensor.unit: sensor for sensor in simulated_settings().inputs}
        lines = [scale_and_offset(s if s.volts else own[s.unit]) for s in settings.inputs]
        self._scales, self._offsets = np.array(lines).T
        self._steps_v = np.array([sensor.range_v for sensor in settings.inputs]) / 2**15
        n_per_piece = (faults.max_piece_bytes or 1 << 30) // (_SAMPLE_BYTES * len(lines))
        self._n_block = max(1, min(settings.n_block, n_per_piece))
        self._ready_v = np.empty((0, len(lines)))
        self._held: tuple[float, float] | None = None
        self._first_s: float | None = None
        self._n_taken = 0

    def hold(self, force_kg: float, displacement_cm: float) -> None:
        """Put a weight and a spacer in the subject's place."""
        self._held = (force_kg, displacement_cm)
        self._ready_v = self._ready_v[:0]

    def start(self) -> float:
        self._check_link()
        # The subject has gone on meanwhile.
        n_missed = int(self._elapsed_s() * self._true_rate_hz) - self._n_taken
        self._take(int(np.clip(n_missed, 0, 60 * self._rate_hz)))
        self._n_taken += max(0, n_missed - int(60 * self._rate_hz))
        return self._rate_hz

    def read(self) -> Floats:
        volts = self._take(self._n_block)
        late_s = self._elapsed_s() - (self._n_taken - 1) / self._true_rate_hz
        delay_s = self._faults.mean_delay_s and self._rng.exponential(self._faults.mean_delay_s)
        time.sleep(max(0.0, delay_s - late_s))
        self._check_link()
        if late_s > BUFFER_S or (
            self._faults.drop_share and self._rng.random() < self._faults.drop_share
        ):
            raise OverrunError("The simulated board's buffer overran, and samples are lost.")
        return volts

    def stop(self) -> None:
        """There is nothing to let go of."""

    def write(self, volts: float) -> None:
        self._check_link()
        if pressure := self._settings.pressure:
            load_kg = _KG_PER_KPA * along_line(volts, pressure.volts, pressure.kpa)
            self.subject.load_kg = max(load_kg, LOAD_KG / 15)

    def close_output(self) -> None:
        """The output keeps its voltage."""

    def _elapsed_s(self) -> float:
        if self._first_s is None:
            self._first_s = time.perf_counter()
        return time.perf_counter() - self._first_s

    def _check_link(self) -> None:
        if self._faults.is_cut(self._elapsed_s()):
            raise BoardError(f"The simulated board is unplugged. {LET_GO_FIRST}")

    def _take(self, n_samples: int) -> Floats:
        if (n_missing := n_samples - len(self._ready_v)) > 0:
            fresh_v = self._measure(max(n_missing, round(_BATCH_S * self._rate_hz)))
            self._ready_v = np.concatenate([self._ready_v, fresh_v])
        volts, self._ready_v = self._ready_v[:n_samples], self._ready_v[n_samples:]
        self._n_taken += n_samples
        return volts

    def _measure(self, n_samples: int) -> Floats:
        activity = self.subject.advance(n_samples)
        values = np.column_stack([activity.force_kg, activity.displacement_cm, activity.emg_uv])
        if self._held is not None:
            values[:, :2] = self._held
        volts = (values - self._offsets) / self._scales
        volts[:, :2] += self._rng.normal(scale=_SENSOR_NOISE_V, size=(n_samples, 2))
        return np.clip(np.rint(volts / self._steps_v), -(2**15), 2**15 - 1) * self._steps_v
