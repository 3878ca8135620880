import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.devices.trigno.protocol import EmgDecoder


@pytest.mark.parametrize("order", "<>")
@given(cuts=st.lists(st.integers(0, 200 * 64), max_size=60).map(sorted))
def test_long_runs_of_zeros_are_missing_however_the_bytes_are_cut(order, cuts):
    rows = np.zeros((200, 16), f"{order}f4")
    rows[:, :3] = np.random.default_rng(0).normal(0, 1e-4, (200, 3))
    rows[5, 0] = rows[20:31, 0] = rows[25:37, 1] = rows[:15, 2] = rows[100:180, 2] = 0
    expected = rows.astype(float)
    expected[25:37, 1] = expected[:15, 2] = expected[100:180, 2] = expected[:, 3:] = np.nan
    decoder, data = EmgDecoder(is_big_endian=order == ">"), rows.tobytes()
    pieces = [decoder.feed(data[a:b]) for a, b in zip([0, *cuts], [*cuts, None], strict=True)]
    np.testing.assert_array_equal(np.concatenate(pieces), expected)


@given(data=st.binary(max_size=2000))
def test_stray_bytes_never_raise(data):
    assert not np.isinf(EmgDecoder(is_big_endian=False).feed(data)).any()
