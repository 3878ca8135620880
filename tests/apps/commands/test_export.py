"""`export`, read back by MNE, edfio, pandas, the BIDS validator and ourselves."""

import dataclasses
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
from scipy.signal import butter, sosfiltfilt, welch

from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.workflows.exports.processed import linear_envelope
from lsl_emg_apps.cli import main
from tests.support.files.xdf import whole, write_xdf
from tests.support.platforms import not_under_wine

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


@pytest.mark.slow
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
    assert "'@go\tnow" in events.event.tolist()


def test_warnings_point_to_no_summary(tmp_path, capsys):
    np.save(source := tmp_path / "flat.npy", np.zeros((3000, 12)))
    assert export(source, "csv", tmp_path / "out.csv", "--rate", "1000") == 0
    warnings = capsys.readouterr().err
    assert "The same goes for" in warnings
    assert "summary.json" not in warnings


@pytest.mark.parametrize(
    ("rate_hz", "first_s", "last_s", "n_resets"),
    [(1000, 0.06, 3.88, 0), (1000, -0.5, 4.5, 0), (100, 0.5, 3, 0), (1000, 0.06, 3.88, 1)],
)
def test_force_in_a_stream_of_its_own_is_joined_by_time(
    tmp_path, rate_hz, first_s, last_s, n_resets
):
    def stream(name, channel, rate_hz, first_s, last_s):
        times_s = np.arange(round(first_s * rate_hz), round(last_s * rate_hz) + 1) / rate_hz
        values = np.concatenate([times_s + 10 * n for n in range(n_resets + 1)])[:, None]
        info = SignalInfo(name=name, type=channel.type, rate_hz=rate_hz, channels=(channel,))
        return info, Chunk(values.astype("f4"), np.tile(100 + times_s, n_resets + 1))

    emg = stream("S", Channel("a", "uV", "EMG"), 1000.0, 0, 4)
    force = stream("S-Mechanics", Channel("force", "kg", "Force"), float(rate_hz), first_s, last_s)
    source, out = write_xdf(tmp_path / "a.xdf", [emg, force]), tmp_path / "out.csv"
    assert main(["export", str(source), "--format", "csv", "--out", str(out)]) == 0
    _, own, joined = np.genfromtxt(out, delimiter=",", skip_header=1).T
    away_s = np.abs(own % 10 - np.clip(own % 10, first_s, last_s))
    assert_allclose(joined[away_s == 0], own[away_s == 0], atol=1e-4)
    assert np.isnan(joined[away_s > 0.6 / rate_hz]).all()


@pytest.mark.slow
def test_force_that_was_sampled_with_the_emg_goes_along(tmp_path):
    samples_uv, times_s = emg_uv()
    table = np.c_[times_s, times_s % 4, samples_uv[:, 0]]
    np.savetxt(source := tmp_path / "a.txt", table, header="time force(kg) EMG(uV)")
    assert export(source, "bdf", tmp_path / "out.bdf") == 0
    force = read_file(tmp_path / "out.bdf").signals[1]
    assert force.info.channels == (Channel("force", "kg", "Force"),)
    assert_allclose(whole(force).samples[:, 0], times_s % 4, atol=1e-6)
    assert export(source, "csv", tmp_path / "part.csv", "--start=5", "--signal=conditioned") == 0
    part = pd.read_csv(tmp_path / "part.csv")
    assert_allclose(part["force (kg)"], times_s[5000:] % 4)


@not_under_wine("is given no launchers for the packages' scripts")
def test_the_bids_validator_finds_no_error(source, tmp_path):
    study = tmp_path / "study"
    (config := tmp_path / "settings.toml").write_text(
        '[electrodes]\nmuscles = {"=1+1" = "biceps brachii"}\nkind = "Ag/AgCl disc"\n'
        'size_mm = 10\nspacing_mm = 20\nplacement = "SENIAM"\nskin = "abraded"\n'
        'reference = "patella"\nground = "ankle"\n',
        encoding="utf-8",
    )
    (early := tmp_path / "early.csv").write_text("time_s,text\n98.5,ready\n", encoding="utf-8")
    stated = ("--config", str(config), "--markers", str(early))
    assert export(source, "bids", study, *stated) == 0
    assert export(source, "bids", study, *stated, "--signal=envelope", "--normalize=peak") == 0
    stem = f"{study}/sub-01/emg/sub-01_task-run"
    sidecar = json.loads(Path(f"{stem}_acq-envelope_emg.json").read_bytes())
    assert sidecar["InterelectrodeDistance"] == 20
    assert (sidecar["EMGReference"], sidecar["EMGGround"]) == ("patella", "ankle")
    assert sidecar["ElectrodeType"] == "Ag/AgCl disc, 10 mm"
    assert sidecar["EMGPlacementSchemeDescription"] == "SENIAM"
    assert sidecar["SoftwareFilters"]["LinearEnvelope"]["LowPass (Hz)"] == 6
    assert pd.read_csv(f"{stem}_channels.tsv", sep="\t").target_muscle[0] == "biceps brachii"
    np.save(tmp_path / "other run.npy", emg_uv()[0])
    assert (
        export(tmp_path / "other run.npy", "bids", study, "--rate", "1000", "--subject", "2") == 0
    )
    assert export(source, "bids", study) == 2
    events = pd.read_csv(study / "sub-01/emg/sub-01_task-run_events.tsv", sep="\t")
    assert_allclose(events[events.channel == "'=1+1"].onset, ONSETS_S, atol=0.05)
    assert (events.onset[0], events.trial_type[0]) == (-1.5, "ready")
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


@pytest.mark.parametrize(
    ("metadata", "expected"),
    [
        ({"manufacturer": "Acme", "model": "A1", "serial_number": "7"}, ["Acme", "A1", "7"]),
        ({"device": "gForce", "model": "Pro", "serial_number": "7"}, ["OYMotion", "Pro", "7"]),
        ({"device": "EMG8x"}, ["RF-Lab", "EMG8x", None]),
        ({"device": "Dev1"}, [None, None, None]),
    ],
)
def test_bids_names_the_amplifier(tmp_path, metadata, expected):
    info = dataclasses.replace(stream("arm", ("a", "b")), metadata=metadata)
    source = write_xdf(tmp_path / "run.xdf", [(info, Chunk(*emg_uv()))])
    assert export(source, "bids", tmp_path / "study", "--channels", "a-b") == 0
    sidecar = json.loads(next(tmp_path.rglob("*_emg.json")).read_bytes())
    keys = ("Manufacturer", "ManufacturersModelName", "DeviceSerialNumber", "EMGReference")
    assert [sidecar.get(key) for key in keys] == [*expected, "Bipolar"]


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


def read_markers(source, format_name, folder):
    """Each marker of an export, with its time from the first sample."""
    out = folder / ("study" if format_name == "bids" else f"out.{format_name}")
    assert export(source, format_name, out) == 0
    if format_name in ("edf", "bdf"):
        notes = (edfio.read_edf if format_name == "edf" else edfio.read_bdf)(out).annotations
        return sorted((note.onset, note.text) for note in notes if not note.duration)
    is_csv = format_name == "csv"
    path = folder / "out_events.csv" if is_csv else next(out.rglob("*_events.tsv"))
    rows = pd.read_csv(path, sep="," if is_csv else "\t", dtype={2: str}).to_numpy()
    return sorted((row[0] - 100 * is_csv, row[2]) for row in rows if not row[1])


@pytest.mark.parametrize("format_name", ["csv", "edf", "bdf", "bids"])
def test_every_kind_of_marker_comes_through_whole(tmp_path, capsys, format_name):
    def markers(name, sample_format, rows, times_s, rate_hz=0):
        channels = tuple(Channel(f"m{index}") for index in range(len(rows[0])))
        info = SignalInfo(
            name=name,
            type="Markers",
            rate_hz=rate_hz,
            channels=channels,
            sample_format=sample_format,
        )
        return info, Chunk(np.array(rows, object), np.add(times_s, 100.0))

    long_text = json.dumps({"words": ["two  spaces, and more"] * 40})
    texts = [["early"], ["Größe".encode("cp1252")], [long_text], ["burst/mine"], ["late"]]
    crowd = [(-1.0, f"setting {number}") for number in range(300)]
    samples_uv, times_s = emg_uv()
    streams = [
        (stream("arm"), Chunk(samples_uv, times_s + 100)),
        markers("texts", "string", texts, [-2.5, 1, 2, 3, 12]),
        markers("codes", "int32", [[7], [-1]], [4, 5]),
        markers("pairs", "string", [["left", "red"]], [6]),
        markers("sampled", "string", [[""], ["go"], [""]], [6.5, 7, 7.5], rate_hz=2),
        markers("crowd", "string", [[text] for _, text in crowd], [-1] * len(crowd)),
    ]
    expected = [(-2.5, "early"), (1, "Größe"), (2, long_text), (3, "burst/mine"), (12, "late")]
    expected += [(4, "7"), (5, "-1"), (6, "left"), (6, "red"), (7, "go"), *crowd]
    source = write_xdf(tmp_path / "run.xdf", streams)
    assert read_markers(source, format_name, tmp_path) == sorted(expected)
    assert ("302 of the markers lie before" in capsys.readouterr().err) == (format_name != "csv")


def test_a_leap_of_the_clock_takes_no_room_and_a_jump_back_is_refused(tmp_path, capsys):
    samples_uv, times_s = emg_uv()
    for name, jump_s, status in (("leap", 200_000, 0), ("back", -50, 2)):
        chunk = Chunk(samples_uv, times_s + jump_s * (times_s > 4.5))
        source = write_xdf(tmp_path / f"{name}.xdf", [(stream("arm"), chunk)])
        assert export(source, "bdf", tmp_path / f"{name}.bdf") == status
    assert "jump back" in capsys.readouterr().err
    bdf = edfio.read_bdf(tmp_path / "leap.bdf")
    assert bdf.duration < 10
    onsets_s = [note.onset for note in bdf.annotations if note.text == "burst/=1+1"]
    assert_allclose(onsets_s, ONSETS_S, atol=0.05)


def test_streams_can_be_chosen_and_one_with_no_rate_blocks_no_other(tmp_path, capsys):
    samples_uv, times_s = emg_uv(250)
    uneven = Chunk(samples_uv[:50], np.cumsum(np.random.default_rng(1).exponential(0.2, 50)))
    streams = [(stream(name, rate_hz=250), Chunk(samples_uv, times_s)) for name in ("a", "b")]
    source = write_xdf(tmp_path / "run.xdf", [(stream("odd", rate_hz=0), uneven), *streams])
    for folder, flags, expected in (("all", [], ["a", "b"]), ("one", ["--stream=b"], ["b"])):
        assert export(source, "edf", f"{tmp_path / folder}/", *flags) == 0
        assert sorted(path.stem for path in (tmp_path / folder).iterdir()) == expected
        assert "odd" in capsys.readouterr().err


def test_a_part_with_a_bipolar_pair_and_given_bursts(tmp_path, capsys):
    samples_uv, times_s = emg_uv()
    source = write_xdf(tmp_path / "run.xdf", [(stream("arm", "AB"), Chunk(samples_uv, times_s))])
    (given := tmp_path / "given.csv").write_text(
        "channel,onset_s,offset_s\nA-B,5.5,7.25\n", "utf-8"
    )
    (cues := tmp_path / "cues.csv").write_text("time_s,text\n1,out\n5,in\n", "utf-8")
    flags = ("--channels=A-B", "--start=4", "--stop=8", f"--bursts={given}", f"--markers={cues}")
    assert export(source, "bdf", tmp_path / "out.bdf", *flags) == 0
    assert "outside --start and --stop are left out: 1" in capsys.readouterr().err
    bdf = edfio.read_bdf(tmp_path / "out.bdf")
    assert_allclose(bdf.signals[0].data / 1000, -np.diff(samples_uv[4000:8000])[:, 0], atol=0.01)
    assert [tuple(note) for note in bdf.annotations] == [(1, None, "in"), (1.5, 1.75, "burst/A-B")]


def processed(source, out, *flags):
    assert export(source, "csv", out, *flags) == 0
    return pd.read_csv(out, index_col=0)


def test_the_conditioned_signal_follows_the_band_and_keeps_what_is_missing(source, tmp_path):
    table = processed(source, tmp_path / "a.csv", "--signal=conditioned", "--band=100,200")
    assert table.columns[0] == "'=1+1 (uV)"
    assert table.isna().sum().tolist() == [0, 100]
    assert_allclose(table.index, np.delete(emg_uv()[1], LOST) + 100)
    frequencies_hz, density = welch(table.to_numpy()[2000:3000, 0], 1000, nperseg=100)
    assert density[frequencies_hz == 150] == pytest.approx(300**2 / 500, rel=0.6)
    assert density[(frequencies_hz < 40) | (frequencies_hz > 400)].max() < 300**2 / 500 / 30


@pytest.mark.parametrize("normalize", [None, "mvc", "peak"])
def test_the_envelope_has_the_right_height_and_no_delay(source, tmp_path, normalize):
    arv_uv = 300 * (2 / np.pi) ** 0.5
    maximum = ChannelMaximum(label="", rms_uv=600, arv_uv=2 * arv_uv, peak_uv=1, uhd_energy_uv2=1)
    maxima = tuple(dataclasses.replace(maximum, label=label) for label in LABELS)
    (mvc := tmp_path / "mvc.json").write_text(Mvc(channels=maxima).to_json(), "utf-8")
    flags = [f"--mvc={mvc}", "--envelope-hz=3"] + [f"--normalize={normalize}"] * bool(normalize)
    envelope = processed(source, tmp_path / "a.csv", "--signal=envelope", *flags).iloc[:, 0]
    height = envelope.loc[102.3:102.7].mean()
    assert height == pytest.approx({None: arv_uv, "mvc": 50, "peak": 93}[normalize], rel=0.07)
    assert normalize != "peak" or envelope.max() == 100
    high_s = envelope.index[(envelope > height / 2) & (envelope.index < 104)]
    assert_allclose(high_s[[0, -1]], [102, 103], atol=0.015)


@pytest.mark.parametrize("size", [7, 333, 9013])
def test_the_envelope_is_that_of_the_whole_signal_however_it_is_read(size):
    samples_uv, times_s = emg_uv()
    parts = (slice(start, start + size) for start in range(0, len(times_s), size))
    chunks = linear_envelope((Chunk(samples_uv[p], times_s[p]) for p in parts), 1000, 6)
    envelope = np.concatenate([chunk.samples for chunk in chunks])
    expected = sosfiltfilt(butter(2, 6, fs=1000, output="sos"), np.abs(samples_uv), axis=0)
    assert_allclose(envelope[700:-700], expected[700:-700].clip(0), atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "said"),
    [(["--normalize=peak"], "--signal"), (["--signal=envelope", "--normalize=mvc"], "--mvc")],
)
def test_a_percentage_of_nothing_is_refused(source, tmp_path, capsys, flags, said):
    assert export(source, "csv", tmp_path / "a.csv", *flags) == 2
    assert said in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [source]
