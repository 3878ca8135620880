import dataclasses
import re
from pathlib import Path

import pytest

from lsl_emg.devices.ergometer.settings import EmgInput, load_ergometer_settings, to_toml
from lsl_emg.devices.ergometer.simulator import simulated_settings
from lsl_emg.errors import InputError
from tests.support.stand_ins.ni_server import RIG_TOML


def test_a_file_of_the_first_release_still_opens():
    settings = load_ergometer_settings(Path(__file__).parents[2] / "stored/v1/ergometer.toml")
    assert (settings.force.volts, settings.force.kg) == ((0.1, 2.1), (0.0, 20.0))
    assert settings.emg[0].uv == (0.0, 1000.0)
    assert settings.pressure.to_volts(350.0) == 5.0


@pytest.mark.parametrize("label", [None, 'a"\n[pressure]\\', "\x00\x7f", "Beuger µ 💪"])
def test_what_is_written_reads_back(tmp_path, label):
    settings = dataclasses.replace(simulated_settings(), emg=(EmgInput(input="ai5", label=label),))
    path = tmp_path / "written.toml"
    path.write_text(to_toml(settings), encoding="utf-8")
    assert load_ergometer_settings(path) == settings


def test_the_example_in_the_docs_opens(rig_path):
    page = (Path(__file__).parents[3] / "docs/ergometer.md").read_text(encoding="utf-8")
    rig_path.write_text(page.split("```toml")[1].split("```")[0], encoding="utf-8")
    assert load_ergometer_settings(rig_path).emg_labels == ("flexor",)


def test_blocks_last_30_ms_unless_set(settings):
    assert dataclasses.replace(settings, rate_hz=2000.0).n_block == 60
    assert dataclasses.replace(settings, block_samples=500).n_block == 500


def test_one_emg_input_may_be_a_plain_table(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(to_toml(simulated_settings()).replace("[[emg]]", "[emg]"), encoding="utf-16")
    assert load_ergometer_settings(path) == simulated_settings()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[force]", "format_version = 2\n[force]", "Update lsl_emg"),
        ("[force]", 'device = "Dev1/ai0,Dev2"\n[force]', "NI MAX"),
        ("[force]", "rate_hz = 70000\n[force]", "to 62500"),
        ("[force]", "block_samples = 0\n[force]", "block_samples is 0"),
        ('"ai3"', '"ai16"', "'ai0' to 'ai15'"),
        ('"ai3"', '"ai9"', "cannot be differential"),
        ('"ai3"', '"ai4"', "ai12 is used twice"),
        ("range_v = 5", "range_v = 2", "0.2, 1, 5 and 10"),
        ("kg = [0, 40]", "", "needs both volts and kg"),
        ("kg = [0, 40]", "kg = [4, 4]", "two different"),
        ("kg = [0, 40]", "kgs = [0, 40]", "Did you mean 'kg'"),
        ('input = "ai1"', 'input = "ai1"\nlabel = "flexor"', "same label"),
        ("max_kpa = 200", "", "'max_kpa' is missing"),
        ("kpa = [0, 400]", "", "'kpa' is missing"),
        ('output = "ao1"', "", "'output' is missing"),
        ("max_kpa = 200", "max_kpa = nan", "must be a number"),
        ("max_kpa = 200", "max_kpa = 600", "needs 12.5 V"),
        ("level_kpa = 100", "level_kpa = 201", "no higher than the next"),
        ("level_kpa = 100", "level_kpa = 100\nramp_kpa_per_min = 1e6", "at most 30000"),
        ("level_kpa = 100", "level_kpa = 100\ncourse = [[0, 50]]", "takes the place of"),
        ("level_kpa = 100", "course = [[0, 50], [9, 201]]", "201 kPa at 9 s"),
        ("level_kpa = 100", "course = [[5, 50], [4, 50]]", "Sort it"),
        ("level_kpa = 100", "course = [[0, 0], [0.1, 100]]", "Allow 0.2 s"),
        ("level_kpa = 100", "nudge_kpa = 51", "at most 50"),
        ("per_s = 500", "per_s = 0", "above 0"),
    ],
)
def test_a_mistake_is_named(rig_path, old, new, message):
    rig_path.write_text(RIG_TOML.replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        load_ergometer_settings(rig_path)
