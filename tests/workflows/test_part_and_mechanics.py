import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import InputError, analyze_file
from tests.support.programs.experiments import RATE_HZ, save_emg
from tests.support.signals.squeezes import squeezes

TIMES_S = np.arange(11_000) / RATE_HZ
CLOSING_CM = 4 * np.interp((TIMES_S - 2) % 3, [0.1, 0.9, 1.5, 2], [0, 1, 1, 0]) * (TIMES_S > 2)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return save_emg(tmp_path_factory.mktemp("run") / "run.csv", squeezes(), start_s=40)


def test_a_part_keeps_the_files_times_and_sample_numbers(file):
    results = analyze_file(file, channels=["a"], start_s=43.5, stop_s=47)
    (burst,) = results.bursts
    assert burst.onset_s == pytest.approx(45, abs=0.02)
    assert burst.start_sample == round((burst.onset_s - 40) * RATE_HZ)
    assert results.summary["source"]["n_samples"] == 3500
    assert results.summary["part"] == {"start_s": 43.5, "stop_s": 47}
    assert 43.5 <= results.trend[0].time_s < results.trend[-1].time_s <= 47


@pytest.mark.parametrize(
    ("part", "said"),
    [({"stop_s": 9}, "from 40.00 to 51.00"), ({"start_s": 45, "stop_s": 44}, "after")],
)
def test_an_empty_part_is_refused(file, part, said):
    with pytest.raises(InputError, match=said):
        analyze_file(file, **part)


@pytest.mark.parametrize(
    ("header", "start_s", "step", "said"),
    [
        ("time,Force (kg),Displacement (cm)", 40, 10, None),
        ("time,Force (kg),Displacement (cm)", 0, 10, "started together"),
        ("Force (kg),Displacement (cm)", None, 1, "has no times"),
        ("", None, 1, "taken to hold force and displacement"),
    ],
)
def test_force_from_a_second_file_gives_work(file, tmp_path, header, start_s, step, said):
    columns = [] if start_s is None else [start_s + TIMES_S]
    rows = np.column_stack([*columns, 10 + 0.01 * np.sin(9 * TIMES_S), CLOSING_CM])[::step]
    np.savetxt(force := tmp_path / "force.csv", rows, "%.4f", ",", header=header, comments="")
    results = analyze_file(file, channels=["a"], mechanics=force)
    assert_allclose(results.tables["bursts"]["work_j"], [10 * 9.80665 * 0.04] * 3, rtol=0.02)
    warnings = " ".join(results.summary["warnings"])
    assert said in warnings if said else "force.csv" not in warnings


def test_a_second_file_without_force_is_refused(file):
    with pytest.raises(InputError, match="no channel that is named as force"):
        analyze_file(file, mechanics=file)
