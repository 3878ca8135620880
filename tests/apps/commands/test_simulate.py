import time

import numpy as np
import pytest

from lsl_emg.devices.simulation.subject import FORCE_DELAY_S, Subject
from lsl_emg.model.signals import Marker
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.outlets.cues import following_cues
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.programs.commands import Running


def test_plain_pylsl_reads_the_simulated_emg():
    name = unique_name()
    with Running("simulate", "--channels", 3, "--rate", 500, "--name", name) as running:
        inlet = plain_inlet(name)
        samples, times_s = inlet.pull_chunk(TIMEOUT_S, max_samples=200)
        assert (inlet.info(TIMEOUT_S).type(), np.shape(samples)) == ("EMG", (200, 3))
        assert np.diff(times_s) == pytest.approx(0.002, abs=1e-6)
        assert running.stop() == 0


@pytest.mark.parametrize("flags", ["--channels 0", "--rate 1e9", "--channels 4000 --rate 9000"])
def test_what_cannot_be_simulated_is_refused(capsys, flags):
    assert main(["simulate", *flags.split()]) == 2
    assert "cannot be simulated" in capsys.readouterr().err


def test_the_subject_squeezes_on_the_pacers_cue():
    name, subject = unique_name(), Subject(1, 1000.0)
    subject.attend(1e6)
    phases = {"squeeze_s": "0.4", "release_s": "0.2", "rest_s": "1000"}
    with Outlet(marker_info(name, metadata=phases)) as pacer, following_cues(subject, name):
        wait_until(lambda: pacer.has_consumers)
        assert not subject.advance(5000).force_kg.any()
        pacer.push_markers([Marker(time.monotonic(), "squeeze/1")])
        n_gripping = wait_until(lambda: np.count_nonzero(subject.advance(1000).force_kg))
    assert n_gripping == pytest.approx(600 - 1000 * FORCE_DELAY_S, abs=2)


def test_cues_of_another_program_are_declined_aloud(capsys):
    name = unique_name()
    with Outlet(marker_info(name)), following_cues(Subject(1, 1000.0), name):
        assert "own pace" in wait_until(lambda: capsys.readouterr().err)
