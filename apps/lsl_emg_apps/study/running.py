"""A study from its sheet to its tables and figures."""

from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.results_writer import would_replace
from lsl_emg.files.study_sheet import read_sheet
from lsl_emg.model.study import STUDY_TABLES
from lsl_emg_apps.console import complain, show_result, warn
from lsl_emg_apps.failures import explain
from lsl_emg_apps.study.analyses import Analyses
from lsl_emg_apps.study.flag_columns import named_files
from lsl_emg_apps.study.plan import Plan, plan_study

_MOST_TOLD = 10  # the page lists all


def default_out(sheet: Path) -> Path:
    return sheet.with_name(f"{sheet.stem}-results")


def run_study(sheet: Path, out: Path | None, n_jobs: int | None, no_report: bool) -> int:
    """Return the exit status."""
    plan = plan_study(read_sheet(sheet))
    out = out or default_out(sheet)
    inputs = {path for each in plan.recordings for path in (each.file, *named_files(each.line))}
    for file in (sheet, *inputs):
        if file.name.casefold() in STUDY_TABLES and file.parent.resolve() == out.resolve():
            raise would_replace(file)
    for warning in plan.warnings:
        warn(warning)
    out.mkdir(parents=True, exist_ok=True)
    analyses = Analyses(plan.recordings, out / "runs", no_report)
    analyses.run(sheet.absolute().parent, inputs, n_jobs)
    return _sum_up(sheet, plan, analyses, out)


def _sum_up(sheet: Path, plan: Plan, analyses: Analyses, out: Path) -> int:
    from lsl_emg.reports.study.folder import write_study
    from lsl_emg.reports.study.observations import Study
    from lsl_emg.reports.study.page import describe_study

    name = sheet.resolve().parent.name if sheet.stem == "sheet" else sheet.stem
    entries = [each.entry for each in plan.recordings]
    study = Study(name=name, folder=out, entries=entries, warnings=plan.warnings)
    exit_codes = []
    for planned, fingerprint in analyses.fingerprints.items():
        if errors := analyses.errors[fingerprint]:
            exit_codes += [each.exit_code for each in errors]
            study.leave_out(planned.entry, " ".join(each.error for each in errors))
            continue
        try:
            study.add(planned.entry, analyses.folders[fingerprint])
        except InputError as error:
            exit_codes.append(2)
            study.leave_out(planned.entry, str(error))
    for each in study.left_out:
        complain(f"{sheet}, row {each.entry.row} is left out: {each.cause}")
    study.finish()
    causes = {(x.entry, x.muscle): x.cause for x in study.left_out if x.muscle}
    for (entry, muscle), cause in list(causes.items())[:_MOST_TOLD]:
        warn(f"{sheet}, row {entry.row}: values of {muscle} are left out. {cause}")
    for message, exit_code in map(explain, write_study(study)):
        exit_codes.append(exit_code)
        complain(message)
    show_result(" ".join(describe_study(study)))
    show_result(f"The study is in {out / 'index.html'}")
    return min(exit_codes, default=0)
