import numpy as np
import pytest

from lsl_emg.devices.brainflow.boards import find_board


@pytest.mark.parametrize(
    ("name", "numbers", "n_lost"),
    [
        ("CYTON_BOARD", [254, 255, 0, 4], [0, 0, 0, 3]),
        ("cyton-daisy", [252, 254, 0, 6], [0, 0, 0, 2]),
        ("ganglion", [198, 198, 199, 199, 100, 100, 103, 103], [0, 0, 0, 0, 0, 0, 4, 0]),
        ("ganglion", [199, 199, 200, 200, 0, 101, 101, 103], [0, 0, 0, 0, 0, 0, 0, 2]),
    ],
)
def test_losses_are_counted_as_each_board_numbers_its_packets(name, numbers, n_lost):
    numbering = find_board(name).numbering
    assert numbering.count_lost(np.array(numbers, float), numbers[0]).tolist() == n_lost


def test_a_board_whose_driver_does_not_scale_claims_no_unit():
    assert not find_board("ant_neuro_ee_410").gives_microvolts
    assert find_board("cyton").gives_microvolts
