import json

import numpy as np
import pylsl
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Channel, Chunk, Outlet, SignalInfo, now_s
from lsl_emg.model.senders.stream_xml import parse_stream_xml
from lsl_emg.streams.outlets.outlet import marker_info
from lsl_emg_apps.cli import main
from tests.support.commands import Running
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.squeezes import ONSETS_S, RATE_HZ, analyse, describe, read_rows, squeezes

EMG_UV = squeezes()
TIMES_S = np.arange(len(EMG_UV)) / RATE_HZ


def pull(inlet, n_samples):
    samples, times_s = zip(*(inlet.pull_sample(TIMEOUT_S) for _ in range(n_samples)), strict=True)
    return list(samples), np.array(times_s)


def test_any_programs_stream_gives_the_offline_findings_on_lsl_and_on_disk(tmp_path):
    name = unique_name("Lab's ")
    counts = np.round(EMG_UV).astype(np.int16)
    with Running("analyze", "--stream", name, "--unit", "uV", "--out", tmp_path) as analyzer:
        analyzer.wait_for(f"Waiting for {name}")
        outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "ExG", 2, RATE_HZ, "int16", ""))
        analyzer.wait_for("Analysing")
        kinds = ("Bursts", "Fatigue", "Trend", "Envelope", "Triggers")
        inlets = {kind: plain_inlet(f"{name}-{kind}") for kind in kinds}
        infos = {kind: parse_stream_xml(inlets[kind].info(TIMEOUT_S).as_xml()) for kind in kinds}
        times_s = now_s() + TIMES_S
        for part in np.array_split(np.arange(len(counts)), 173):
            outlet.push_chunk(counts[part], times_s[part].tolist())
        expected, _ = analyse(counts, times_s, info=describe(labels=("ch1", "ch2")))
        texts, edges_s = pull(inlets["Bursts"], 12)
        fatigue, _ = pull(inlets["Fatigue"], 6)
        trend, _ = pull(inlets["Trend"], 12)
        envelope, _ = pull(inlets["Envelope"], 140)
        (trigger,), _ = pull(inlets["Triggers"], 1)
        rows = wait_until(lambda: (r := read_rows(tmp_path / name / "bursts.csv"))[5:] and r)
        assert analyzer.stop() == 0
    assert [text for (text,) in texts] == [edge.text for edge in expected.edges]
    assert_allclose(edges_s, [edge.time_s for edge in expected.edges], rtol=0, atol=0.002)
    assert list(rows[0]) == list(infos["Fatigue"].labels)
    in_table = [[float(cell.removeprefix("ch") or "nan") for cell in row.values()] for row in rows]
    assert_allclose(fatigue, in_table, rtol=1e-5)
    assert_allclose(trend, [point.values.ravel() for point in expected.trend[:12]], rtol=1e-4)
    assert infos["Trend"].labels[8:10] == ("ch2/active", "ch2/rms_uv")
    assert np.median(envelope[110:140]) == pytest.approx(200, rel=0.3)
    assert trigger[0].startswith("trigger/ch")
    assert json.loads(infos["Bursts"].metadata["settings"])["preset"] == "default"
    assert {info.metadata["derived_from"] for info in infos.values()} == {name}
    assert "EMG" not in {info.type for info in infos.values()}
    assert analyzer.stdout.count("burst at") == 6


def test_a_restarted_sender_is_followed_and_late_mechanics_are_joined(tmp_path):
    info = describe(name := unique_name(), labels=["a"])
    (earlier := tmp_path / name / "bursts.csv").parent.mkdir()
    earlier.write_text("yesterday's")
    channels = (Channel("force", "kg", "Force"), Channel("displacement", "cm", "Position"))
    rig = SignalInfo(name=f"{name}-Mechanics", type="Force", rate_hz=100.0, channels=channels)
    closing_cm = 4 * np.interp((TIMES_S - 2) % 3, [0.1, 0.9, 1.5, 2], [0, 1, 1, 0]) * (TIMES_S > 2)
    times_s = now_s() + TIMES_S
    with Running("analyze", "--stream", name, "--out", tmp_path, "--no-report") as analyzer:
        with Outlet(info) as outlet:
            analyzer.wait_for("Analysing")
            outlet.push(Chunk(EMG_UV[:5600, :1], times_s[:5600]))
            analyzer.wait_for("burst at")
        with Outlet(info) as outlet, Outlet(rig) as mechanics:
            analyzer.wait_for("work and power come from")
            samples = np.column_stack([10 + 0 * TIMES_S, closing_cm])
            mechanics.push(Chunk(samples[6500::10], times_s[6500::10]))
            wait_until(lambda: outlet.has_consumers)
            outlet.push(Chunk(EMG_UV[6500:, :1], times_s[6500:]))
            analyzer.wait_for(" J")
            assert analyzer.stop() == 0
    rows = read_rows(tmp_path / f"{name}-2" / "bursts.csv")
    assert_allclose([float(row["onset_s"]) - times_s[0] for row in rows], ONSETS_S, atol=0.03)
    assert [row["complete"] for row in rows] == ["1", "0", "1"]
    assert float(rows[2]["work_j"]) == pytest.approx(10 * 9.80665 * 0.04, rel=0.02)
    assert "Samples missing: 900" in analyzer.stderr
    assert earlier.read_text() == "yesterday's"


@pytest.mark.parametrize("run", [None, 0, 1, 2])
def test_a_replayed_file_is_analysed_by_whoever_waits(run, request, tmp_path):
    name = unique_name()
    if run is None:
        np.save(file := tmp_path / "a.npy", EMG_UV[:, 0])
        flags, n_bursts = ("--rate", RATE_HZ), 3
    else:
        file = request.getfixturevalue("shared") / f"data/files/emg8x/emg_raw_data_{run}.txt"
        flags, n_bursts = ("--rate", 250), (5, 6, 5)[run]
    if run:  # live equals offline, so the other runs need not take the time
        assert main(["analyze", str(file), *map(str, flags), "--out", str(tmp_path)]) == 0
        assert len(read_rows(tmp_path / file.stem / "bursts.csv")) == n_bursts
        return
    with Running("replay", file, *flags, "--name", name, "--speed", 20, "--wait") as replay:
        replay.wait_for("Waiting for a consumer")
        with Running("analyze", "--out", tmp_path, "--no-report") as analyzer:
            assert replay.wait() == 0
            assert analyzer.stop() == 0
    assert len(read_rows(tmp_path / name / "bursts.csv")) == n_bursts


def test_a_string_stream_is_refused(capsys):
    with Outlet(marker_info(name := unique_name())):
        assert main(["analyze", "--stream", name, "--seconds", "40"]) == 2
    assert "text" in capsys.readouterr().err


def test_a_stream_that_never_comes_is_a_failure(capsys):
    assert main(["analyze", "--stream", "nobody", "--seconds", "0.2"]) == 1
    assert "Waited in vain for nobody" in capsys.readouterr().err


def test_senders_that_look_alike_stay_apart_and_one_that_ends_holds_nothing_back(tmp_path):
    name = unique_name()
    outlets = [pylsl.StreamOutlet(pylsl.StreamInfo(name, "ExG", 1, RATE_HZ, source_id=""))]
    times_s = now_s() + TIMES_S
    times_s[[100, 2500]] = np.nan
    with Running("analyze", "--stream", name, "--out", tmp_path, "--no-report") as analyzer:
        analyzer.wait_for("Analysing")
        outlets += [pylsl.StreamOutlet(pylsl.StreamInfo(name, "ExG", 1, RATE_HZ, source_id=""))]
        analyzer.wait_for(f"Publishing {name}-2-Bursts")
        outlets[0].push_chunk(EMG_UV[:5600, :1].copy(), times_s[:5600].tolist())
        analyzer.wait_for(f"{name} ch1: burst at")
        del outlets[0]
        analyzer.wait_for("cut short")
        outlets[0].push_chunk(EMG_UV[:, 1:].copy(), times_s.tolist())
        wait_until(lambda: analyzer.stdout.count(f"{name}-2 ch1: burst at") == 3)
        assert analyzer.stop() == 0
    assert [row["complete"] for row in read_rows(tmp_path / name / "bursts.csv")] == ["1", "0"]


def test_findings_that_are_already_published_are_warned_of_and_a_stop_is_no_failure():
    with (
        Outlet(marker_info(f"{(name := unique_name())}-Bursts")),
        Running("analyze", "--stream", name, "--stream", "nobody") as analyzer,
    ):
        analyzer.wait_for(f"{name}-Bursts")  # among those seen
        with Outlet(describe(name)):
            analyzer.wait_for("already publishes")
            assert analyzer.stop() == 0
    assert "warning: Waited in vain for nobody" in analyzer.stderr
