"""A study's page: what went in, what was left out, and a figure for each question."""

import base64
import os
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from lsl_emg.files.results_writer import REPORT_FILE
from lsl_emg.model.study import Entry
from lsl_emg.model.wording import count_of, some_of
from lsl_emg.reports.html.markup import Html, join, note, number, table, tag, write_page
from lsl_emg.reports.study.observations import Observation, Study
from lsl_emg.reports.study.questions import Answer, Question, short_table
from lsl_emg.version import __version__

FIGURES_FOLDER = "figures"

_METHODS = (
    "Each recording was analysed with lsl_emg {version}, as its own report describes. A person's "
    "trials were averaged first, so that each person counts once. The 95 % confidence interval of "
    "a mean is from Student's t."
)
_METHODS_OF_FIGURES = {
    "fatigue_course": "Each course of fatigue was resampled to 0 to 100 % of its set.",
    "symmetry": "Symmetry is 100 × (left − right) / their mean, for each person.",
    "reliability": (
        "Reliability between sessions is ICC(2,1) (two-way, random effects, absolute agreement, "
        "single measure; Shrout and Fleiss, 1979), of the people who had every session. "
        "SEM = SD × √(1 − ICC), with the SD of all their values, and MDC95 = 1.96 × √2 × SEM."
    ),
}


def describe_study(study: Study) -> list[str]:
    """Sentences for the page and the terminal."""
    used = study.observations
    people = {(each.levels["participant"], each.levels.get("group")) for each in used}
    muscles = list(dict.fromkeys(each.levels["muscle"] for each in used))
    sentences = [
        f"{count_of(len({each.entry for each in used}), 'recording')} of "
        f"{count_of(len(people), 'participant')}{f': {some_of(muscles)}' * bool(muscles)}."
    ]
    if n_whole := sum(not each.muscle for each in study.left_out):
        sentences.append(f"Left out: {count_of(n_whole, 'recording')} with no results.")
    if n_values := len(study.left_out) - n_whole:
        sentences.append(f"Left out: {count_of(n_values, 'value')} that cannot be relied on.")
    return sentences


def write_study_page(
    path: Path, study: Study, questions: Sequence[Question], files: Sequence[str]
) -> None:
    names = [answer.figure.name for each in questions for answer in each.answers]
    methods = [
        text
        for start, text in _METHODS_OF_FIGURES.items()
        if any(n.startswith(start) for n in names)
    ]
    links = [part for name in files for part in (" · ", _link(name, name))][1:]
    write_page(
        path,
        f"EMG study: {study.name}",
        tag("div", *(tag("p", text) for text in describe_study(study)), class_="finding"),
        *(tag("p", text) for text in study.warnings),
        tag("p", *links),
        _left_out(study),
        *map(_section, questions),
        tag("h2", "Recordings"),
        _recordings(study),
        tag("h2", "Methods"),
        tag("p", " ".join([_METHODS.format(version=__version__), *methods])),
    )


def _section(question: Question) -> Html:
    shown, rest = question.answers[: question.n_shown], question.answers[question.n_shown :]
    more = f"{count_of(len(rest), 'more figure' if shown else 'figure')}"
    folded = tag("details", tag("summary", more), *map(_answer, rest)) if rest else ""
    return join([tag("h2", question.title), *map(_answer, shown), folded])


def _answer(answer: Answer) -> Html:
    """The page holds its own copy of each figure, so that it can be sent alone."""
    name, svg, caption = answer.figure
    file = f"{FIGURES_FOLDER}/{name}.svg"
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.encode()).decode()}"
    return join(
        [
            tag("p", tag("img", src=source, alt=caption, style="zoom:1.38;max-width:100%")),
            tag("p", caption, " ", _link(file, file), class_="note"),
            tag("details", tag("summary", "Its numbers"), answer.numbers) if answer.numbers else "",
        ]
    )


def _left_out(study: Study) -> Html:
    values: dict[tuple[Entry, str, str], list[str]] = defaultdict(list)
    for each in sorted(study.left_out, key=lambda each: each.entry.row):
        values[each.entry, each.muscle, each.cause].append(f"{each.measure} {number(each.value)}")
    rows = [
        [str(entry.row), entry.file, muscle or "all", cause, ", ".join(texts) if muscle else "all"]
        for (entry, muscle, cause), texts in values.items()
    ]
    listed = short_table(["Row", "File", "Muscle", "Cause", "Values"], rows)
    return join([tag("h2", "Left out"), listed] if rows else [])


def _recordings(study: Study) -> Html:
    first: dict[tuple[Entry, Path], Observation] = {}
    for each in study.observations:
        first.setdefault((each.entry, each.folder), each)
    names, rows = ("participant", *study.factors), []
    for (entry, folder), each in first.items():
        report, warnings = f"{each.values['run']}/{REPORT_FILE}", each.summary["warnings"]
        title = count_of(len(warnings), "warning")
        rows.append(
            [
                str(entry.row),
                _link(entry.file, report) if (folder / REPORT_FILE).is_file() else entry.file,
                *(entry.factors[name] for name in names),
                tag("details", tag("summary", title), *map(note, warnings)) if warnings else "",
            ]
        )
    return table(["Row", "File", *map(str.capitalize, names), "Warnings"], rows)


def _link(text: str, path: str) -> Html:
    return tag("a", text, href=quote(os.fsencode(path)))
