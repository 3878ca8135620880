import re
from collections import deque

import pytest

from lsl_emg_apps.analyzer import batch, one_file, workers
from lsl_emg_apps.cli import build_parser, main
from tests.support.lsl import wait_until
from tests.support.programs.experiments import save_emg
from tests.support.signals.squeezes import squeezes


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A folder, and the workers that are started for it."""
    for number in range(4):
        save_emg(tmp_path / f"study/{number}.csv", squeezes(seconds=4 + number))
    (tmp_path / "study/1b.npy").write_bytes(b"\x93NUMPY\x01\x00")
    started = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(batch, "n_cores", lambda jobs: jobs or 2)
    monkeypatch.setattr(
        batch, "Worker", lambda *a: started.append(workers.Worker(*a)) or started[-1]
    )
    return started


def written(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


@pytest.mark.slow
def test_a_worker_changes_nothing_that_is_written_or_said(study, tmp_path, monkeypatch, capsys):
    assert main(["analyze", "study"]) == 2
    assert study == []  # too small to be worth one
    alone, said = written(tmp_path / "results"), capsys.readouterr()
    for path in alone:
        path.unlink()

    def slowly(*arguments, analyze_job=one_file.analyze_job):
        wait_until(lambda: not study[0]._queue, 120)  # so the worker takes all the others
        analyze_job(*arguments)

    monkeypatch.setattr(batch, "_BYTES_WORTH_A_WORKER", 1)
    monkeypatch.setattr(one_file, "analyze_job", slowly)
    assert main(["analyze", "study"]) == 2
    assert written(tmp_path / "results") == alone
    again = capsys.readouterr()
    assert again.out == said.out
    assert re.sub(r".* left  .*\n", "", again.err) == re.sub(r".* left  .*\n", "", said.err)
    assert study[0]._process.poll() is not None


def test_ctrl_c_leaves_no_worker(study, monkeypatch, capsys):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(batch, "_BYTES_WORTH_A_WORKER", 1)
    monkeypatch.setattr(one_file, "analyze_job", interrupted)
    assert main(["analyze", "study", "--jobs", "1"]) == 1
    assert study == []
    assert main(["analyze", "study"]) == 1
    assert study[0]._process.poll() is not None
    assert capsys.readouterr().err == "error: Interrupted before the end.\n" * 2


@pytest.mark.slow
def test_a_worker_that_dies_fails_its_file_alone(study, tmp_path):
    heard = []
    jobs = [workers.Job(tmp_path / f"study/{n}.csv", tmp_path / "out", "", 1) for n in (3, 0)]

    class Fatal(deque):
        def popleft(self):
            worker._process.kill()
            worker._process.wait()
            return super().popleft()

    args = build_parser("analyze").parse_args(["analyze", "study"])
    worker = workers.Worker(queue := Fatal(jobs), args, lambda *news: heard.append(news))
    ((job, news),) = wait_until(lambda: heard, 120)
    worker.close()
    assert (job, news.is_last, news.exit_code, list(queue)) == (jobs[0], True, 1, jobs[1:])
    assert "--jobs" in news.error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("time.sleep(600)", "its worker hung"),
        ("os.write(2, b'bad pointer'); os._exit(7)", "crashed (exit status 7: bad pointer)"),
    ],
)
def test_a_worker_that_hangs_or_crashes_says_so_and_leaves_nothing(
    study, tmp_path, monkeypatch, fault, cause
):
    source = f"import os, time\ndef odd(x, rate):\n    open('met', 'w').close(); {fault}\n"
    (tmp_path / "mine.py").write_text(source)
    args = build_parser("analyze").parse_args(["analyze", "study", "--measure", "mine.py:odd"])
    heard, job = [], workers.Job(tmp_path / "study/3.csv", tmp_path / "out", "", 1)
    worker = workers.Worker(deque([job]), args, lambda _, news: heard.append(news))
    wait_until((tmp_path / "met").exists, 120)
    if "hung" in cause:
        monkeypatch.setattr(workers, "_SILENCE_S", 0.5)
    wait_until(lambda: heard and heard[-1].is_last)
    worker.close()
    assert cause in heard[-1].error
    assert not list(tmp_path.rglob("bursts.csv"))


def test_the_bar_counts_the_bytes_of_all_files(tmp_path, capsys):
    small, large = (workers.Job(tmp_path / "a", tmp_path, "", size) for size in (100, 300))
    progress = batch.Progress([small, large])
    progress.hear(small, workers.News(is_last=True))
    progress.hear(large, workers.News(share=0.5))
    assert re.fullmatch(r" 62% \|#{12} {8}\| \? left  1 of 2 files done\n", capsys.readouterr().err)
