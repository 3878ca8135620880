import json
import re
import subprocess
import tomllib

import psutil
import pytest
import pyxdf

from lsl_emg.devices.ergometer.simulator import simulated_peak
from lsl_emg_apps.cli import main
from lsl_emg_apps.experiment.folder import RunFolder
from lsl_emg_apps.experiment.live_run import LiveRun
from lsl_emg_apps.experiment.plan import example_text, plan_experiment
from tests.support.lsl import wait_until
from tests.support.platforms import not_on_windows
from tests.support.programs.commands import PROGRAM, Running, patched_env
from tests.support.programs.runs import is_running, started
from tests.support.signals.squeezes import read_rows

NO_DISPLAY = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "QT_QPA_PLATFORM": ""}
SIMULATED = 'participant = "P"\n[[device]]\ncommand = "simulate"\n'
DRIVEN = '[[device]]\ncommand = "ergometer"\nsimulate = true\ndrive_pressure = true\n'


@not_on_windows("always has a display")
def test_the_example_leaves_a_whole_run_with_no_display(tmp_path):
    file = tmp_path / "e.toml"
    file.write_bytes(subprocess.check_output([*PROGRAM, "run", "--example"], timeout=60))
    (tmp_path / "out" / "P01_run-01").mkdir(parents=True)
    folder = tmp_path / "out" / "P01_run-02"
    with Running("run", file, "--out", tmp_path / "out", env=NO_DISPLAY) as run:
        run.wait_for("Recording Ergometer")
        wait_until(lambda: "[pacer] rest/1" in (folder / "run.log").read_text("utf-8"))
        wait_until(lambda: any(map(read_rows, folder.glob("results/*/bursts.csv"))))
        assert run.stop() == 0
    assert "so this is run 2" in run.stderr
    log = (folder / "run.log").read_text("utf-8")
    steps = ("[analyzer] Waiting for", "[recorder] Recording to", "Started Ergometer")
    assert sorted(steps, key=log.index) == list(steps)
    assert (folder / "experiment.toml").read_bytes() == file.read_bytes()
    assert json.loads((folder / "run.json").read_text())["exit_status"] == 0
    assert (folder / "results" / "Ergometer" / "report.html").exists()
    rows = read_rows(folder / "results" / "Ergometer" / "bursts.csv")
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(folder / "P01_run-02.xdf")[0]}
    assert streams["Pacer"]["time_series"][0] == ["count/3"]
    assert streams["Ergometer"]["time_stamps"][0] < streams["Pacer"]["time_stamps"][0]
    # The recorder stops last, so it has the analyzer's last word.
    assert streams["Ergometer-Fatigue"]["time_series"][-1][1] == pytest.approx(
        float(rows[-1]["onset_s"]), abs=1e-5
    )
    assert not any(
        is_running(pid) for each in started(folder / "run.log").values() for pid, _ in each
    )


def test_the_second_example_goes_to_failure_the_safe_level_and_the_report(tmp_path):
    text = example_text("failure").replace("pace = 20", "pace = 60").replace("= 10\n", "= 2\n")
    text = text.replace("endurance = 30", "endurance = 7").replace(
        "[analyze]", "[analyze]\nstart=4"
    )
    (file := tmp_path / "e.toml").write_text(text, encoding="utf-8")
    with Running("run", file, env=NO_DISPLAY | patched_env(tmp_path)) as run:
        assert run.wait(270) == 0
    folder = tmp_path / "runs" / "P01_run-01"
    assert json.loads((folder / "run.json").read_bytes())["stopped_by"] == "failure"
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(folder / "P01_run-01.xdf")[0]}

    def times_s(name):
        texts = [text for (text,) in streams[name]["time_series"]]
        return dict(zip(texts, streams[name]["time_stamps"], strict=True))

    assert times_s("Ergometer-Events")["pressure/on"] > streams["Ergometer"]["time_stamps"][0]
    safe_s, cues_s = times_s("Ergometer-Events")["pressure/safe/failure"], times_s("Pacer")
    (failed_s,) = [s for text, s in times_s("Ergometer-Task").items() if "task_failure/" in text]
    assert list(cues_s)[-1] == "end" and failed_s < min(cues_s["end"], safe_s)
    mechanics = streams["Ergometer-Mechanics"]
    pressure_kpa = mechanics["time_series"][:, 2]
    assert pressure_kpa.max() == pytest.approx(0.85 * 130)
    after_kpa = pressure_kpa[mechanics["time_stamps"] > safe_s]
    assert len(after_kpa) and not after_kpa.any()
    assert (folder / "results" / "Ergometer" / "report.html").exists()
    (part,) = (folder / "results-part").rglob("summary.json")
    first_s = streams["Ergometer"]["time_stamps"][0]
    assert json.loads(part.read_bytes())["part"]["start_s"] == pytest.approx(first_s + 4, abs=0.01)


def test_crashed_parts_come_back_but_the_pressure_does_not(tmp_path):
    file = tmp_path / "e.toml"
    file.write_text(
        'participant = "../P"\n[[device]]\ncommand = "ergometer"\nsimulate = true\n'
        "drive_pressure = true\n"
    )
    log = tmp_path / "runs" / "_P_run-01" / "run.log"
    with Running("run", file) as run:
        run.wait_for("Recording Ergometer")
        for name in ("Ergometer", "recorder"):
            psutil.Process(started(log)[name][0][0]).kill()
        run.wait_for("PRESSURE MAY STILL BE ON")
        second = log.parent / "_P_run-01_part-2.xdf"
        wait_until(lambda: second.exists() and second.stat().st_size > 20_000)
        run.process.kill()  # even so, no process may stay behind
        pids = [pid for each in started(log).values() for pid, _ in each]
        wait_until(lambda: not any(map(is_running, pids)))
    (_, first), (_, again) = started(log)["Ergometer"]
    assert "--drive-pressure" in first
    assert again == first.replace("--drive-pressure", "--release-pressure")
    assert (log.parent / "_P_run-01.xdf").exists()


def test_no_cue_is_given_while_a_required_stream_is_missing(tmp_path):
    (file := tmp_path / "e.toml").write_text(
        f'require = ["EEG"]\n{SIMULATED}[pacer]\nheadless = true'
    )
    with Running("run", file) as run:
        run.wait_for("Waiting for EEG")
        assert run.stop() == 0
    assert "pacer" not in started(tmp_path / "runs" / "P_run-01" / "run.log")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('partcipant = "P"', "Did you mean 'participant'"),
        ('participant = "P"', "nothing to record"),
        (f"format_version = 2\n{SIMULATED}", "upgrade"),
        (f"{SIMULATED}[paser]", "Did you mean 'pacer'"),
        (f"{SIMULATED}[pacer]\npacee = 3", r"\[pacer\].*Did you mean 'pace'"),
        (f"{SIMULATED}[pacer]\npace = -3", "above 0"),
        (f'{SIMULATED}[pacer]\nmute = "yes"', "true or false"),
        (f'{SIMULATED}[pacer]\nphases = "0:0:0"', "pacer"),
        (f"{SIMULATED}seconds = 3", "unknown setting 'seconds'"),
        (f'{SIMULATED}[[device]]\ncommand = "simulate"', "two devices are named"),
        (f'{SIMULATED}[[device]]\ncommand = "gforse"', "number 2.*Did you mean 'gforce'"),
        (f'{SIMULATED}[[device]]\ncommand = "ergometer"\nconfig = "no.toml"', "no.toml"),
        (f'{SIMULATED}[analyze]\nstream = "Simulatd"', "Did you mean 'Simulated'"),
        (f'{SIMULATED}[analyze]\nconfig = "no.toml"', "no.toml"),
        (f"{SIMULATED}[[analyze]]\n[[analyze]]", "same streams"),
        (f'{SIMULATED}[analyze]\nbursts = "b.csv"', "After the run"),
        (f'{SIMULATED}[analyze]\nmechanics = "e.toml"', "Name a stream"),
        (f"{SIMULATED}[analyze]\nstart = 5\nstop = 4", "after start"),
        (f"seconds_after_failure = 3\n{SIMULATED}", "needs stop_on_failure"),
        (f"stop_on_failure = true\n{SIMULATED}", "needs an analyzer"),
        (
            f'{SIMULATED}{DRIVEN}stop_on_failure = true\n[analyze]\nstream = "Simulated"',
            "of Ergometer",
        ),
    ],
)
def test_the_whole_file_is_checked_before_anything_starts(tmp_path, capsys, text, message):
    (file := tmp_path / "e.toml").write_text(text)
    assert main(["run", str(file), "--seconds", "1"]) == 2
    assert re.search(message, capsys.readouterr().err)
    assert list(tmp_path.iterdir()) == [file]


def test_values_stay_values_and_paths_count_from_the_file(tmp_path):
    (tmp_path / "a.toml").write_text("mains = 60")
    text = f'{SIMULATED}name = "--local"\n[analyze]\nconfig = "a.toml"\nchannels = [1, "b"]'
    experiment = plan_experiment(tomllib.loads(text), tmp_path / "e.toml")
    assert experiment.devices["--local"].args.local is False
    (analyzer,) = experiment.analyzers
    assert analyzer.args.config == tmp_path.resolve() / "a.toml"
    assert analyzer.args.channels == ("1", "b")


def test_every_file_that_is_read_is_copied_and_every_flag_is_passed_on(tmp_path):
    (tmp_path / "marks.csv").write_text("time_s,text\n1,go\n", encoding="utf-8")
    (tmp_path / "steps.csv").write_text("time_s,percent\n0,50\n", encoding="utf-8")
    (tmp_path / "peak.json").write_text(simulated_peak().to_json(), encoding="utf-8")
    text = (
        f'participant = "P"\n{DRIVEN}peak = "peak.json"\npressure_table = "steps.csv"\n[analyze]\n'
        'markers = ["marks.csv", "Stimuli"]\ncue = ["go", "stim/*"]\nband = [20, 400]\njobs = 1'
    )
    experiment = plan_experiment(tomllib.loads(text), tmp_path / "e.toml")
    args = experiment.analyzers[0].args
    assert args.markers == [str(tmp_path.resolve() / "marks.csv"), "Stimuli"]
    assert (args.cue, args.band_hz) == (["go", "stim/*"], (20, 400))
    copies = (RunFolder(tmp_path, experiment, None).path / "settings").iterdir()
    assert sorted(path.name for path in copies) == ["marks.csv", "peak.json", "steps.csv"]


def test_the_stop_listens_to_the_analyzer_that_sees_the_ergometer(tmp_path):
    text = (
        f'stop_on_failure = true\n{SIMULATED}{DRIVEN}[[analyze]]\nstream = "Simulated"\n'
        'name = "Arm"\nmechanics = "Ergometer-Mechanics"\n[pacer]\nheadless = true\nname = "Cues"'
    )
    experiment = plan_experiment(tomllib.loads(text), tmp_path / "e.toml")
    run = LiveRun(experiment, recording=tmp_path / "r.xdf", results=tmp_path, log=print)
    flags = {part.title: set(part.arguments) for part in run.parts}
    assert flags["Ergometer"] >= {"--stop-on-failure", "--analyzer=Arm", "--pacer=Cues"}
    assert flags["pacer"] >= {"--stop-on-failure", "--analyzer=Arm"}
    assert "--markers=Cues" in flags["analyzer Arm"]
    run._pass_key(" ")  # before it has started
    assert not any("--drive-pressure" in part.arguments for part in run.parts)


def test_the_examples_commented_keys_exist(tmp_path):
    text = re.sub(r"^# (\[\[|\w+ = (?!.*(from `|an earlier)))", r"\1", example_text(), flags=re.M)
    experiment = plan_experiment(tomllib.loads(text), tmp_path / "e.toml")
    assert experiment.required_streams == ["Ergometer", "Trigno", "EEG"]
