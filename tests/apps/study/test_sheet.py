"""A sheet as people save it, and its mistakes."""

import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.errors import InputError
from lsl_emg.files.study_sheet import Sheet, read_sheet, write_sheet
from lsl_emg_apps.cli import build_parser, main
from lsl_emg_apps.study.flag_columns import flag_actions, kind_of
from lsl_emg_apps.study.plan import plan_study

ROWS = [
    ["file", "participant", "session", "muscles", "start", "mvc", "hold"],
    ["d/a.csv", "Zoë", "pre", "biceps,triceps", "1.5", "m1.csv|m2.csv", "yes"],
    ["d/b.csv", "02", "post", "biceps,triceps", "", "m1.csv|m2.csv", ""],
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "d").mkdir()
    for name in ("d/a.csv", "d/b.csv", "m1.csv", "m2.csv"):
        (tmp_path / name).write_text("1\n")
    return tmp_path


def as_text(rows, separator=",", **options):
    csv.writer(text := io.StringIO(), delimiter=separator, **options).writerows(rows)
    return text.getvalue()


def planned(folder, content):
    (path := folder / "s.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return plan_study(read_sheet(path))


def meaning(plan):
    return [(x.file, x.entry.factors, x.entry.muscles, x.line.args) for x in plan.recordings]


def test_a_row_gives_its_flags_with_paths_from_the_sheets_folder(folder):
    (file, factors, muscles, args), second = meaning(planned(folder, as_text(ROWS)))
    assert (file, muscles) == (folder / "d/a.csv", ("biceps", "triceps"))
    assert factors == {"participant": "Zoë", "session": "pre"}
    assert (args.start_s, args.hold, args.mvc) == (
        1.5,
        True,
        [folder / "m1.csv", folder / "m2.csv"],
    )
    assert (second[1]["participant"], second[3].start_s, second[3].hold) == ("02", None, None)


@pytest.mark.parametrize(
    "content",
    [
        as_text(ROWS, ";").replace("1.5", "1,5").replace("yes", "WAHR").encode("cp1252"),
        as_text(ROWS, "\t").replace("/", "\\").encode("utf-16"),
        as_text(ROWS, quoting=csv.QUOTE_ALL).replace('""', "NA").encode("utf-8-sig"),
        "sep=;\nMy study;;\n\n"
        + as_text([["", *row, ""] for row in ROWS], ";")
        + ";;;\n# d/c.csv;3",
        as_text(
            [["File", "Subject", "SESSION ", "Muscle", "Start (s)", "--mvc", "Hold"], *ROWS[1:]]
        ),
        as_text([[line] for line in as_text(ROWS).splitlines()]),
    ],
    ids=["German Excel", "Unicode text", "R", "decorated", "headings", "in one column"],
)
def test_however_it_is_saved_it_means_the_same(folder, content):
    assert meaning(planned(folder, content)) == meaning(planned(folder, as_text(ROWS)))


def test_a_workbook_with_merged_cells_is_read(folder):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the file and the participant"])
    sheet = book.create_sheet()
    for row in (["file", "participant", "rate"], ["d/a.csv", 7, 2048.0], ["d/b.csv", None, 1e3]):
        sheet.append(row)
    sheet.merge_cells("B2:B3")
    book.save(folder / "s.xlsx")
    found = meaning(plan_study(read_sheet(folder / "s.xlsx")))
    assert [(x[1]["participant"], x[3].rate) for x in found] == [("7", 2048), ("7", 1000)]


@given(
    st.lists(
        st.text('aß=-+@,;|" 1', min_size=1).map(str.strip).filter(bool), min_size=2, max_size=2
    )
)
def test_what_is_written_is_read_back(tmp_path_factory, cells):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_sheet(Sheet(path, ["file", "participant"], {2: cells}))
    assert read_sheet(path).rows == {2: cells}


@pytest.mark.parametrize(
    ("column", "cell", "told"),
    [
        ("file", "d/c.csv", "file is 'd/c.csv', which is not there"),
        ("file", "d", "a folder"),
        ("participant", "", "participant is empty"),
        ("session", "#REF!", "session is '#REF!'"),
        ("rate", "fast", "rate: 'fast' is not a number"),
        ("mvc", "m1.csv|m3.csv", "mvc is 'm3.csv', which is not there"),
        ("markers", "events.tsv", "markers is 'events.tsv', which is not there"),
        ("bursts", "m1.csv|m2.csv", "takes one"),
        ("hold", "perhaps", "must be yes or no"),
        ("preset", "kuhl", "invalid choice"),
        ("band", "450|20", "450"),
        ("stop", "1", "not after start"),
        ("measure", "m1.csv:f", "may not name code"),
        ("measure", "nobodys", "is installed"),
        ("muscles", "a|a", "'a' twice"),
        ("side", "l|r|l", "muscles has 2 names and side has 3"),
    ],
)
def test_a_mistake_names_its_row_before_anything_runs(folder, capsys, column, cell, told):
    rows = [dict(zip(ROWS[0], row, strict=True)) | {"start": "2"} for row in ROWS[1:]]
    rows = [{column: ""} | rows[0], {column: ""} | rows[1] | {column: cell}]
    text = as_text([rows[0], rows[0].values(), [], rows[1].values()])
    (folder / "s.csv").write_text(text, "utf-8", newline="")
    assert main(["study", str(folder / "s.csv")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "s.csv, row 4: " in line
    assert told in line
    assert not (folder / "s-results").exists()


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("file,participant,mcv\nd/a.csv,1,m1.csv", "row 1: .* Did you mean 'mvc'"),
        ("file,participant,start_ms\nd/a.csv,1,500", "Did you mean 'start'"),
        ("file,participant,rate,rate_hz\nd/a.csv,1,1,2", "twice"),
        ("file,session\nd/a.csv,1", "'participant' is missing"),
        ("file,participant\n", "only its headings"),
        ("1,2\n3,4", "no row that names"),
        (
            "file,participant,muscles,group\nd/a.csv,1,a,b,\nd/b.csv,2,a,",
            "row 2: it has more cells",
        ),
        ('file,participant\nd/a.csv,"1\nd/b.csv,2', "row 2: a quote"),
        ("file,participant\nd/a.csv,1\nd/a.csv,1", "row 3: it repeats d/a.csv of row 2"),
        ("file,participant\nx,1\nd/a.csv,2\ny,3", r"row 2: .*\n.*row 4: "),
    ],
)
def test_a_sheet_that_is_wrong_as_a_whole_is_refused(folder, text, told):
    with pytest.raises(InputError, match=told):
        planned(folder, text)


def test_spellings_are_one_level_and_likely_slips_are_warned_of(folder):
    text = "file,participant,side,group,age\nd/a.csv,P1,L,a,30\nd/a.csv,p1,Left,,30"
    plan = planned(folder, text)
    assert [list(x.entry.factors.values()) for x in plan.recordings] == [
        ["P1", "L", "a"],
        ["P1", "L", ""],
    ]
    told = (
        "copied into study.csv: age",
        "Row 3: group is empty",
        "same recording",
        "several groups",
    )
    assert all(part in text for part, text in zip(told, plan.warnings, strict=True))


@pytest.mark.slow
def test_every_flag_of_analyze_is_a_column(folder):
    (commands,) = build_parser("analyze")._subparsers._group_actions
    flags = {
        each for action in commands.choices["analyze"]._actions for each in action.option_strings
    }
    columns = {action.option_strings[-1] for action in flag_actions().values()}
    assert flags - columns == {"-h", "--help", "--out", "--name", "--seconds"}
    (folder / "c.toml").write_text("")
    by_kind = {"switch": "yes", "file": "c.toml", "source": "m1.csv", "band": "20-60"}
    for key, action in flag_actions().items():
        cell = action.choices[-1] if action.choices else by_kind.get(kind_of(key), "2")
        try:
            (each,) = planned(folder, f"file,participant,{key}\nd/a.csv,1,{cell}").recordings
        except InputError as error:  # the value has reached its setting, which wants another
            assert "row 2" in str(error)
            assert kind_of(key) not in ("switch", "file")
        else:
            assert getattr(each.line.args, action.dest) != action.default, key
            assert (str(folder) in each.line.arguments[1]) == (kind_of(key) in ("file", "source"))
