import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lsl_emg.analysis.group_statistics import group_mean, reliability

# Table 2 of Shrout and Fleiss (1979): six targets and four judges.
RATINGS = np.array(
    [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], float
)


def test_the_icc_is_that_of_shrout_and_fleiss_and_of_pingouin():
    found = reliability(RATINGS)
    assert (found.n, round(found.icc, 2)) == (6, 0.29)
    assert found[1:4] == pytest.approx([0.28976378, 0.01878651, 0.76108437])  # pingouin 0.7
    assert found.sem == pytest.approx(RATINGS.std(ddof=1) * math.sqrt(1 - 0.28976378))
    assert found.mdc95 == pytest.approx(2.7718586 * found.sem)


@given(scale=st.sampled_from([-1e-9, 1e-3, 1e9]), order=st.permutations(range(4)))
def test_the_icc_ignores_the_unit_and_the_order_of_sessions(scale, order):
    found = reliability(scale * (RATINGS[:, order] + 1000))
    assert found[:4] == pytest.approx(reliability(RATINGS)[:4])


@pytest.mark.parametrize("values", [[[1, 2]], [[3, 3], [3, 3]], [[1, 2], [2, 1]], [[1], [2]]])
def test_too_little_gives_no_icc(values):
    assert np.isnan(reliability(np.array(values, float))[1:]).all()


def test_sessions_that_are_equal_agree_and_a_shift_between_them_counts():
    values = np.array([[1.0, 1.0], [2.0, 2.0], [4.0, 4.0]])
    assert reliability(values) == (3, 1, 1, 1, 0, 0)
    shifted = reliability(values + np.array([0, 1]))
    assert shifted.icc_low < shifted.icc == pytest.approx(14 / 17)


def test_a_means_interval_is_students():
    values = RATINGS[:, 0]
    assert group_mean(values)[3:] == pytest.approx(
        stats.ttest_1samp(values, 0).confidence_interval()
    )
    assert np.isnan(group_mean(values[:1])[2:]).all()
