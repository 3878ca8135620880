import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lsl_emg.analysis.sample_buffer import PieceBuffer, SampleBuffer


@pytest.mark.parametrize("kind", [SampleBuffer, PieceBuffer])
@settings(max_examples=30)
@given(sizes=st.lists(st.tuples(st.integers(0, 300), st.integers(0, 300)), max_size=12))
def test_columns_come_out_as_they_went_in_and_stay_so(kind, sizes):
    columns = np.arange(3 * 3600.0).reshape(3, -1)
    buffer, taken = kind(3), [columns[:, :0]]
    for n_new, n_wanted in sizes:
        buffer.append(columns[:, buffer.stop : buffer.stop + n_new].copy())
        taken.append(buffer.take(min(n_wanted, len(buffer))))
        middle = (buffer.start + buffer.stop) // 2
        assert_array_equal(buffer.view(middle, buffer.stop), columns[:, middle : buffer.stop])
    assert_array_equal(np.hstack(taken), columns[:, : buffer.start])
