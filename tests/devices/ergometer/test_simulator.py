import numpy as np
import pytest

from lsl_emg.devices.ergometer.link import OverrunError
from lsl_emg.devices.ergometer.simulator import SimulatedBoard
from lsl_emg.devices.simulation.faults import Faults


def test_it_gives_the_volts_of_a_16_bit_board(settings):
    board = SimulatedBoard(settings)
    board.hold(force_kg=20.0, displacement_cm=4.0)
    board.start()
    volts = board.read()
    assert volts.shape == (30, 4)
    assert volts[:, :2].mean(axis=0) == pytest.approx([1.5, 2.0], abs=0.002)
    codes = volts[:, 0] / (20 / 65536)
    np.testing.assert_array_equal(codes, np.rint(codes))


def test_the_pressure_sets_the_load(settings):
    board = SimulatedBoard(settings)
    board.write(4.5)
    assert board.subject.load_kg == pytest.approx(20.0)


def test_it_splits_and_drops(settings):
    board = SimulatedBoard(settings, Faults(max_piece_bytes=24, drop_share=0.2, mean_delay_s=1e-3))
    board.start()
    with pytest.raises(OverrunError):
        for _ in range(100):
            assert len(board.read()) == 3


@pytest.mark.slow
def test_a_cut_link_comes_back_after_a_gap(start, settings):
    session = start(board=SimulatedBoard(settings, Faults(cut_every_s=0.9, cut_length_s=0.3)))
    session.read_until(lambda: session.gaps)
    assert session.events[:3] == ["connected", "disconnected", "connected"]
    assert session.gaps[0].n_lost > 200
