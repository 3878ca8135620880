"""The names of recordings, what is noted beside them, and the window's wording."""

import ast
import re
from collections import deque
from pathlib import Path

import pytest

import lsl_emg
from lsl_emg.errors import InputError
from lsl_emg.files.recording_notes import RecordingNotes, notes_path, read_notes
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.viewer.state.control_names import in_window_words
from lsl_emg_apps.viewer.state.recordings import RecordingName, Recordings, with_notes
from tests.support.paths import STORED_V1


def test_a_name_that_is_taken_gets_a_run_and_a_bad_one_is_refused(tmp_path):
    name = RecordingName("P01", "1", "hold")
    for ending in ("", "_run-2", "_run-3"):
        (path := name.new_recording(tmp_path)).touch()
        assert path.name == f"sub-P01_ses-1_task-hold{ending}.xdf"
    for parts in (["../P01"], ["P_01"], ["P01", "1.5"], ["", "1"]):
        with pytest.raises(InputError):
            RecordingName(*parts)


def test_an_mvc_stays_with_its_participant_and_session(tmp_path):
    recordings, own = Recordings(deque()), Choices(mvc=(tmp_path / "a.json",), reference="x")
    first = recordings.name = RecordingName("P01", "1", "hold")
    recordings.begin(early := tmp_path / "early.xdf", Choices())
    recordings.follow(own, is_recording=False)  # the MVC was measured after the task
    recordings.follow(Choices(mvc="again.json"), is_recording=False)
    assert read_notes(early).mvc == ("a.json",)
    assert not recordings.begins_visit(RecordingName("P01", "1", "curls"))
    assert recordings.choices_for(RecordingName("P01", "2"), own) == Choices(reference="x")
    assert recordings.choices_for(RecordingName("P02", "1"), own) == Choices()
    recordings.name = RecordingName("P02", "1")
    recordings.follow(others := Choices(mvc="b.json"), is_recording=False)
    assert read_notes(early).mvc == ("a.json",)
    assert recordings.choices_for(first, others).mvc == own.mvc


def test_stored_notes_open_and_a_given_mvc_wins():
    recording = STORED_V1.with_name("v1.2") / "recording.xdf"
    muscles = {"EMG1": "biceps", "EMG2": "deltoïde"}
    assert read_notes(recording) == RecordingNotes(mvc=("mvc.json",), muscles=muscles)
    choices, _ = with_notes(recording, Choices())
    assert choices.options().mvc and choices.settings.electrodes.muscles == muscles
    assert with_notes(recording, Choices(mvc="own.json"))[0].mvc == "own.json"


@pytest.mark.parametrize(
    ("rest", "complaint"),
    [
        ('"format_version": 1, "mvc": ["gone.json"]}', "gone.json, is gone"),
        ('"format_version": 1, "muscles": 3}', "passed over"),
        ('"format_version": 2}', "Update lsl_emg"),
        ("", "not valid JSON"),
    ],
)
def test_faulty_notes_are_told_of_and_block_nothing(tmp_path, rest, complaint):
    notes_path(tmp_path / "a.xdf").write_text('{"kind": "lsl_emg recording notes", ' + rest)
    choices, (told,) = with_notes(tmp_path / "a.xdf", Choices())
    assert choices == Choices() and complaint in told


@pytest.mark.slow
def test_no_message_of_an_analysis_keeps_a_flag_that_the_window_has_no_name_for():
    root, left = Path(lsl_emg.__file__).parent, set()
    for path in (each for name in ("analysis", "model") for each in (root / name).rglob("*.py")):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        texts = (str(node.value) for node in nodes if isinstance(node, ast.Constant))
        for text in (each for each in texts if "\n" not in each):
            left.update(re.findall(r"command line's (--\S+)", in_window_words(text)))
    assert left == set()


def test_rewording_leaves_paths_markers_and_whole_commands_alone():
    text = "a--cue/--cue.csv has '--hold'. Try `lsl-emg info --rate 5`."
    assert in_window_words(text) == text
    once = in_window_words("Give --mvc FILE, or --jobs 1.")
    assert (
        once == in_window_words(once) == "Give “MVC”, or the command line's --jobs 1. See Settings."
    )
