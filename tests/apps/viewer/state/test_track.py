import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lsl_emg.errors import LslEmgError
from lsl_emg_apps.viewer.state import track as track_module
from lsl_emg_apps.viewer.state.bounded_logs import MarkerLog, Table
from lsl_emg_apps.viewer.state.track import Track

N = 50_000
TIMES_S = np.arange(N) / 1000
NOISE = np.random.default_rng(1).normal(size=(N, 2)).astype(np.float32)


def filled(samples=NOISE, capacity=N, cuts=()):
    track = Track(samples.shape[1], capacity)
    for part, times_s in zip(np.split(samples, cuts), np.split(TIMES_S, cuts), strict=True):
        track.append(part, times_s)
    return track


@given(
    at=st.integers(N - 20_000, N - 1),
    n_columns=st.integers(5, 2000),
    cuts=st.lists(st.integers(0, N), max_size=6).map(sorted),
)
def test_one_sample_peak_survives_any_thinning_and_stays_in_place(at, n_columns, cuts):
    samples = NOISE.copy()
    samples[at] = (99, -99)
    times_s, values = filled(samples, 20_000, cuts).outline(0, 50, n_columns, [0, 1])
    assert (values[:, 0].max(), values[:, 1].min()) == (99, -99)
    assert abs(times_s[values[:, 0].argmax()] - TIMES_S[at]) <= 2 * 50 / n_columns
    assert len(times_s) <= 2 * n_columns + 4


@given(start=st.integers(1, N - 100), length=st.integers(1, N))
def test_outline_has_the_extremes_of_just_the_samples_in_view(start, length):
    _, values = filled().outline(TIMES_S[start], (start + length) / 1000, 50, [1])
    seen = NOISE[start - 1 : start + length + 1, 1]  # with the neighbours that the lines go to
    assert (values.min(), values.max()) == (seen.min(), seen.max())


def test_only_the_newest_samples_are_kept():
    track = filled(capacity=3000, cuts=[10, 4000, 4001])
    assert_array_equal(track.cut(0, 99).samples, NOISE[-3000:])
    assert (track.first_s, track.last_s) == (47.0, TIMES_S[-1])
    assert track.cut(0, 47) is None


@pytest.mark.parametrize("n_columns", [20, 100_000])
def test_no_line_and_no_peak_crosses_a_gap(n_columns):
    track = Track(1, N)
    track.append(np.zeros((10_003, 1)), TIMES_S[:10_003])
    track.interrupt()
    track.append(np.ones((10_000, 1)), TIMES_S[20_000:30_000])
    times_s, values = track.outline(0, 30, n_columns, [0])
    (lift,) = np.flatnonzero(np.isnan(values))
    assert (values[:lift] == 0).all() and (values[lift + 1 :] == 1).all()
    assert times_s[lift + 1] == 20
    assert_array_equal(track.gaps(0, 30)[:, 1:], [[10.002, 20]])
    assert len(track.gaps(21, 30)) == 0


def test_missing_and_infinite_values_hide_nothing_else():
    samples = NOISE.copy()
    samples[::7, 0], samples[5, 1] = np.nan, np.inf
    assert np.isfinite(filled(samples).outline(0, 50, 100, [0, 1])[1]).all()


def test_long_track_goes_to_disk_if_there_is_room(monkeypatch):
    monkeypatch.setattr(track_module, "MAX_BYTES_IN_MEMORY", 1000)
    assert_array_equal(filled().cut(0, 99).samples, NOISE)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(LslEmgError, match="GB free"):
        filled()


def test_table_is_bounded_and_leaves_earlier_views_alone():
    table = Table(("n",), max_rows=100)
    table.append([0])
    first = table.rows
    for number in range(1, 1000):
        table.append([number])
    numbers, absent = table.read("n", "other")
    assert 50 <= len(numbers) <= 100
    assert_array_equal(numbers, np.arange(1000 - len(numbers), 1000))
    assert np.isnan(absent).all() and first.tolist() == [[0]]


def test_late_marker_takes_its_place_in_time():
    log = MarkerLog()
    for time_s, text in ((2, "b"), (3, "c"), (1, "two\nlines")):
        log.add(time_s, text)
    assert [marker.text for marker in log.between(0, 2)] == ["two lines", "b"]
