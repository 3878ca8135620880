import dataclasses
import json

import pytest

from lsl_emg.analysis.front_end_settings import KuehlSettings
from lsl_emg.analysis.measures.bursts.settings import Bands
from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import to_toml
from tests.support.paths import DOCS

EXAMPLE = """\
preset = "kuehl"  # für Kühl
mains = 60
together = true
band_hz = [20, 450]
cue = [11, "go, \\"now\\""]
cocontraction = "TA, SO"

[electrodes]
spacing_mm = 20
muscles = { "EXG1-EXG2" = "flexor pollicis brevis" }

[bands]
full_hz = [0, 450]

[kuehl]
min_burst_s = 1

[mechanics]
n_misses = 5
"""


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8", newline="\n"):
        path = tmp_path / "settings.toml"
        path.write_text(text, encoding=encoding, newline=newline)
        return path

    return write


def test_no_file_and_no_flags_give_the_defaults():
    assert load_settings(None, preset=None, mains=None) == Settings()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_reads_however_it_was_saved(write, encoding):
    settings = load_settings(write(EXAMPLE, encoding, "\r\n"))
    assert (settings.preset, settings.mains, settings.together) == ("kuehl", 60, True)
    assert settings.bands == Bands(full_hz=(0, 450))
    assert settings.kuehl == KuehlSettings(min_burst_s=1)
    assert settings.mechanics.n_misses == 5


def test_flags_win_over_the_file_and_leave_the_rest(write):
    settings = load_settings(str(write(EXAMPLE)), mains="50", preset=None, together=False)
    assert (settings.preset, settings.mains, settings.together) == ("kuehl", 50, False)
    assert settings.kuehl.min_burst_s == 1


def test_saved_settings_read_back_the_same(write):
    settings = load_settings(write(EXAMPLE))
    assert (settings.cue, settings.cocontraction) == (("11", 'go, "now"'), ("TA", "SO"))
    assert load_settings(write(to_toml(settings))) == settings


def test_settings_survive_json(write):
    settings = load_settings(write(EXAMPLE))
    table = json.loads(json.dumps(dataclasses.asdict(settings)))
    assert load_settings(**table) == settings


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('presett = "uhd"', "Did you mean 'preset'"),
        ('preset = "kuhl"', "'kuehl'"),
        ("mains = 55", "50 or 60"),
        ('filter = "no"', "true or false"),
        ("[bands]\nlow_hz = [30, 5]", "low_hz is .* no band"),
        ("[bands]\nlow_hz = [-1, 5]", "no band"),
        ("[bands]\nlow_hz = [5, inf]", "a number"),
        ("[bands]\nlow_hz = 5", "a list of 2"),
        ("[kuehl]\nmin_burst = 1", "Did you mean 'min_burst_s'"),
        ("[kuehl]\nmin_burst_s = 200", "in seconds"),
        ("[kuehl]\nmedian_window_s = 0", "in seconds"),
        ("band_hz = [450, 20]", "--band 20,450"),
        ("envelope_hz = 100", "0.5 to 20"),
        ('cocontraction = ["TA"]', "two channels"),
        ("cue = 1.5", "text in quotes"),
        ("[electrodes]\nspacing_mm = 0", "millimetres"),
        ("[electrodes]\nmuscles = { a = 1 }", "a table"),
        ("mains = 50,0", "not valid TOML"),
    ],
)
def test_a_bad_setting_is_named_with_its_file_and_remedy(write, text, words):
    with pytest.raises(InputError, match=f"settings.toml.*{words}"):
        load_settings(write(text))


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"preset": "kuhl"}, "Did you mean 'kuehl'"),
        ({"mains": 55}, "50 or 60"),
        ({"filter": "off"}, "True or False"),
        ({"bands": {"low_hz": (5, 20)}}, "load_settings"),
    ],
)
def test_bad_values_from_code_are_refused(values, words):
    with pytest.raises(InputError, match=words):
        Settings(**values)


def test_the_file_in_the_docs_holds_the_defaults(write):
    page = (DOCS / "settings.md").read_text(encoding="utf-8")
    defaults, others = (part.split("```")[0] for part in page.split("```toml")[1:])
    assert load_settings(write(defaults)) == Settings()
    assert load_settings(write(others)).electrodes.muscles["SO"] == "soleus"
