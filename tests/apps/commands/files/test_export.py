"""`export`, read back by MNE, edfio, pandas, the BIDS validator and ourselves."""

import json
import os
import subprocess
import sysconfig
from pathlib import Path

import edfio
import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg_apps.cli import main
from tests.support.xdf import whole, write_xdf

LABELS = ("=1+1", "Fléchisseur superficiel des doigts")
ONSETS_S = [2, 6]
LOST = slice(4000, 4250)


def emg_uv(rate_hz=1000):
    times_s = np.arange(round(9.013 * rate_hz)) / rate_hz
    gain = np.where((times_s % 4 >= 2) & (times_s % 4 < 3), 300, 5)[:, None]
    return np.random.default_rng(3).normal(size=(len(times_s), 2)) * gain, times_s


def stream(name, labels=LABELS, rate_hz=1000):
    channels = tuple(Channel(label, "mV") for label in labels)
    return SignalInfo(name=name, rate_hz=rate_hz, channels=channels, sample_format="double64")


@pytest.fixture
def expected_uv():
    samples_uv, _ = emg_uv()
    samples_uv[LOST] = samples_uv[8000:8100, 1] = np.nan
    return samples_uv


@pytest.fixture
def source(tmp_path, expected_uv):
    """A recording from 100 s on, with two bursts, a gap, a channel's dropout and a marker."""
    samples, times_s = (np.delete(x, LOST, 0) for x in (expected_uv / 1000, emg_uv()[1] + 100))
    cues = SignalInfo(
        name="cues", type="Markers", rate_hz=0, channels=(Channel("cue"),), sample_format="string"
    )
    marker = Chunk(np.array([["@go\tnow"]], dtype=object), np.array([105.0]))
    return write_xdf(
        tmp_path / "run.xdf", [(stream("arm"), Chunk(samples, times_s)), (cues, marker)]
    )


def export(source, format_name, out, *flags):
    return main(["export", str(source), "--format", format_name, "--out", str(out), *flags])


@pytest.mark.parametrize(("name", "tolerance_uv"), [("edf", 0.02), ("bdf", 1e-4)])
def test_mne_reads_edf_and_bdf_back(source, expected_uv, tmp_path, capsys, name, tolerance_uv):
    out = tmp_path / f"out.{name}"
    assert export(source, name, out) == 0
    assert "Precision is lost" in capsys.readouterr().err
    raw = mne.io.read_raw(out, verbose="error")
    assert raw.info["sfreq"] == 1000
    assert raw.ch_names == ["=1+1", "Flechisseur supe"]
    is_kept = ~np.isnan(expected_uv)
    read_uv = raw.get_data().T[: len(expected_uv)] * 1e6
    assert_allclose(read_uv[is_kept], expected_uv[is_kept], atol=tolerance_uv)

    def spans(text):
        return [(a["onset"], a["duration"]) for a in raw.annotations if a["description"] == text]

    assert_allclose(spans("burst/=1+1"), [(onset_s, 1) for onset_s in ONSETS_S], atol=0.06)
    assert spans("BAD_ACQ_SKIP")[0] == (4, 0.25)
    assert spans("@go now") == [(5, 0)]
    assert_allclose(whole(read_file(out).signals[0]).samples, expected_uv, atol=tolerance_uv)


@pytest.mark.parametrize("rate_hz", [250, 1926, 34 / 0.027, 2148.1481])
def test_any_rate_and_whole_codes_survive_exactly(tmp_path, capsys, rate_hz):
    codes = emg_uv(rate_hz)[0].round() + 32_768
    np.save(source := tmp_path / "codes.npy", codes)
    assert export(source, "edf", tmp_path / "out.edf", "--rate", str(rate_hz)) == 0
    assert "Precision" not in capsys.readouterr().err
    signal = edfio.read_edf(tmp_path / "out.edf").signals[1]
    assert signal.sampling_frequency == pytest.approx(rate_hz, rel=3e-7)
    assert_array_equal(signal.data[: len(codes)], codes[:, 1])


def test_csv_keeps_every_digit_and_the_gap(source, tmp_path):
    assert export(source, "csv", tmp_path / "out.csv") == 0
    before, after = (read_file(path).signals[0] for path in (source, tmp_path / "out.csv"))
    assert after.info.channels == before.info.channels
    assert_array_equal(whole(after).samples, whole(before).samples)
    assert_allclose(whole(after).times_s, whole(before).times_s, atol=1e-8)
    assert pd.read_csv(tmp_path / "out.csv").columns[1] == "'=1+1 (mV)"
    events = pd.read_csv(tmp_path / "out_events.csv")
    assert_allclose(events[events.channel == "'=1+1"].onset_s - 100, ONSETS_S, atol=0.05)
    assert events[events.event == "gap"].iloc[0, :2].tolist() == [104, 0.25]
    assert "'@go now" in events.event.tolist()


def test_warnings_point_to_no_summary(tmp_path, capsys):
    np.save(source := tmp_path / "flat.npy", np.zeros((3000, 12)))
    assert export(source, "csv", tmp_path / "out.csv", "--rate", "1000") == 0
    warnings = capsys.readouterr().err
    assert "The same goes for" in warnings
    assert "summary.json" not in warnings


def test_force_that_was_sampled_with_the_emg_goes_along(tmp_path):
    samples_uv, times_s = emg_uv()
    table = np.c_[times_s, times_s % 4, samples_uv[:, 0]]
    np.savetxt(source := tmp_path / "a.txt", table, header="time force(kg) EMG(uV)")
    assert export(source, "bdf", tmp_path / "out.bdf") == 0
    force = read_file(tmp_path / "out.bdf").signals[1]
    assert force.info.channels == (Channel("force", "kg", "Force"),)
    assert_allclose(whole(force).samples[:, 0], times_s % 4, atol=1e-6)


def test_the_bids_validator_finds_no_error(source, tmp_path):
    study = tmp_path / "study"
    assert export(source, "bids", study) == 0
    np.save(tmp_path / "other run.npy", emg_uv()[0])
    assert (
        export(tmp_path / "other run.npy", "bids", study, "--rate", "1000", "--subject", "2") == 0
    )
    assert export(source, "bids", study) == 2
    events = pd.read_csv(study / "sub-01/emg/sub-01_task-run_events.tsv", sep="\t")
    assert_allclose(events[events.channel == "'=1+1"].onset, ONSETS_S, atol=0.05)
    scripts = sysconfig.get_path("scripts")
    result = subprocess.run(
        [Path(scripts, "bids-validator-deno"), study, "--format", "json"],
        capture_output=True,
        env=os.environ | {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")},
        timeout=120,
    )
    report = json.loads(result.stdout)
    assert report["summary"]["dataTypes"] == ["emg"]
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []


@pytest.mark.parametrize("name", ["csv", "edf", "bids"])
def test_no_stream_name_leads_out_of_the_folder(tmp_path, name):
    chunk = Chunk(*emg_uv(250))
    streams = [(stream(each, rate_hz=250), chunk) for each in ("../x", "../X", "/")]
    source = write_xdf(tmp_path / "run.xdf", streams)
    assert export(source, name, f"{tmp_path}/a/b/") == 0
    written = [path for path in tmp_path.rglob("*") if path.is_file() and path != source]
    assert all(path.is_relative_to(tmp_path / "a/b") for path in written)
    assert len({path.name.lower() for path in written}) == len(written) >= 3


def test_nothing_is_overwritten_or_left_behind(source, tmp_path, capsys):
    (tmp_path / "out_events.csv").write_text("mine")
    assert export(source, "csv", source) == export(source, "csv", tmp_path / "out.csv") == 2
    assert "never overwritten" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out_events.csv", "run.xdf"]
    assert (tmp_path / "out_events.csv").read_text() == "mine"
