import dataclasses
import time
from contextlib import ExitStack

import numpy as np
import pytest

from lsl_emg.devices.ergometer import source
from lsl_emg.devices.ergometer.nidaq import NiBoard
from lsl_emg.devices.ergometer.settings import load_ergometer_settings
from lsl_emg.model.signals import Chunk, Gap, Marker
from tests.support.lsl import TIMEOUT_S
from tests.support.stand_ins.ni_server import RIG_TOML, NiServer


@pytest.fixture
def server():
    with NiServer() as server:
        yield server


@pytest.fixture
def rig_path(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RIG_TOML)
    return path


@pytest.fixture
def settings(rig_path):
    return load_ergometer_settings(rig_path)


class Session:
    """An open ergometer, and all that it has yielded."""

    def __init__(self, board, settings, **options):
        self.items, self.warnings = [], []
        self.source = source.Ergometer(board, settings, notify=self.warnings.append, **options)

    def read_until(self, condition):
        deadline_s = time.monotonic() + TIMEOUT_S
        while not condition():
            assert time.monotonic() < deadline_s, (self.events, self.warnings)
            self.items += self.source.read(0.02)

    def read_more(self, n_samples=100):
        n_wanted = len(self.signal(1)) + n_samples
        self.read_until(lambda: len(self.signal(1)) >= n_wanted)

    def signal(self, index):
        chunks = [item for i, item in self.items if i == index and isinstance(item, Chunk)]
        if not chunks:
            return Chunk(np.empty((0, 3)), np.empty(0))
        return Chunk(
            *map(np.concatenate, zip(*((c.samples, c.times_s) for c in chunks), strict=True))
        )

    @property
    def events(self):
        return [item.text for _, item in self.items if isinstance(item, Marker)]

    @property
    def gaps(self):
        return [item for _, item in self.items if isinstance(item, Gap)]


@pytest.fixture
def start(server, settings, monkeypatch):
    """Opens the ergometer: the real nidaqmx against the stand-in, unless given another board."""
    # A busy machine must not look like a stall.
    monkeypatch.setattr(source, "STALL_S", TIMEOUT_S)
    with ExitStack() as stack:

        def start(*, board=None, changes=None, **options):
            changed = dataclasses.replace(settings, **changes or {})
            session = Session(board or NiBoard(changed, server.options), changed, **options)
            stack.callback(session.source.close)
            session.infos = session.source.open(time.perf_counter)
            return session

        yield start
        server.flowing.set()
        server.is_plugged_in = True
