import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Chunk, InputError, LslEmgError, Marker, analyze_file
from tests.support.files.xdf import write_xdf
from tests.support.programs.experiments import RATE_HZ, choice_task, save_emg
from tests.support.signals.squeezes import describe, squeezes


@pytest.mark.slow
def test_each_table_is_a_data_frame_that_equals_its_file(tmp_path, monkeypatch):
    emg_uv, markers, _ = choice_task(6)
    markers = [Marker(each.time_s, each.text.replace("/a", ' "nan", a')) for each in markers]
    asked = {"cue": "go*", "response": "press", "cycle": "go*", "cocontraction": "a,b"}
    results = analyze_file(
        save_emg(tmp_path / "r.csv", emg_uv), markers=markers, out=tmp_path / "o", **asked
    )
    assert {f"{name}.csv" for name in results.tables} == {f.name for f in tmp_path.glob("o/*.csv")}
    assert len(results.tables) == 8
    for name in results.tables:
        frame, written = results.to_pandas(name), pd.read_csv(tmp_path / "o" / f"{name}.csv")
        assert list(frame) == list(written)
        for column in frame:
            if frame[column].dtype.kind in "fib":
                assert_allclose(
                    frame[column].astype(float), written[column].astype(float), atol=1e-6
                )
            else:
                assert frame[column].tolist() == written[column].fillna("").tolist()
    assert len(pickle.loads(pickle.dumps(results)).to_mne().annotations) == 8 + 12
    with pytest.raises(InputError, match="Did you mean 'trials'"):
        results.to_pandas("trial")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(LslEmgError, match="pip install"):
        results.to_pandas()
    analyze_file(tmp_path / "r.csv", out=tmp_path / "o", report=False)
    assert not (tmp_path / "o/trials.csv").exists()


def test_raw_is_in_volts_with_bursts_markers_and_gaps_in_their_places(tmp_path):
    emg_uv, kept = squeezes(), np.r_[0:3500, 4000:11_000]
    file = write_xdf(tmp_path / "r.xdf", [(describe(), Chunk(emg_uv[kept], 70 + kept / RATE_HZ))])
    raw = analyze_file(
        file, markers=[Marker(77.0, "go"), Marker(5.0, "early")], start_s=71
    ).to_mne()
    assert (raw.ch_names, raw.get_channel_types()) == (["a", "b"], ["emg", "emg"])
    assert_allclose(raw.get_data()[:, 3000:].T, emg_uv[4000:] * 1e-6, rtol=1e-6)
    assert np.isnan(raw.get_data()[:, 2500:3000]).all()
    notes = [each for each in raw.annotations if each["ch_names"] != ("b",)]
    assert [each["description"] for each in notes] == [
        "burst",
        "BAD_ACQ_SKIP",
        "burst",
        "go",
        "burst",
    ]
    assert_allclose([each["onset"] for each in notes], [1, 2.5, 4, 6, 7], atol=0.02)
    assert_allclose([each["duration"] for each in notes], [1, 0.5, 1, 0, 1], atol=0.03)


def test_a_real_experiment_needs_one_call(shared):
    trials = analyze_file(
        shared / "data/files/biosemi.bdf",
        channels=["EXG1-EXG2", "EXG3-EXG4"],
        cue=[11, 12, 21, 22],
        response="100,200",
    ).to_pandas("trials")
    own = trials[(trials.response == "100") == (trials.channel == "EXG1-EXG2")]
    assert trials.drop(own.index).onset_s.isna().all()
    assert own.trial.tolist() == list(range(1, 17))
    assert own.premotor_s.between(0.1, 0.4).all()
    assert 0.1 < own.motor_s.median() < 0.16
