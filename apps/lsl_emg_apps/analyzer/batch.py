"""Analyses files and folders on all cores. The results do not depend on how many."""

import argparse
import functools
import threading
import time
from collections import deque
from contextlib import ExitStack, suppress
from pathlib import Path

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.workflows.cores import n_cores
from lsl_emg.workflows.second_process import LEAST_VALUES, started_ahead
from lsl_emg_apps.analyzer.folders import plan_folders
from lsl_emg_apps.analyzer.jobs import Job, News
from lsl_emg_apps.analyzer.workers import Worker, taking
from lsl_emg_apps.console import ProgressBar, StatusLine, complain, say, show_result, warn
from lsl_emg_apps.flags.analysis import read_options

_BYTES_WORTH_A_WORKER = 1 << 20
_LEAST_BYTES_A_VALUE = 2


def analyze_paths(args: argparse.Namespace) -> int:
    """Return the exit status."""
    out = args.out or Path("results")
    jobs = _plan_jobs(args, out)
    run_jobs(jobs, args, progress := Progress(jobs))
    is_collection = len(progress.folders) > 1 or any(path.is_dir() for path in args.paths)
    if progress.folders and is_collection and not args.no_report:
        from lsl_emg.reports.runs_index import write_index

        write_index(out, progress.folders)
        show_result(f"All runs are listed in {out / 'index.html'}")
    if (n_failed := len(progress.exit_codes)) and len(jobs) > 1:
        complain(f"{n_failed} of {len(jobs)} files could not be analysed; see above.")
    return min(progress.exit_codes.values(), default=0)


def run_jobs(jobs: list[Job], args: argparse.Namespace, progress: "Progress") -> None:
    n_bytes = sum(job.n_bytes for job in jobs)
    n_at_once = min(n_cores(args.jobs), len(jobs), 1 + n_bytes // _BYTES_WORTH_A_WORKER)
    # Each file gets its share of the cores.
    args = argparse.Namespace(**vars(args) | {"jobs": n_cores(args.jobs) // n_at_once})
    # A large file that came last would leave the other cores idle.
    is_large = {job: n_at_once > 1 and job.n_bytes > n_bytes / (8 * n_at_once) for job in jobs}
    queue = deque(sorted(jobs, key=lambda job: -job.n_bytes * is_large[job]))
    workers = list[Worker]()
    with ExitStack() as stack:
        stack.callback(_refresh_indexes, jobs, progress)  # also after Ctrl+C
        stack.callback(progress.say_the_rest)
        for _ in range(n_at_once - 1):  # first, so that they load their libraries while we do
            with suppress(OSError):
                workers.append(Worker(queue, args, progress.hear))
                stack.callback(workers[-1].close)
        if args.jobs > 1 and n_bytes > _LEAST_BYTES_A_VALUE * LEAST_VALUES:
            stack.enter_context(started_ahead())
        from lsl_emg_apps.analyzer.one_file import analyze_job

        options = read_options(args)
        for job in taking(queue):
            analyze_job(job, args, options, functools.partial(progress.hear, job))
            progress.hear(job, News(is_last=True))
        while any(worker.is_alive for worker in workers) and not progress.is_done:
            time.sleep(0.01)
    if not progress.is_done:
        raise LslEmgError("A worker's results were lost. Try again with --jobs 1.")


def _refresh_indexes(jobs: list[Job], progress: "Progress") -> None:
    from lsl_emg.reports.runs_index import refresh_indexes

    refresh_indexes([*progress.folders, *(job.folder for job in jobs)])


def _plan_jobs(args: argparse.Namespace, out: Path) -> list[Job]:
    others = [Path(each) for each in (args.bursts, args.mechanics, *(args.markers or ())) if each]
    folders = plan_folders(args.paths, out, others)
    if args.bursts and len(folders) > 1:
        raise InputError(f"--bursts holds the bursts of one file, and here are {len(folders)}.")
    for flag, sources in (("--markers", args.markers or ()), ("--mechanics", [args.mechanics])):
        files = [each for each in sources if each and Path(each).is_file()]
        if files and len(folders) > 1:
            raise InputError(
                f"{flag} {files[0]} belongs to one recording, and here are {len(folders)}. Analyse "
                "them one by one, or give each its own file in a sheet for `lsl-emg study`."
            )
    return [
        Job(
            file,
            folder,
            f"[{number}/{len(folders)}] " * (len(folders) > 1) + str(file),
            size_of(file),
        )
        for number, (file, folder) in enumerate(folders.items(), start=1)
    ]


def size_of(file: Path) -> int:
    try:
        return max(file.stat().st_size, 1)
    except OSError:
        return 1  # the reader says what is wrong


class Progress:
    """Says each file's news in the order of the files, under one bar for all their bytes."""

    def __init__(self, jobs: list[Job]) -> None:
        self.folders: list[Path] = []
        self.exit_codes: dict[Job, int] = {}
        self._unsaid = {job: deque[News]() for job in jobs}
        self._shares: dict[Job, float] = {}  # of those in hand
        self._n_jobs, self._n_done = len(jobs), 0
        self._n_bytes, self._n_bytes_done = sum(job.n_bytes for job in jobs), 0
        self._status, self._lock = StatusLine(), threading.Lock()
        self._bar_text = ProgressBar()

    @property
    def is_done(self) -> bool:
        return self._n_done == self._n_jobs

    def hear(self, job: Job, news: News) -> None:
        with self._lock:
            if news.share is not None:
                self._shares[job] = news.share
                if self._status.is_due:
                    self._status.show(self._bar(job))
                return
            self._unsaid[job].append(news)
            if news.is_last:
                self._shares.pop(job, None)
                self._n_done += 1
                self._n_bytes_done += job.n_bytes
            while self._unsaid and self._say(first := next(iter(self._unsaid))):
                del self._unsaid[first]

    def say_the_rest(self) -> None:
        with self._lock:
            for job in self._unsaid:
                self._say(job)

    def _say(self, job: Job) -> bool:
        """Return whether that was all."""
        while self._unsaid[job]:
            news = self._unsaid[job].popleft()
            if news.note:
                say(news.note)
            if news.warning:
                warn(news.warning)
            if news.error:
                self.exit_codes.setdefault(job, news.exit_code)
                complain(news.error)
            if news.folder:
                self.folders.append(news.folder)
                show_result(news.result)
            if news.is_last:
                return True
        return False

    def _bar(self, job: Job) -> str:
        in_hand = sum(each.n_bytes * share for each, share in self._shares.items())
        what = job.title if self._n_jobs == 1 else f"{self._n_done} of {self._n_jobs} files done"
        return self._bar_text.at((self._n_bytes_done + in_hand) / self._n_bytes, what)
