import dataclasses
from pathlib import Path

import pytest

from lsl_emg.devices.ergometer.peak import Peak, load_peak
from lsl_emg.devices.ergometer.simulator import simulated_settings
from lsl_emg.errors import InputError
from lsl_emg.workflows.pressure_plans import along_table, at_percent

STORED = Path(__file__).parents[1] / "stored" / "v1.1" / "power.json"
RIG = simulated_settings().pressure
# The cylinder's friction takes 2 kg, and each 10 kPa another.
PEAK = Peak(
    peak_force_kg=20.0,
    peak_power_w=5.0,
    stroke_cm=4.0,
    pace_per_min=20.0,
    squeeze_s=1.5,
    line_kg=(4.0, 20.0),
    line_kpa=(20.0, 180.0),
)


def read(tmp_path, text, peak=PEAK):
    (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
    return along_table(RIG, path, peak).course


def test_a_share_of_the_peak_is_of_its_force_and_has_no_ramp():
    settings = at_percent(RIG, PEAK, 85)
    assert (settings.level_kpa, settings.ramp_kpa_per_min) == (150, 0)
    with pytest.raises(InputError, match="takes 150 kPa"):
        at_percent(dataclasses.replace(RIG, max_kpa=149.0), PEAK, 85)
    with pytest.raises(InputError, match=r"Set 17\.0 kg"):
        at_percent(RIG, dataclasses.replace(PEAK, line_kg=None, line_kpa=None), 85)


@pytest.mark.parametrize(
    "text",
    [
        "time_s,pressure_kpa\n0,80\n60.5,150\n70,0\n",
        "0 80\n60.5 150\n70 0\n",
        "Pressure (kPa);Time (s);Note\n80;0;warm up\n150;60,5;\n0;70;\n",
        "time_s,percent\n0,50\n60.5,85\n70,0\n",
        "Time (s),Pressure (%)\n0,50\n60.5,85\n70,0\n",
    ],
)
def test_a_table_reads_however_it_is_written(tmp_path, text):
    assert read(tmp_path, text) == ((0, 80), (60.5, 150), (70, 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Time (min),kPa\n0,80\n", "no column 'time_s'"),
        ("time_s,Pressure (psi)\n0,80\n", "no column 'pressure_kpa'"),
        ("time_s,kpa,percent\n0,80,50\n", "both"),
        ("time_s,percent\n0,0.85\n", "85 for 85"),
        ("time_s,kpa\n", "no rows"),
        ("time_s,kpa\n0,80\n5,\n", "line 3"),
        ("time_s,kpa\n0,301\n", "table.csv: the course has 301"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_percentages_need_a_peak(tmp_path):
    with pytest.raises(InputError, match="--peak"):
        read(tmp_path, "time_s,percent\n0,50\n", None)


def test_a_stored_peak_opens():
    peak = load_peak(STORED)
    assert peak.simulated and peak.reached_failure
    assert peak.pressure_kpa(100) == pytest.approx(10 * peak.peak_force_kg, rel=0.01)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "Update lsl_emg"),
        ("lsl_emg-power", "other", "not a whole file"),
        ("}", "", "not a whole file"),
        ('"peak_force_kg": 20.0', '"peak_force_kg": NaN', "must be a number"),
        ("180.0", "10.0", "must both rise"),
    ],
)
def test_a_damaged_peak_is_refused(tmp_path, old, new, message):
    (path := tmp_path / "p.json").write_text(PEAK.to_json().replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        load_peak(path)
