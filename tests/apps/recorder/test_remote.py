import contextlib
import re
import socket

import pytest

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Marker
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.cli import build_parser
from lsl_emg_apps.recorder.remote_file_names import FileNames
from lsl_emg_apps.recorder.remote_server import MAX_LINE_BYTES, RemoteControl
from tests.support.files.xdf import load_with_pyxdf
from tests.support.lsl import TIMEOUT_S, unique_name, wait_until
from tests.support.programs.recording import Record


def test_a_labrecorder_script_drives_two_recordings_and_a_bad_name_costs_no_run(tmp_path):
    name = unique_name()
    paths = {1: tmp_path / "exp001" / "P7_Grip.xdf", 2: tmp_path / "recording.xdf"}
    with (
        Outlet(marker_info(name)) as outlet,
        Record(tmp_path, [name], "--remote-control", "0") as record,
    ):
        record.wait_for("listening on 127.0.0.1:")
        port = int(re.search(r"127\.0\.0\.1:(\d+)", record.stderr)[1])
        assert list(tmp_path.iterdir()) == []
        with socket.create_connection(("127.0.0.1", port), TIMEOUT_S) as script:

            def command(line):
                script.sendall(f"{line}\r\n".encode())
                assert script.recv(100) == b"OK"

            for line in ("stop", "update", "select none", "select all"):
                command(line)
            command(f"filename {{root:{tmp_path}}} {{template:exp%n\\%p_%b.xdf}} {{task:Grip}}")
            for run in (1, 2):
                command(f"filename {{run:{run}}}{{participant:P7}}")
                if run == 2:
                    (tmp_path / "exp002").write_text("a file where the folder should be")
                command("start")
                command("start")
                wait_until(
                    lambda run=run: paths[run].name in record.stdout and record.status["ready"]
                )
                outlet.push_markers([Marker(1.0, f"run {run}")])
                record.wait_for_samples(1)
                if run == 1:
                    command("stop")
                    assert "footer" in load_with_pyxdf(paths[1])[name]
        assert record.stop() == 0
    for run, path in paths.items():
        assert load_with_pyxdf(path)[name]["time_series"] == [[f"run {run}"]]


@pytest.mark.parametrize(
    ("flag", "address"),
    [
        ([], ("127.0.0.1", 22345)),
        (["9000"], ("127.0.0.1", 9000)),
        (["[::1]:9000"], ("::1", 9000)),
    ],
)
def test_it_listens_on_loopback_unless_told_otherwise(flag, address):
    args = build_parser("record").parse_args(["record", "study", "--remote-control", *flag])
    assert args.remote_control == address


@pytest.fixture
def served():
    """A server, the lines that it has obeyed, and a function that connects a client."""
    lines = []
    with contextlib.ExitStack() as stack:
        remote = RemoteControl("127.0.0.1", 0, lambda line: not lines.append(line))
        stack.callback(remote.close)
        address = ("127.0.0.1", remote.port)
        yield remote, lines, lambda: stack.enter_context(socket.create_connection(address))


def test_lines_may_come_in_any_pieces_and_from_clients_that_do_not_wait(served):
    remote, lines, connect = served
    first = connect()
    for piece in (b"upd", b"ate\nselect all\nsta", b"rt\n"):
        first.sendall(piece)
        remote.serve(0.01)
    wait_until(lambda: remote.serve(0.01) or len(lines) == 3)
    with connect() as hasty:
        hasty.sendall(b"stop\n")
    wait_until(lambda: remote.serve(0.01) or len(lines) == 4)
    assert lines == ["update", "select all", "start", "stop"]


@pytest.mark.parametrize(
    "data", [b"POST / HTTP/1.1\r\n\r\nstop\n", b"x" * (MAX_LINE_BYTES + 1)], ids=["web", "long"]
)
def test_what_is_no_script_is_cut_off_and_others_are_still_served(served, capsys, data):
    remote, lines, connect = served
    connect().sendall(data)
    wait_until(lambda: remote.serve(0.01) or "cut off" in capsys.readouterr().err)
    connect().sendall(b"start\n")
    assert wait_until(lambda: remote.serve(0.01) or lines) == ["start"]


def test_a_port_in_use_is_a_clear_error(served):
    with pytest.raises(LslEmgError, match="another port"):
        RemoteControl("127.0.0.1", served[0].port, bool)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("", "first.xdf"),
        ("{root:day1}", "day1/first.xdf"),
        ("{root:.\\day1\\am\\}", "day1/am/first.xdf"),
        ("{root:C:\\Data\\Study}", "first.xdf"),
        ("{template:D:\\exp\\%b.xdf}", "exp/Default.xdf"),
        ("{Run:12}", "sub-P001/ses-S001/eeg/sub-P001_ses-S001_task-Default_run-012_eeg.xdf"),
        (
            "{participant:A}{session:2}{task:T}{acquisition:q}{modality:EMG}",
            "sub-A/ses-2/emg/sub-A_ses-2_task-T_acq-q_run-001_emg.xdf",
        ),
        ("{template:Exp%n/%b}{task:50%p}", "exp001/50%p.xdf"),
    ],
)
def test_names_are_built_as_labrecorder_builds_them(tmp_path, command, expected):
    names = FileNames(tmp_path / "first.xdf")
    names.update(f"filename {command}")
    assert names.next_path() == tmp_path.resolve() / expected


@pytest.mark.parametrize(
    "command",
    [
        "{root:..}",
        "{root:OUTSIDE}",
        "{root:OUTSIDE/../study2}",
        "{root:a\0b}",
        "{template:../../x.xdf}",
        "{template:..\\..\\x.xdf}",
        "{template:OUTSIDE/x.xdf}",
        "{template:%p/%p/x.xdf}{participant:..}",
        "{template:%p}{participant:../../x}",
        "{template:..}",
        "{root:link}",
        "{template:link/x.xdf}",
    ],
)
def test_a_remote_name_cannot_leave_the_folder(tmp_path, command):
    study, outside = tmp_path.resolve() / "study", tmp_path / "outside"
    study.mkdir()
    outside.mkdir()
    with contextlib.suppress(OSError):  # Windows lets few users make links
        (study / "link").symlink_to(outside)
    names = FileNames(study)
    names.update(command.replace("OUTSIDE", str(outside)))
    assert study in names.next_path().resolve().parents
    assert names.next_path().suffix == ".xdf"


def test_a_name_that_is_taken_gets_a_number(tmp_path):
    for name in ("run.xdf", "run_2.xdf"):
        (tmp_path / name).touch()
    assert FileNames(tmp_path / "run.xdf").next_path().name == "run_3.xdf"
