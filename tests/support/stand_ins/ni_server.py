"""A stand-in for NI's gRPC device server with one USB-6211, for the real nidaqmx to talk to.

It shares no code with the product's simulator. As a program, `python -m
tests.support.stand_ins.ni_server
PORT ARGUMENTS` runs `lsl-emg ARGUMENTS` with nidaqmx pointed at the stand-in on that port.
"""

import functools
import itertools
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import grpc
import nidaqmx
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx._stubs import nidaqmx_pb2_grpc as service

from lsl_emg.devices.ergometer import nidaq as link

# Where its module lies differs between releases of nidaqmx.
Session = type(messages.CreateTaskResponse().task)

NO_SUCH_DEVICE, RESERVED, OVERRUN, TIMEOUT, REMOVED = -200220, -50103, -200279, -200284, -200045
CONTINUOUS, BY_CHANNEL = 10123, 0


@dataclass
class Task:
    inputs: list = field(default_factory=list)
    outputs: list = field(default_factory=list)
    timing: object = None
    started_s: float | None = None
    n_read: int = 0

    @property
    def rate_hz(self):
        return 20e6 / round(20e6 / self.timing.rate)


class NiServer(service.NiDAQmxServicer):
    """`levels_v` maps pins to volts. `counting_pin` gains a millivolt with each sample."""

    def __init__(self):
        self.levels_v = {}
        self.counting_pin = None
        self.written_v = []
        self.tasks = {}
        self.is_plugged_in = True
        self.start_error = self.next_read_error = self.next_write_error = None
        self.flowing = threading.Event()
        self.flowing.set()
        self._numbers = itertools.count()
        self._server = grpc.server(ThreadPoolExecutor(6))
        service.add_NiDAQmxServicer_to_server(self, self._server)
        self.port = self._server.add_insecure_port("127.0.0.1:0")

    def __enter__(self):
        self._server.start()
        self.options = session_options(self.port)
        return self

    def __exit__(self, *_):
        self.flowing.set()
        self.options.grpc_channel.close()
        self._server.stop(None).wait(10)

    def GetSystemInfoAttributeUInt32(self, request, context):
        return messages.GetSystemInfoAttributeUInt32Response(value=25)

    def GetSystemInfoAttributeString(self, request, context):
        return messages.GetSystemInfoAttributeStringResponse(value="Dev1" * self.is_plugged_in)

    def CreateTask(self, request, context):
        name = f"_unnamedTask<{next(self._numbers)}>"
        self.tasks[name] = Task()
        return messages.CreateTaskResponse(task=Session(name=name), new_session_initialized=True)

    def GetTaskAttributeString(self, request, context):
        return messages.GetTaskAttributeStringResponse(value=request.task.name)

    def ClearTask(self, request, context):
        del self.tasks[request.task.name]
        return messages.ClearTaskResponse()

    def CreateAIVoltageChan(self, request, context):
        self._check_device(request, context)
        self.tasks[request.task.name].inputs.append(request)
        return messages.CreateAIVoltageChanResponse()

    def CreateAOVoltageChan(self, request, context):
        self._check_device(request, context)
        self.tasks[request.task.name].outputs.append(request.physical_channel)
        return messages.CreateAOVoltageChanResponse()

    def CfgSampClkTiming(self, request, context):
        self.tasks[request.task.name].timing = request
        return messages.CfgSampClkTimingResponse()

    def GetTimingAttributeDouble(self, request, context):
        rate_hz = self.tasks[request.task.name].rate_hz
        return messages.GetTimingAttributeDoubleResponse(value=rate_hz)

    def StartTask(self, request, context):
        task = self.tasks[request.task.name]
        # The inputs belong to one running task at a time.
        is_held = task.inputs and any(t.inputs and t.started_s for t in list(self.tasks.values()))
        _fail_if(RESERVED if is_held else self.start_error, context)
        task.started_s = time.perf_counter()
        return messages.StartTaskResponse()

    def ReadAnalogF64(self, request, context):
        task = self.tasks[request.task.name]
        assert request.fill_mode_raw == BY_CHANNEL
        if not self.flowing.wait(60):  # a hung driver heeds no timeout
            _fail_if(TIMEOUT, context)
        error, self.next_read_error = self.next_read_error, None
        _fail_if(error if self.is_plugged_in else REMOVED, context, ("ni-samps-per-chan-read", "0"))
        indices = task.n_read + np.arange(request.num_samps_per_chan)
        task.n_read += len(indices)
        time.sleep(max(0.0, task.started_s + task.n_read / task.rate_hz - time.perf_counter()))
        volts = []
        for channel in task.inputs:
            pin = channel.physical_channel.partition("/")[2]
            counted_v = indices % 5000 * 1e-3 * (pin == self.counting_pin)
            level_v = self.levels_v.get(pin, 0.0)
            volts.extend(np.clip(level_v + counted_v, channel.min_val, channel.max_val))
        return messages.ReadAnalogF64Response(read_array=volts, samps_per_chan_read=len(indices))

    def WriteAnalogScalarF64(self, request, context):
        error, self.next_write_error = self.next_write_error, None
        _fail_if(error if self.is_plugged_in else REMOVED, context)
        assert self.tasks[request.task.name].outputs == ["Dev1/ao1"]
        self.written_v.append(request.value)
        return messages.WriteAnalogScalarF64Response()

    def _check_device(self, request, context):
        is_here = self.is_plugged_in and request.physical_channel.startswith("Dev1/")
        _fail_if(None if is_here else NO_SUCH_DEVICE, context)


def _fail_if(code, context, *more):
    if code:
        context.set_trailing_metadata((("ni-error", str(code)), *more))
        context.abort(grpc.StatusCode.UNKNOWN, "The stand-in refuses.")


def session_options(port):
    channel = grpc.insecure_channel(f"127.0.0.1:{port}", options=[("grpc.enable_http_proxy", 0)])
    return nidaqmx.GrpcSessionOptions(channel, "")


# The safe level is not 0 V, so that a test can tell it from an output that was merely reset.
SAFE_V, LEVEL_V = 0.5, 2.5
RIG_TOML = """\
[force]
input = "ai3"
volts = [0.5, 2.5]
kg = [0, 40]

[displacement]
input = "ai12"
terminal = "rse"
range_v = 5
volts = [4.0, 1.0]
cm = [0, 6]

[[emg]]
label = "flexor"
input = "ai0"
volts = [0, 1]
uv = [0, 1000]

[[emg]]
input = "ai1"
terminal = "nrse"
range_v = 0.2
volts = [0, 1]
uv = [0, 500]

[pressure]
output = "ao1"
volts = [0.5, 8.5]
kpa = [0, 400]
max_kpa = 200
max_slope_kpa_per_s = 500
level_kpa = 100
"""

if __name__ == "__main__":
    from lsl_emg_apps.cli import main

    link.NiBoard = functools.partial(link.NiBoard, grpc_options=session_options(sys.argv[1]))
    raise SystemExit(main(sys.argv[2:]))
