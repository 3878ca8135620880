"""The real board, through nidaqmx."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

import nidaqmx
import nidaqmx.system
import numpy as np
from nidaqmx.constants import AcquisitionType, TerminalConfiguration
from nidaqmx.errors import DaqError, DaqNotFoundError, DaqNotSupportedError, Error
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from lsl_emg.devices.ergometer.link import BUFFER_S, LET_GO_FIRST, BoardError, OverrunError
from lsl_emg.devices.ergometer.settings import OUTPUT_RANGE_V, ErgometerSettings
from lsl_emg.model.signals import Floats

_READ_PATIENCE_S = 2.0
_WRITE_PATIENCE_S = 1.0
_TERMINALS = {
    "differential": TerminalConfiguration.DIFF,
    "rse": TerminalConfiguration.RSE,
    "nrse": TerminalConfiguration.NRSE,
}
_NO_SUCH_DEVICE = -200220
_OVERRUNS = (-200279, -200361)  # of the computer's buffer, and of the board's own
_ON_LINUX = (sys.platform == "linux") * (
    " NI's Linux driver leaves out some USB boards: look yours up in NI's compatibility table."
)
_UNPLUGGED = "{} is unplugged from USB. " + LET_GO_FIRST
_MESSAGES = {
    -50103: "Another program holds {}. Close it; a test panel in NI MAX counts too.",
    -200284: "{} has stopped sending. Check its USB cable. " + LET_GO_FIRST,
    -200045: _UNPLUGGED,
    -201003: _UNPLUGGED,
}


def list_devices(grpc_options: Any = None) -> list[str]:
    """The names of the NI devices that the driver knows."""
    with _explained("The NI driver", grpc_options):
        return _device_names(grpc_options)


class NiBoard:
    """With `grpc_options`, nidaqmx talks to a gRPC device server and not to the local driver."""

    def __init__(self, settings: ErgometerSettings, grpc_options: Any = None) -> None:
        self._settings = settings
        self._grpc_options = grpc_options
        self._inputs: Any = None
        self._reader: Any = None
        self._output: Any = None

    def start(self) -> float:
        settings = self._settings
        with _explained(settings.device, self._grpc_options, on_failure=self.stop):
            self._inputs = task = nidaqmx.Task(grpc_options=self._grpc_options)
            for each in settings.inputs:
                task.ai_channels.add_ai_voltage_chan(
                    f"{settings.device}/{each.input}",
                    terminal_config=_TERMINALS[each.terminal],
                    min_val=-each.range_v,
                    max_val=each.range_v,
                )
            # In continuous mode, the number of samples sizes the buffer.
            task.timing.cfg_samp_clk_timing(
                settings.rate_hz,
                sample_mode=AcquisitionType.CONTINUOUS,
                samps_per_chan=round(BUFFER_S * settings.rate_hz),
            )
            rate_hz = float(task.timing.samp_clk_rate)
            self._reader = AnalogMultiChannelReader(task.in_stream)
            self._reader.verify_array_shape = False  # it would ask the driver at each read
            task.start()
        return rate_hz

    def read(self) -> Floats:
        settings = self._settings
        volts = np.empty((len(settings.inputs), settings.n_block))
        timeout_s = settings.n_block / settings.rate_hz + _READ_PATIENCE_S
        with _explained(settings.device, self._grpc_options):
            self._reader.read_many_sample(volts, settings.n_block, timeout_s)
        return volts.T

    def stop(self) -> None:
        task, self._inputs = self._inputs, None
        _close(task)

    def write(self, volts: float) -> None:
        device, pressure = self._settings.device, self._settings.required_pressure()
        with _explained(device, self._grpc_options, on_failure=self.close_output):
            if self._output is None:
                self._output = nidaqmx.Task(grpc_options=self._grpc_options)
                self._output.ao_channels.add_ao_voltage_chan(
                    f"{device}/{pressure.output}", min_val=-OUTPUT_RANGE_V, max_val=OUTPUT_RANGE_V
                )
                self._output.start()  # or each write would start and stop the task
            writer = AnalogSingleChannelWriter(self._output.out_stream)
            writer.write_one_sample(volts, _WRITE_PATIENCE_S)

    def close_output(self) -> None:
        task, self._output = self._output, None
        _close(task)


def _close(task: Any) -> None:
    if task is not None:
        with contextlib.suppress(Error):  # an unplugged board cannot be told
            task.close()


def _device_names(grpc_options: Any) -> list[str]:
    return list(nidaqmx.system.System(grpc_options).devices.device_names)


@contextlib.contextmanager
def _explained(
    device: str, grpc_options: Any, on_failure: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Turn the library's errors into ours."""
    try:
        yield
    except Error as error:
        on_failure()
        code = error.error_code if isinstance(error, DaqError) else 0
        if code in _OVERRUNS:
            raise OverrunError(
                f"The buffer of {device} overran, and samples are lost. Close other programs."
            ) from error
        raise BoardError(_message(error, code, device, grpc_options)) from error


def _message(error: Exception, code: int, device: str, grpc_options: Any) -> str:
    if isinstance(error, DaqNotFoundError):
        return (
            "The NI-DAQmx driver is not installed. Get it from ni.com, or run "
            f"`python -m nidaqmx installdriver`.{_ON_LINUX} `lsl-emg ergometer --simulate` needs "
            "none."
        )
    if isinstance(error, DaqNotSupportedError):
        return (
            "There is no NI-DAQmx driver for this system. Run the ergometer on Windows; "
            "its streams reach this computer through LSL."
        )
    if code == _NO_SUCH_DEVICE:
        names = []
        with contextlib.suppress(Error):
            names = _device_names(grpc_options)
        remedy = (
            f"Choose with --device from: {', '.join(names)}."
            if names
            else "Plug it in, with nobody on the bars."
        )
        remedy += "" if names else _ON_LINUX
        return f"There is no NI device named {device}. {remedy}"
    if code in _MESSAGES:
        return _MESSAGES[code].format(device)
    # The task's name changes with each try, and would make each message seem new.
    cause = " ".join(re.sub(r"Task Name:.*", "", str(error)).split())
    return f"{device} failed: {cause}. Check the settings, and test the board in NI MAX."
