import dataclasses

import numpy as np
import pytest

from lsl_emg import Analyzer, InputError, Settings, analyze_file, load_settings
from lsl_emg.devices.simulation.source import SimulatedEmg
from lsl_emg.devices.simulation.travelling_waves import TravellingWaves
from lsl_emg.files.array_layout import read_layout
from lsl_emg_apps.cli import main
from lsl_emg_apps.experiment.command_lines import command_line
from tests.support.signals.arrays import RATE_HZ, analyse, columns_layout, travelling

LINE = {"array": "line", "spacing_mm": 8}


@pytest.mark.parametrize(
    ("velocity", "how"),
    [
        (2.2, {"spacing_mm": 10}),
        (4.0, {"zone_row": 6.5}),  # two electrodes have the same signal, and are not bridged
        (4.0, {"zone_row": 7, "zone_width_mm": 15, "far_uv": 600}),
        (4.0, {"n_rows": 8, "zone_row": 4.5}),  # every five electrodes reach across the zone
        (6.0, {"spacing_mm": 5, "rate_hz": 1000}),
    ],
)
def test_velocity_and_zone_are_true_beside_a_far_muscle(velocity, how):
    settings = LINE | {key: how[key] for key in how.keys() & {"spacing_mm", "rate_hz"}}
    tables, summary, _ = analyse(travelling(velocity, seconds=4, **how), **settings)
    assert tables["velocity"]["velocity_m_per_s"] == pytest.approx([velocity] * 8, rel=0.02)
    assert np.diff(tables["velocity"]["time_s"]) == pytest.approx(0.5)
    assert summary["array"]["innervation_row"] == pytest.approx(how.get("zone_row", 5.3), abs=0.5)
    assert summary["array"]["bad_channels"] == []


def test_offsets_unequal_hum_and_lost_samples_change_little():
    samples_uv, rng = travelling(seconds=3), np.random.default_rng(0)
    phases = 2 * np.pi * 50.1 * np.arange(len(samples_uv))[:, None] / RATE_HZ
    samples_uv += rng.normal(0, 2e4, 13) + rng.normal(0, 1000, 13) * np.sin(phases)
    samples_uv[3200:3400] = samples_uv[4500, 9] = np.nan
    tables, summary, _ = analyse(samples_uv, **LINE)
    assert tables["velocity"]["velocity_m_per_s"] == pytest.approx([4] * 6, rel=0.01)
    assert summary["array"]["bad_channels"] == []


@pytest.mark.slow
def test_pieces_sign_scale_and_direction_change_nothing():
    samples_uv = travelling(seconds=3)
    whole = analyse(samples_uv, **LINE)[0]
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples_uv), 30))
    pieces = analyse(samples_uv, cuts=cuts, **LINE)[0]
    for name in ("velocity", "electrodes"):
        np.testing.assert_equal(pieces[name], whole[name])
    turned = analyse(-10 * samples_uv[:, ::-1], **LINE)[0]["velocity"]
    assert turned["velocity_m_per_s"] == pytest.approx(whole["velocity"]["velocity_m_per_s"], 1e-3)
    assert turned["innervation_row"] == pytest.approx(14 - whole["velocity"]["innervation_row"])


@pytest.mark.parametrize(
    ("make", "why"),
    [
        (lambda: travelling(1e9, seconds=4), "too unlike"),
        (lambda: travelling(12, seconds=4), "seem to travel at 12 m/s"),
        (lambda: travelling(seconds=4, noise_uv=1, n_rows=7) * [1, 1, 1, 0, 1, 1, 1], "in a row"),
        # Unequal gains leave a far muscle's signal in the differences, where it stands still.
        (
            lambda: travelling(1e9, seconds=4, noise_uv=0.1) * np.resize([1, 1.2], 13),
            "along the fibres",
        ),
    ],
)
def test_where_nothing_travels_there_is_no_value_but_a_reason(make, why):
    tables, summary, _ = analyse(make(), hold=True, **LINE)
    assert np.isnan(tables["velocity"]["velocity_m_per_s"]).all()
    assert summary["array"]["velocity_m_per_s"] is None
    assert [text for text in summary["warnings"] if why in text] == [summary["array"]["note"]]


@pytest.mark.slow
def test_each_electrode_is_judged_by_its_neighbours():
    samples_uv, rng = travelling(n_columns=3, seconds=5), np.random.default_rng(1)
    samples_uv[:, 2] = travelling(n_rows=1, seconds=5, seed=9)[:, 0]
    samples_uv[:, 7:9] = samples_uv[:, 7:9].mean(1, keepdims=True) + rng.normal(0, 3, (10240, 2))
    samples_uv[:, 15] *= 0.1
    samples_uv[:, 20] *= 5
    samples_uv[:, 27] = np.nan
    samples_uv[rng.integers(0, 10240, 20), 36] = np.nan
    tables, summary, _ = analyse(samples_uv, array=columns_layout(13, 3), spacing_mm=8)
    faults = {"E3": "floating", "E8": "bridged", "E9": "bridged", "E16": "low gain"}
    faults |= {"E21": "high gain", "E28": "flat"}
    assert (summary["array"]["faults"], summary["array"]["bad_channels"]) == (faults, [*faults])
    assert summary["array"]["velocity_m_per_s"] == pytest.approx(4, rel=0.02)
    assert "floating" in summary["channels"][2]["quality"]["problems"]
    assert any("E8, E9 have the same signal" in text for text in summary["warnings"])
    assert np.flatnonzero(tables["electrodes"]["fault"][-39:]).tolist() == [2, 7, 8, 15, 20, 27]


@pytest.mark.slow
def test_a_tiring_muscle_has_one_set_of_bursts_one_answer_and_a_slope(tmp_path, capsys):
    times_s = np.arange(34_000) / 1000
    effort, fatigue = 1.0 * (times_s > 2) * (times_s < 32), (times_s - 2) / 60
    np.save(tmp_path / "a.npy", TravellingWaves(12, 1, 1000).generate(effort, fatigue))
    flags = ["--rate=1000", "--unit=uV", "--array=line", "--spacing-mm=8", f"--out={tmp_path}"]
    assert main(["analyze", str(tmp_path / "a.npy"), *flags]) == 0
    printed = capsys.readouterr().out
    assert ": 1 burst." in printed and printed.count("is tiring") == 1
    report = (tmp_path / "a" / "report.html").read_text("utf-8")
    for words in ("RMS of each electrode", "innervation zone", "Conduction velocity (m/s)"):
        assert words in report
    results = analyze_file(tmp_path / "a.npy", rate_hz=1000, unit="uV", **LINE)
    array, velocity = results.summary["array"], results.tables["velocity"]
    assert array["slope_low"] < array["slope_percent_per_min"] < array["slope_high"]
    assert array["slope_percent_per_min"] == pytest.approx(-30, abs=1)
    has_value = np.isfinite(velocity["velocity_m_per_s"])
    assert velocity["time_s"][has_value][[0, -1]] == pytest.approx([2.25, 31.75], abs=0.6)
    assert len({(burst.onset_s, burst.offset_s) for burst in results.bursts}) == 1
    assert len({(c["reading"], c["fatigue_index"]) for c in results.summary["channels"]}) == 1
    assert len(set(results.tables["sets"]["fall_percent"])) == 1
    assert len(set(results.tables["trend"]["fatigue_index"][-60:-48])) == 1


def test_a_source_that_states_its_array_needs_no_flag():
    (info,) = SimulatedEmg("a", n_channels=16, rate_hz=1000, n_columns=2).open(float)
    assert Analyzer(info).summary()["array"]["layout"][0] == ["EMG1", "EMG9"]
    assert Analyzer(info, Settings(array="line")).summary()["array"]["spacing_mm"] == 8
    assert Analyzer(info, Settings(array="off")).summary()["array"] is None
    assert (
        Analyzer(dataclasses.replace(info, channels=info.channels[:3])).summary()["array"] is None
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"array": "line"}, "needs --spacing-mm"),
        ({"spacing_mm": 8}, "needs --array"),
        (LINE | {"spacing_mm": 0.008}, "millimetres"),
        (LINE | {"rate_hz": 200}, "500 Hz or more"),
        (LINE | {"array": "grid.csv"}, "opens no file"),
        (LINE | {"array": [[1, 2, 3], [4, 5, 6]]}, "run down the columns"),
        (LINE | {"array": [[1, 2, 3, 4, 7]]}, "6 analysed channels"),
        (LINE | {"array": [[1, 2, 3, 4, "E4"]]}, "'E4' twice"),
        (LINE | {"array": [[0, 1, 2, 3, 4, 5]]}, "from 0"),
    ],
)
def test_an_array_that_cannot_be_used_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        analyse(np.zeros((1, 6)), **settings)


@pytest.mark.parametrize(
    "text",
    [
        ",6\n1,5\n2,4\n",
        "\ufeff;6\r\n1;5\r\n2;4\r\n",
        "\t6.0\n1.0\t5.0\n2.0\t4.0",
        "medial,lateral\n,6\n1,5\n2,4\n",
        ",E6\nE1,E5\nE2,E4\n",
    ],
)
def test_a_layout_reads_however_it_was_saved(tmp_path, text):
    (tmp_path / "a.csv").write_bytes(text.encode())
    rows = [[cell.removeprefix("E") for cell in row] for row in read_layout(tmp_path / "a.csv")]
    assert rows == [["", "6"], ["1", "5"], ["2", "4"]]


@pytest.mark.parametrize("text", ["1,10\n2,9\n3,8\n", "1 10\n2 9\n3 8\n"])
def test_two_columns_are_no_decimals(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_layout(tmp_path / "a.csv") == (("1", "10"), ("2", "9"), ("3", "8"))


def test_a_layouts_path_counts_from_the_file_that_names_it(tmp_path):
    (tmp_path / "grid.csv").write_text("5\n4\n3\n2\n1\n")
    (tmp_path / "s.toml").write_text('array = "grid.csv"\nspacing_mm = 8\n')
    np.save(tmp_path / "a.npy", travelling(seconds=1, n_rows=6))
    summary = analyze_file(
        tmp_path / "a.npy", load_settings(tmp_path / "s.toml"), rate_hz=RATE_HZ
    ).summary
    assert summary["array"]["layout"] == [[f"ch{number}"] for number in range(5, 0, -1)]
    assert any("also given to ch6" in text for text in summary["warnings"])
    for given, taken in (("grid.csv", str(tmp_path / "grid.csv")), ("line", "line")):
        assert command_line("analyze", {"array": given}, tmp_path, reserved=()).args.array == taken


def test_real_grid_and_biceps(shared):
    folder = shared / "data" / "arrays"
    grid_uv = np.load(folder / "grid.npz")["emg"][8 * RATE_HZ : 14 * RATE_HZ].astype(float)
    layout = read_layout(folder / "grid_layout.csv")
    array = analyse(grid_uv, array=layout, spacing_mm=8)[1]["array"]
    assert 3.7 < array["velocity_m_per_s"] < 4.1
    assert (array["innervation_row"], array["bad_channels"]) == (pytest.approx(10, abs=0.5), [])
    across = analyse(grid_uv, array=tuple(zip(*layout, strict=True)), spacing_mm=8, hold=True)[1]
    assert across["array"]["velocity_m_per_s"] is None
    assert analyse(grid_uv[:, :12], hold=True, **LINE)[1]["array"]["velocity_m_per_s"] is None
    biceps = analyse(1000 * np.load(folder / "biceps.npz")["emg"], array="line", spacing_mm=5)[1]
    assert biceps["array"]["velocity_m_per_s"] == pytest.approx(4.5, rel=0.05)
