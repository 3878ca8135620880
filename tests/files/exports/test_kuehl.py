import io
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg import analyze_file
from lsl_emg.analysis.measures.force.channels import MechanicsChannels
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.errors import InputError
from lsl_emg.files.exports import kuehl
from lsl_emg.model.signals import Chunk, Signal
from lsl_emg.workflows.exports.kuehl import _Mechanics
from lsl_emg_apps.cli import main
from tests.support.signals.mechanics import mechanics_info
from tests.support.signals.tiring import save_ergometer_run, tiring_run


def export(source, out, *flags):
    assert main(["export", str(source), "--format", "kuehl", "--out", str(out), *flags]) == 0
    return {path.name.split("_")[1]: path for path in out.iterdir()}


def values_of(path):
    return np.loadtxt(path, delimiter="\t", skiprows=1, ndmin=2)


@pytest.mark.slow
def test_the_three_files_hold_the_run_and_the_raw_one_reads_back(tmp_path):
    table = save_ergometer_run(tmp_path / "run.csv", duration_s=15.0)
    paths = export(tmp_path / "run.csv", tmp_path / "out")
    assert paths.keys() == {"raw", "spectra", "parameters"}
    assert all(re.fullmatch(r"run_\w+_\d{8}-\d{6}\.txt", path.name) for path in paths.values())
    assert_allclose(values_of(paths["raw"]), table * [1, 1, 0.1, 1000], atol=1e-3)

    bursts = analyze_file(tmp_path / "run.csv").bursts
    names = "mnf_hz mdf_hz mnf_low_hz mdf_low_hz mnf_high_hz mdf_high_hz work_j power_w"
    expected = [
        [burst.start_sample + 1, burst.stop_sample]
        + [burst.parameters[name] for name in [*names.split(), "kurtosis", "skewness"]]
        for burst in bursts
    ]
    assert_allclose(values_of(paths["parameters"]), expected, rtol=1e-7)
    assert_allclose(values_of(paths["parameters"])[:3, 8], 10 * 9.80665 * 0.04, rtol=0.02)

    spectra = values_of(paths["spectra"])
    assert spectra.shape[1] == 2 * len(bursts) == 8
    for burst, frequencies_hz, power in zip(bursts, spectra.T[::2], spectra.T[1::2], strict=True):
        assert not power[len(burst.samples_uv) // 2 + 1 :].any()
        mnf_hz = np.average(frequencies_hz, weights=power * (frequencies_hz >= 5))
        assert mnf_hz == pytest.approx(burst.parameters["mnf_hz"])

    for again, burst in zip(analyze_file(paths["raw"]).bursts, bursts, strict=True):
        assert again.start_sample == burst.start_sample
        for name in ("rms_uv", "work_j"):
            assert again.parameters[name] == pytest.approx(burst.parameters[name], rel=1e-3)


@pytest.mark.slow
def test_emg_alone_reads_back_and_a_second_export_replaces_nothing(tmp_path, capsys):
    samples = tiring_run(duration_s=9, n_channels=2).samples_uv
    np.save(tmp_path / "run.npy", samples)
    raw = export(tmp_path / "run.npy", tmp_path / "out", "--rate", "1000")["raw"]
    assert "holds one channel" in capsys.readouterr().err
    assert np.isnan(values_of(raw)[:, 1:3]).all()
    results = analyze_file(raw)
    assert len(results.bursts) == 2
    assert results.summary["source"]["arbitrary_units"]
    export(tmp_path / "run.npy", tmp_path / "out", "--rate", "1000")
    assert len(list((tmp_path / "out").iterdir())) == 6


def test_a_run_without_bursts_gives_tables_without_rows(tmp_path):
    np.save(tmp_path / "rest.npy", np.random.default_rng(0).normal(size=3000))
    paths = export(tmp_path / "rest.npy", tmp_path / "out", "--rate", "1000")
    assert len(paths["parameters"].read_text().splitlines()) == 1


def test_slower_mechanics_are_interpolated_but_not_over_a_hole_or_past_their_ends():
    times_s = np.array([1.0, 1.1, 1.2, 3.0, 3.1])
    chunks = [Chunk(np.array([[t, 2 * t]]), np.array([t])) for t in times_s]
    signal = Signal(mechanics_info(10.0), len(chunks), lambda: iter(chunks))
    mechanics = _Mechanics(signal, MechanicsChannels(signal.info, MechanicsSettings()))
    values = [mechanics.at(np.array(part)) for part in ([0.9, 1.0, 1.05], [1.2, 2.0], [3.05, 3.2])]
    expected = np.array([np.nan, 1.0, 1.05, 1.2, np.nan, 3.05, np.nan])
    assert_allclose(np.concatenate(values), np.column_stack([expected, 2 * expected]))


def test_shorter_spectra_are_padded_with_zeros():
    file = io.StringIO()
    kuehl.write_spectra(file, [(np.array([0, 5.0]), np.array([1, 2.0])), (np.ones(1), np.ones(1))])
    file.seek(0)
    assert_array_equal(values_of(file), [[0, 1, 1, 1], [5, 2, 0, 0]])
    with pytest.raises(InputError, match="limit"):
        kuehl.check_spectra_size(5000, 30_000)
