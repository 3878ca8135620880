import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Chunk, InputError, analyze_file
from lsl_emg.files.burst_table import read_burst_table, write_burst_table
from lsl_emg.model.findings import Span
from lsl_emg_apps.cli import main
from tests.support.files.xdf import write_xdf
from tests.support.paths import ROOT
from tests.support.programs.experiments import RATE_HZ, save_emg
from tests.support.signals.squeezes import describe, read_rows, squeezes


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    file = save_emg(tmp_path_factory.mktemp("run") / "run.csv", squeezes(), start_s=40)
    return file, analyze_file(file, out=file.parent / "first", report=False)


@pytest.mark.slow
def test_an_untouched_bursts_csv_gives_the_same_results_and_no_edit(run):
    file, first = run
    again = analyze_file(file, bursts=file.parent / "first/bursts.csv")
    assert again.summary["edited"]["n_edited"] == 0
    for name in ("onset_s", "offset_s", "rms_uv", "mdf_hz"):
        assert_allclose(again.tables["bursts"][name], first.tables["bursts"][name])


def test_a_table_that_a_spreadsheet_saved_is_used_and_its_edits_are_counted(run, tmp_path):
    file, first = run
    kept = [burst for burst in first.bursts if burst.label == "a"]
    rows = [(b.label, b.onset_s, b.offset_s) for b in kept[:2]]
    rows += [("a", 48.25, kept[2].offset_s), ("b", 43.5, 44.0)]
    lines = ["channel;onset_s;offset_s", *(f"{a};{b:.3f};{c:.3f}" for a, b, c in rows), ";;"]
    (table := tmp_path / "e.csv").write_bytes(
        "\r\n".join(lines).replace(".", ",").encode("utf-8-sig")
    )
    assert (
        main(["analyze", str(file), f"--bursts={table}", f"--out={tmp_path}", "--no-report"]) == 0
    )
    onsets_s = [float(row["onset_s"]) for row in read_rows(tmp_path / "run/bursts.csv")]
    assert_allclose(sorted(onsets_s), sorted(row[1] for row in rows), atol=1e-3)
    edited = json.loads((tmp_path / "run/summary.json").read_text("utf-8"))["edited"]
    assert [edited[f"n_{kind}"] for kind in ("edited", "moved", "added", "removed")] == [5, 1, 1, 3]


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("a,42.5,44", "row 4: .* overlaps row 2"),
        ("a,50,52", "row 4: .* outside the recording, which runs from 40.000 to 51.000"),
        ("a,2,3", "row 4: .* outside"),
        ("a,45,44", "row 4: .* does not end after"),
        ("c,45,46", "row 4: there is no channel 'c'"),
        ("a,,46", "4: column 'onset_s'"),
    ],
)
def test_a_faulty_row_is_named(run, tmp_path, row, said):
    (table := tmp_path / "e.csv").write_text(f"channel,onset_s,offset_s\na,42,43\nb,42,43\n{row}\n")
    with pytest.raises(InputError, match=said):
        analyze_file(run[0], bursts=table)


def test_bursts_outside_the_part_are_cut_or_dropped(run):
    results = analyze_file(run[0], bursts=run[1].bursts, start_s=44, stop_s=48.5)
    assert_allclose(results.tables["bursts"]["duration_s"], [1, 1, 0.5, 0.5], atol=0.03)
    assert results.summary["edited"]["n_given"] == 4


@pytest.mark.parametrize("latency_ms", [48, -48])
def test_the_bursts_of_late_emg_are_taken_back_up_to_both_its_ends(run, latency_ms):
    first = analyze_file(run[0], hold=True, latency_ms=latency_ms)
    again = analyze_file(run[0], hold=True, latency_ms=latency_ms, bursts=first.bursts)
    assert first.bursts[0].onset_s == pytest.approx(40 - latency_ms / 1000)
    assert again.summary["edited"]["n_edited"] == 0


def test_results_never_replace_the_table_they_come_from(run):
    table = run[0].parent / "first/bursts.csv"
    with pytest.raises(InputError, match="would replace"):
        analyze_file(run[0], bursts=table, out=table.parent)
    assert len(read_rows(table)) == 6


def test_a_label_that_two_signals_share_needs_its_signal(tmp_path, capsys):
    chunk = Chunk(squeezes()[:4000], np.arange(4000) / RATE_HZ)
    file = write_xdf(tmp_path / "r.xdf", [(describe("x"), chunk), (describe("y"), chunk)])
    arguments = [
        "analyze",
        str(file),
        f"--bursts={tmp_path / 'e.csv'}",
        f"--out={tmp_path}",
        "--no-report",
    ]
    write_burst_table(tmp_path / "e.csv", [Span("a", 1, 2)])
    assert main(arguments) == 2
    assert "--stream" in capsys.readouterr().err
    write_burst_table(tmp_path / "e.csv", [Span("a", 1, 2, "y")])
    assert main(arguments) == 0
    assert [len(read_rows(tmp_path / "r" / name / "bursts.csv")) for name in "xy"] == [0, 1]


def test_a_table_reads_back_exactly_and_so_does_the_stored_one(tmp_path):
    spans = [Span("=a, µ", 0.1 + 0.2, 1 / 3), Span("-b", 1e9 + 0.125, 1e9 + 1)]
    write_burst_table(tmp_path / "e.csv", spans)
    assert list(read_burst_table(tmp_path / "e.csv").values()) == spans
    assert list(read_burst_table(ROOT / "tests/stored/v1.1/edited-bursts.csv").values()) == spans
