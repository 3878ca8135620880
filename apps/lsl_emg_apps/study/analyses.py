"""Analyses those of a study's recordings that have changed, with the workers of `analyze`."""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from lsl_emg.files.reading import recording_name
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.wording import count_of
from lsl_emg_apps.analyzer.batch import Progress, run_jobs, size_of
from lsl_emg_apps.analyzer.folders import unused
from lsl_emg_apps.analyzer.jobs import Job, News
from lsl_emg_apps.console import ProgressBar, StatusLine, say
from lsl_emg_apps.failures import explain
from lsl_emg_apps.study.flag_columns import row_flags
from lsl_emg_apps.study.plan import Planned
from lsl_emg_apps.study.stamps import STAMP_FILE, Stamps

_MOST_PARENTS = 4  # of a recording, in the path of its results
_MOST_ALIKE_WARNINGS = 3
_BYTES_WORTH_A_BAR = 1 << 28


class Analyses:
    """`folders` and `errors` go by `fingerprints`: recordings that share one share an analysis."""

    def __init__(self, recordings: Sequence[Planned], folder: Path, no_report: bool) -> None:
        self._folder, self._no_report, self._stamps = folder, no_report, Stamps(folder)
        self.fingerprints: dict[Planned, str] = {}
        self.folders: dict[str, list[Path]] = defaultdict(list)
        self.errors: dict[str, list[News]] = defaultdict(list)
        self._of_jobs: dict[Job, str] = {}
        status, bar = StatusLine(), ProgressBar()
        is_large = sum(size_of(each.file) for each in recordings) > _BYTES_WORTH_A_BAR
        for number, each in enumerate(recordings):
            if is_large:
                status.show(bar.at(number / len(recordings), "looking for changes"))
            self.fingerprints[each] = self._stamps.fingerprint(each)

    def run(self, sheet_folder: Path, inputs: Iterable[Path], n_jobs: int | None) -> None:
        due: dict[str, Planned] = {}
        for each, fingerprint in self.fingerprints.items():
            stamp = self._stamps.whole.get(fingerprint)
            if stamp and (stamp.has_reports or self._no_report or each.line.args.no_report):
                self.folders[fingerprint] = stamp.folders
            else:
                due.setdefault(fingerprint, each)
        self.folders = defaultdict(list, {k: v for k, v in self.folders.items() if k not in due})
        n_kept = sum(each not in due for each in self.fingerprints.values())
        say(f"{count_of(len(due), 'recording')} to analyse, and {n_kept} unchanged.")
        taken = self._taken(inputs)
        for number, (fingerprint, each) in enumerate(due.items(), start=1):
            folder = self._folder / unused(_place(each.file, sheet_folder), taken)
            (folder / STAMP_FILE).unlink(missing_ok=True)
            args = argparse.Namespace(**vars(each.line.args))
            args.no_report |= self._no_report
            title = f"[{number}/{len(due)}] {each.entry.file}"
            self._of_jobs[Job(each.file, folder, title, size_of(each.file), args)] = fingerprint
        if jobs := list(self._of_jobs):
            args = row_flags({}, sheet_folder).args
            asked = [each.line.args.jobs for each in self.fingerprints if each.line.args.jobs]
            args.jobs = n_jobs or min(asked, default=None)
            run_jobs(jobs, args, _StudyProgress(jobs, self._note))

    def _taken(self, inputs: Iterable[Path]) -> set[str]:
        """The results that are kept, and those that a row reads, as its corrected bursts."""
        folders = [self._stamps.whole[fingerprint].folder for fingerprint in self.folders]
        folders += [folder for path in inputs for folder in (path, *path.parents[:2])]
        root, paths = self._folder.resolve(), map(Path.resolve, folders)
        return {p.relative_to(root).as_posix().casefold() for p in paths if p.is_relative_to(root)}

    def _note(self, job: Job, news: News) -> bool:
        """Return whether it has failed. Stamping at once lets an interrupted study go on."""
        fingerprint = self._of_jobs[job]
        errors = self.errors[fingerprint]
        if news.error:
            errors.append(news)
        if news.folder:
            self.folders[fingerprint].append(news.folder)
        if news.is_last and not errors:
            try:
                self._stamps.stamp(job.folder, fingerprint, self.folders[fingerprint])
            except OSError as error:
                errors.append(News(error=explain(error)[0], exit_code=1))
        return bool(errors)


class _StudyProgress(Progress):
    """A line for each recording, and its warnings. Errors come at the end, with their rows."""

    def __init__(self, jobs: list[Job], note: Callable[[Job, News], bool]) -> None:
        super().__init__(jobs)
        self._note, self._n_warned = note, Counter[str]()

    def hear(self, job: Job, news: News) -> None:
        has_failed = self._note(job, news)
        if news.is_last:
            super().hear(job, News(note=job.title + " has failed" * has_failed, is_last=True))
        elif news.share is not None:
            super().hear(job, news)
        elif news.warning:  # every person's file may have the same name
            text = news.warning.removeprefix(f"{job.file.name}: ")
            self._n_warned[text] += 1
            if (count := self._n_warned[text]) <= _MOST_ALIKE_WARNINGS:
                more = " Other recordings that have this warning are only on the study's page."
                text += more * (count == _MOST_ALIKE_WARNINGS)
                super().hear(job, News(warning=f"{job.title.partition(' ')[2]}: {text}"))


def _place(file: Path, sheet_folder: Path) -> Path:
    """Where the file's results go. Like the files, the folders show whose they are."""
    inside = file.is_relative_to(sheet_folder)
    parents = file.parent.relative_to(sheet_folder).parts if inside else file.parent.parts[1:][-2:]
    return Path(*map(safe_file_name, (*parents[-_MOST_PARENTS:], recording_name(file))))
