import json
import time
from contextlib import closing, contextmanager

import numpy as np
import pylsl
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Channel, Chunk, Marker, Outlet, Settings, SignalInfo, now_s
from lsl_emg.model.stream_xml import parse_stream_xml
from lsl_emg.streams.inlet import Inlet
from lsl_emg.streams.outlet import marker_info
from lsl_emg_apps.analyzer.marker_streams import MarkerStreams
from lsl_emg_apps.analyzer.stream_analysis import Session
from lsl_emg_apps.analyzer.stream_watch import _Watch
from lsl_emg_apps.cli import build_parser, main
from lsl_emg_apps.flags.analysis import read_options
from tests.support.lsl import TIMEOUT_S, find, plain_inlet, unique_name, wait_until
from tests.support.programs.commands import Running
from tests.support.signals.squeezes import ONSETS_S, RATE_HZ, analyse, describe, read_rows, squeezes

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
    said = capsys.readouterr().err
    assert "text" in said
    assert "in vain" not in said


def test_a_stream_that_never_comes_is_a_failure(capsys):
    assert main(["analyze", "--stream", "nobody", "--seconds", "0.2"]) == 1
    assert "Waited in vain for nobody" in capsys.readouterr().err


def test_senders_that_look_alike_stay_apart_and_one_that_ends_holds_nothing_back(
    watching, tmp_path
):
    name = unique_name()
    outlets = [pylsl.StreamOutlet(pylsl.StreamInfo(name, "ExG", 1, RATE_HZ, source_id=""))]
    times_s = now_s() + TIMES_S
    times_s[[100, 2500]] = np.nan
    with watching("--stream", name, "--out", tmp_path) as said:
        said.until("Analysing")
        outlets += [pylsl.StreamOutlet(pylsl.StreamInfo(name, "ExG", 1, RATE_HZ, source_id=""))]
        said.until(f"Publishing {name}-2-Bursts")
        outlets[0].push_chunk(EMG_UV[:5600, :1].copy(), times_s[:5600].tolist())
        said.until(f"{name} ch1: burst at")
        del outlets[0]
        said.until("cut short")
        outlets[0].push_chunk(EMG_UV[:, 1:].copy(), times_s.tolist())
        wait_until(lambda: said.until("") and said.text.count(f"{name}-2 ch1: burst at") == 3)
    assert said.exit_code == 0
    assert "Another sender is also named" in said
    assert [row["complete"] for row in read_rows(tmp_path / name / "bursts.csv")] == ["1", "0"]


def test_findings_that_are_already_published_are_warned_of_and_a_stop_is_no_failure(watching):
    with (
        Outlet(marker_info(f"{(name := unique_name())}-Bursts")),
        watching("--stream", name, "--stream", "nobody") as said,
    ):
        wait_until(lambda: said.until("") and f"{name}-Bursts" in said.watch.status())  # as seen
        with Outlet(describe(name, labels=["a"])):
            said.until("already publishes")
    assert said.exit_code == 0
    assert "warning: Waited in vain for nobody" in said


@pytest.fixture
def watching(capsys):
    """`analyze` in this process. It gives `until(text)`, which runs it until it has said that."""

    class Said:
        text, exit_code = "", None

        def __contains__(self, words):
            self.text += "".join(capsys.readouterr())
            return words in self.text

    @contextmanager
    def watching(*flags):
        args = build_parser("analyze").parse_args(["analyze", "--no-report", *map(str, flags)])
        watch, said = _Watch(args, read_options(args)), Said()
        said.watch = watch
        said.until = lambda words: wait_until(lambda: watch.look() or words in said)
        try:
            yield said
        finally:
            said.exit_code = watch.finish(was_asked=True)

    return watching


@pytest.mark.slow
def test_an_analysis_that_fails_is_taken_up_again_while_the_other_goes_on(
    watching, tmp_path, monkeypatch
):
    bad, good, analyse_chunk = unique_name(), unique_name(), Session._analyse
    faults = [ZeroDivisionError()]

    def failing_once(session, chunk):
        if session.name == bad and faults:
            raise faults.pop()
        analyse_chunk(session, chunk)

    monkeypatch.setattr(Session, "_analyse", failing_once)
    with (
        Outlet(describe(bad, labels=["a"])) as first,
        Outlet(describe(good, labels=["a"])) as second,
        watching("--stream", bad, "--stream", good, "--out", tmp_path) as said,
    ):
        wait_until(lambda: said.until("") and said.text.count("Analysing") == 2)
        first.push(Chunk(EMG_UV[:100, :1], now_s() + TIMES_S[:100]))
        wait_until(lambda: said.until("") and said.text.count("Analysing") == 3)
        for outlet in (first, second):
            outlet.push(Chunk(EMG_UV[:, :1], now_s() + TIMES_S))
        wait_until(lambda: said.until("") and said.text.count("burst at") == 6)
    assert said.exit_code == 1 and "starts anew" in said and "already publishes" not in said
    assert [len(read_rows(tmp_path / x / "bursts.csv")) for x in (f"{bad}-2", good)] == [3, 3]


def test_a_pacer_that_dies_in_a_hold_lets_the_subject_off():
    streams, heard = MarkerStreams([name := unique_name()], Settings()), []
    with closing(streams):
        with Outlet(marker_info(name)) as pacer:
            wait_until(lambda: streams.look([find(name)], Inlet) or not streams.awaited)
            pacer.push_markers([Marker(now_s(), "hold/1")])
            wait_until(lambda: heard.extend(streams.pull()) or heard)
        wait_until(lambda: heard.extend(streams.pull()) or heard[1:])
    assert [marker.text for marker in heard] == ["hold/1", "interrupted/0.0"]


def test_a_trigger_channel_gives_cues_and_what_is_left_out_is_said(watching, tmp_path):
    channels = (Channel("EMG biceps", "uV"), Channel("TRIGGER", None, "Trigger"))
    info = SignalInfo(name=(name := unique_name()), rate_hz=RATE_HZ, channels=channels)
    codes = 7 * (np.abs(TIMES_S % 3 - 1.8) < 0.05)
    with (
        Outlet(info) as outlet,
        Outlet(describe(other := unique_name(), type="EEG")),
        watching("--cue", 7, "--cycle", "step", "--out", tmp_path) as said,
    ):
        said.until("Analysing")
        said.until(f"Passing over {other!r}")
        outlet.push(
            Chunk(np.column_stack([EMG_UV[:, 0], codes])[:10_500], now_s() + TIMES_S[:10_500])
        )
        wait_until(lambda: len(read_rows(tmp_path / name / "bursts.csv")) == 3)
    assert "TRIGGER" in said
    assert "error: " + name + ": --cycle 'step' matches no marker. There are: '7' (3)" in said
    assert said.exit_code == 2
    premotor_s = [float(row["premotor_s"]) for row in read_rows(tmp_path / name / "trials.csv")]
    assert_allclose(premotor_s, [0.25] * 3, atol=0.01)


def test_a_pacer_that_comes_late_is_heard_and_a_changed_sender_is_named(watching, tmp_path):
    name = unique_name()
    with watching("--stream", name, "--markers", "absent", "--out", tmp_path) as said:
        with Outlet(describe(name, labels=["a"])) as outlet:
            said.until("Analysing")
            with Outlet(marker_info("Pacer")) as pacer:
                said.until("Markers come from Pacer")
                pacer.push_markers([Marker((start_s := now_s()) + 1.5, "gesture/fist")])
                outlet.push(Chunk(EMG_UV[:4500, :1], start_s + TIMES_S[:4500]))
                said.until("burst at")
        with Outlet(describe(name, labels=["a"], rate_hz=2000.0)):
            said.until("is back with other channels")
    assert "Another sender" not in said
    assert "Waited in vain for absent" in said
    (row,) = read_rows(tmp_path / name / "trials.csv")
    assert (row["cue"], float(row["premotor_s"])) == ("gesture/fist", pytest.approx(0.5, abs=0.01))


def test_a_counter_is_left_out_by_its_samples_and_none_of_them_is_lost(watching, tmp_path):
    outlet = pylsl.StreamOutlet(
        pylsl.StreamInfo(name := unique_name(), "EMG", 2, RATE_HZ, source_id="")
    )
    samples = np.column_stack([np.arange(4500) % 256, EMG_UV[:4500, 0]]).astype(np.float32)
    with watching("--stream", name, "--out", tmp_path) as said:
        wait_until(lambda: said.until("") and outlet.have_consumers())
        outlet.push_chunk(samples, (time.time() + TIMES_S[:4500]).tolist())
        said.until("burst at")
        said.until("not on LSL's clock")
    summary = json.loads((tmp_path / name / "summary.json").read_text("utf-8"))
    assert [channel["label"] for channel in summary["channels"]] == ["ch2"]
    assert summary["source"]["n_samples"] == 4500


@pytest.mark.slow
def test_a_foot_switch_in_the_stream_gives_the_cycles(watching, tmp_path):
    channels = (Channel("EMG soleus", "uV"), Channel("footswitch"))
    info = SignalInfo(name=(name := unique_name()), rate_hz=RATE_HZ, channels=channels)
    is_down = (TIMES_S - 1.7) % 3 < 1.8
    with Outlet(info) as outlet, watching("--cycle", "footswitch", "--out", tmp_path) as said:
        said.until("Analysing")
        samples = np.column_stack([EMG_UV[:, 0], is_down])
        outlet.push(Chunk(samples[:10_500], now_s() + TIMES_S[:10_500]))
        wait_until(lambda: len(read_rows(tmp_path / name / "bursts.csv")) == 3)
    assert said.exit_code == 0
    strides = read_rows(tmp_path / name / "strides.csv")
    assert_allclose([float(row["phase_percent"]) for row in strides], [60, 60], atol=0.5)
