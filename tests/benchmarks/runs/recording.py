"""Our recorder beside LabRecorder: loss, CPU time and memory, and what each loses when killed."""

import argparse
import contextlib
import statistics
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from lsl_emg.errors import InputError
from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet
from tests.support.lsl import confine, unique_name
from tests.support.programs.recording import Record, find_labrecorder, labrecorder


@contextlib.contextmanager
def both_recorders(folder, outlet):
    """Yields each recorder's process by its name, which is also that of its file."""
    names = [outlet.info.name]
    with contextlib.ExitStack() as stack:
        record = stack.enter_context(Record(folder / "record.xdf", names))
        processes = {"record": record.process}
        if find_labrecorder():
            path = folder / "LabRecorder.xdf"
            processes["LabRecorder"] = stack.enter_context(labrecorder(path, names))
        record.wait_until_ready()
        yield processes
        if record.process.poll() is None:
            record.stop()


class Sender(threading.Thread):
    """Pushes every 10 ms. The first channel counts the samples."""

    def __init__(self, n_channels, rate_hz):
        super().__init__(daemon=True)
        channels = tuple(Channel(f"ch{number}", "uV") for number in range(n_channels))
        self.outlet = Outlet(SignalInfo(name=unique_name(), rate_hz=rate_hz, channels=channels))
        self.n_sent = 0
        self._must_stop = threading.Event()

    def run(self):
        info, start_s = self.outlet.info, now_s()
        while not self._must_stop.wait(0.01):
            numbers = np.arange(self.n_sent, int((now_s() - start_s) * info.rate_hz))
            samples = np.ones((len(numbers), len(info.channels)), "f4")
            samples[:, 0] = numbers % (1 << 24)
            self.outlet.push(Chunk(samples, start_s + numbers / info.rate_hz))
            self.n_sent += len(numbers)

    def stop(self):
        self._must_stop.set()
        self.join()


def count_in_order(path):
    """How many samples the file holds, and the CPU time to read and check them."""
    n_samples, start_s = 0, time.process_time()
    try:
        (signal,) = read_xdf(path).signals
    except InputError:  # killed before it wrote anything
        return 0, 0.0
    for chunk in signal.chunks():
        assert (np.diff(chunk.samples[:, 0]) % (1 << 24) == 1).all(), f"{path} skips samples"
        n_samples += len(chunk)
    return n_samples, time.process_time() - start_s


def measure_load(folder, n_channels, rate_hz, seconds):
    sender = Sender(n_channels, rate_hz)
    with sender.outlet, both_recorders(folder, sender.outlet) as processes:
        watched = {name: psutil.Process(process.pid) for name, process in processes.items()}
        before_s = {name: sum(each.cpu_times()[:2]) for name, each in watched.items()}
        memory_mb = {name: [] for name in watched}
        sender.start()
        for _ in range(4):
            time.sleep(seconds / 4)
            for name, each in watched.items():
                memory_mb[name].append(each.memory_info().rss / 1e6)
        sender.stop()
        cpu_s = {name: sum(each.cpu_times()[:2]) - before_s[name] for name, each in watched.items()}
        time.sleep(1.5)
    print(f"{n_channels} channels at {rate_hz:g} Hz for {seconds:g} s, {sender.n_sent} samples:")
    for name in watched:
        path = folder / f"{name}.xdf"
        n_samples, read_s = count_in_order(path)
        print(
            f"  {name:12} {sender.n_sent - n_samples} lost, CPU {cpu_s[name]:.2f} s "
            f"({100 * cpu_s[name] / seconds:.1f} % of a core), memory at each quarter "
            f"{' '.join(f'{each:.0f}' for each in memory_mb[name])} MB; "
            f"its {path.stat().st_size / 1e6:.0f} MB are read back in {read_s:.2f} s"
        )


def measure_kills(folder, n_trials, rate_hz=1000.0):
    losses_s = {}
    for trial, wait_s in enumerate(np.random.default_rng(5).uniform(2, 2.5, n_trials)):
        (files := folder / str(trial)).mkdir()
        sender = Sender(8, rate_hz)
        with sender.outlet, both_recorders(files, sender.outlet) as processes:
            sender.start()
            time.sleep(wait_s)
            n_sent = sender.n_sent
            for process in processes.values():
                process.kill()
            for process in processes.values():
                process.wait()
            sender.stop()
        for name in processes:
            n_lost = max(0, n_sent - count_in_order(files / f"{name}.xdf")[0])
            losses_s.setdefault(name, []).append(n_lost / rate_hz)
    print(f"Lost when killed, 8 channels at {rate_hz:g} Hz, {n_trials} trials:")
    for name, losses in losses_s.items():
        print(f"  {name:12} median {statistics.median(losses):.3f} s, most {max(losses):.3f} s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=256)
    parser.add_argument("--rate", type=float, default=4000.0)
    parser.add_argument("--seconds", type=float, default=60.0)
    parser.add_argument("--kills", type=int, default=10)
    args = parser.parse_args()
    confine()
    with tempfile.TemporaryDirectory() as folder:
        measure_load(Path(folder), args.channels, args.rate, args.seconds)
        measure_kills(Path(folder), args.kills)


if __name__ == "__main__":
    main()
