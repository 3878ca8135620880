"""A study's tables and figures, from results whose values are known."""

import copy
import json
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest

from lsl_emg.model.study import Entry
from lsl_emg.reports.study.folder import write_study
from lsl_emg.reports.study.observations import Study
from tests.analysis.test_group_statistics import RATINGS
from tests.support.signals.squeezes import analyse, describe, read_rows, squeezes


@pytest.fixture(scope="module")
def summary():
    return analyse(squeezes(1), info=describe(labels=["a"]))[1]


@pytest.fixture
def write(tmp_path, summary):
    """Each recording is its RMS, its factors, and what else differs."""

    def write(*recordings):
        study = Study(name="S", folder=tmp_path, entries=(entries := []))
        for row, (rms_uv, factors, *others) in enumerate(recordings, start=2):
            own, other = copy.deepcopy(summary), dict(*others)
            (channel,) = own["channels"]
            channel["amplitude"] |= {"rms_uv": rms_uv, "rms_pct_mvc": rms_uv / 4}
            channel["reading"] = other.get("reading", "fatigue")
            own["source"]["arbitrary_units"] = other.get("lacks_unit", False)
            own["tables"] = list(tables := other.get("tables", {}))
            (folder := tmp_path / "runs" / str(row)).mkdir(parents=True, exist_ok=True)
            (folder / "summary.json").write_text(json.dumps(own))
            for name, columns in tables.items():
                pd.DataFrame({"channel": "a", **columns}).to_csv(
                    folder / f"{name}.csv", index=False
                )
            muscles = (other.get("muscle", "biceps"),)
            entries.append(Entry(row=row, file=f"{row}.csv", factors=factors, muscles=muscles))
            study.add(entries[-1], [folder])
        study.finish()
        assert write_study(study) == []

    return write


def of_rms(folder, name):
    return pd.read_csv(folder / f"{name}.csv").query("measure == 'rms_uv'")


def texts(path):
    return [each.text for each in ElementTree.parse(path).iterfind(".//{*}text")]


def test_a_persons_trials_are_averaged_first(tmp_path, write):
    write(
        *(
            (rms, {"participant": name})
            for rms, name in zip((1, 2, 3, 10, 30), "aaabc", strict=True)
        )
    )
    (row,) = of_rms(tmp_path, "groups").itertuples()
    assert (row.n, row.mean, row.sd) == (3, 14, pytest.approx(np.std([2, 10, 30], ddof=1)))
    assert (row.high - 14, 14 - row.low) == pytest.approx([4.302653 * row.sd / 3**0.5] * 2)
    book = pd.read_excel(tmp_path / "study.xlsx", sheet_name=None)
    for name in ("study", "groups"):
        pd.testing.assert_frame_equal(
            book[name], pd.read_csv(tmp_path / f"{name}.csv"), check_dtype=False
        )


def test_reliability_is_of_the_people_who_have_every_session(tmp_path, write):
    cells = [
        (x, {"participant": f"P{i}", "session": f"s{j}"}) for (i, j), x in np.ndenumerate(RATINGS)
    ]
    write(*cells[::-1], (99.0, {"participant": "late", "session": "s3"}))
    (row,) = of_rms(tmp_path, "reliability").itertuples()
    assert (row.n, row.n_sessions, round(row.icc, 2), round(row.icc_high, 2)) == (6, 4, 0.29, 0.76)


@pytest.mark.parametrize("is_in_name", [False, True])
def test_left_is_compared_with_the_same_persons_right(tmp_path, write, is_in_name):
    values = [
        ("a", "L", 110),
        ("b", "right", 100),
        ("b", "L", 300),
        ("a", "right", 90),
        ("c", "L", 5),
    ]
    write(
        *(
            (x, {"participant": name}, {"muscle": f"VL_{side}"})
            if is_in_name
            else (x, {"participant": name, "side": side}, {"muscle": "VL"})
            for name, side, x in values
        )
    )
    (row,) = of_rms(tmp_path, "symmetry").itertuples()
    assert (row.muscle, row.n, row.left, row.right, row.difference) == ("VL", 2, 205, 95, 110)
    assert row.symmetry_percent == (20 + 100) / 2


def test_unreliable_values_and_those_of_no_unit_are_left_out_and_listed(tmp_path, write):
    write(
        (10, {"participant": "a"}),
        (777, {"participant": "b"}, {"reading": "unreliable"}),
        (888, {"participant": "c"}, {"lacks_unit": True}),
    )
    groups = pd.read_csv(tmp_path / "groups.csv", index_col="measure")
    assert (groups.n["rms_uv"], groups["mean"]["rms_uv"], groups.n["n_bursts"]) == (1, 10, 2)
    assert [row["rms_uv"] for row in read_rows(tmp_path / "study.csv")] == ["10", "", ""]
    listed = of_rms(tmp_path, "left_out")
    assert (list(listed.row), list(listed.value)) == ([3, 4], [777, 888])
    assert "rms_uv 777" in (tmp_path / "index.html").read_text("utf-8")


def test_cycle_profiles_are_averaged_by_condition_and_go_when_they_are_gone(tmp_path, write):
    def walk(name, condition, peak_uv):
        ramp = np.linspace(0, 1, 101)
        cycles = {"mean_uv": peak_uv * ramp, "mean_pct_mvc": peak_uv * ramp / 4}
        cycles["mean_pct_peak"] = 100 * ramp
        tables = {"cycles": cycles, "strides": {"phase_percent": [58, 62]}}
        return 1, {"participant": name, "condition": condition}, {"tables": tables}

    write(walk("a", "slow", 10), walk("a", "slow", 30), walk("b", "slow", 60), walk("a", "fast", 8))
    curves = pd.read_csv(tmp_path / "curves.csv").query("percent == 50 and condition == 'slow'")
    means = dict(zip(curves.curve, curves["mean"], strict=True))
    assert means == {"cycles_uv": 20, "cycles_pct_mvc": 5, "cycles_pct_peak": 50}
    assert {"slow", "fast", "Envelope (µV)"} <= set(texts(tmp_path / "figures/cycles_uv.svg"))
    assert "phase marker" in (tmp_path / "index.html").read_text("utf-8")
    assert list(pd.read_csv(tmp_path / "tables/strides.csv").participant) == [*"aaaabbaa"]
    (tmp_path / "figures/mine.svg").write_text("")
    write((1, {"participant": "a"}))
    assert [*tmp_path.glob("figures/cycles*"), *tmp_path.glob("tables/*")] == []
    assert (tmp_path / "figures/mine.svg").exists()


def test_a_figure_puts_each_person_at_their_value(tmp_path, write):
    write(*((x, {"participant": name}) for name, x in zip("ab", (10, 40), strict=True)))
    root = ElementTree.parse(tmp_path / "figures/rms_uv.svg")
    ticks = {each.text: float(each.get("y")) for each in root.iterfind(".//{*}text")}
    (points,) = (each.get("d") for each in root.iterfind(".//{*}path[@stroke='#ffffff']"))
    heights = [float(part.partition("m")[0].split()[1]) for part in points.split("M")[1:]]
    assert heights == pytest.approx([ticks["10"] - 2.45, ticks["40"] - 2.45], abs=0.02)


def test_names_stay_text(tmp_path, write):
    name = "=1+<b>&\x07"
    write(*((1, {"participant": name, "group": each}, {"muscle": name}) for each in (name, "-10")))
    assert [row["group"] for row in read_rows(tmp_path / "study.csv")] == [f"'{name}", "-10"]
    cell = openpyxl.load_workbook(tmp_path / "study.xlsx")["study"]["A2"]
    assert (cell.data_type, cell.value[:7]) == ("s", name[:7])
    assert name[:7] + "\ufffd" in texts(tmp_path / "figures/rms_uv.svg")
    assert "<b>" not in (tmp_path / "index.html").read_text("utf-8")
