"""`lsl-emg device`, with the plugin that the docs show, built and installed by pip."""

import re
import socket
import subprocess
import sys
import time

import pytest

from lsl_emg_apps.cli import main
from tests.support.lsl import TIMEOUT_S, plain_inlet, unique_name, wait_until
from tests.support.paths import DOCS
from tests.support.programs.commands import Running

PAGE = DOCS / "plugins.md"
ODD_PLUGINS = """
from lsl_emg import InputError

def typed(count: int, scale=1.0, loud: "bool | None" = None, label="a"):
    raise InputError(repr((count, scale, loud, label)))

def no_source():
    return 3
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    project, site = tmp_path_factory.mktemp("project"), tmp_path_factory.mktemp("site")
    files = re.findall(r"`([\w.]+)`:\n\n```\w+\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    for name, text in files:
        (project / name).write_text(text, "utf-8")
    offline = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--disable-pip-version-check",
        "--no-compile",
    ]
    command = [sys.executable, "-m", "pip", "install", *offline, "--target", site, project]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return site


@pytest.fixture
def odd_plugins(tmp_path, monkeypatch):
    (tmp_path / "odd_plugins.py").write_text(ODD_PLUGINS)
    (info := tmp_path / "odd-2.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: odd\nVersion: 2.0\n")
    (info / "entry_points.txt").write_text(
        "[lsl_emg.devices]\ntyped = odd_plugins:typed\nnone = odd_plugins:no_source\n"
        "broken = absent_module:Device\n"
    )
    monkeypatch.syspath_prepend(tmp_path)


def send(connection, numbers):
    for number in numbers:
        connection.sendall(b"%d %d -1.5\n" % (number, number))
        time.sleep(0.002)


def test_the_plugin_in_the_docs_publishes_and_reconnects(site):
    name = unique_name()
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(TIMEOUT_S)
        settings = ["--set", "host=127.0.0.1", "--set", f"port={server.getsockname()[1]}"]
        env = {"PYTHONPATH": str(site)}
        with Running("device", "line-amp", *settings, "--name", name, env=env) as outlet:
            first = server.accept()[0]
            emg, events = plain_inlet(name), plain_inlet(f"{name}-Events")
            first.close()
            with server.accept()[0] as connection:
                send(connection, [*range(50), *range(57, 100)])
            samples, markers = [], []
            wait_until(lambda: samples.extend(emg.pull_chunk()[0]) or len(samples) >= 93)
            wait_until(lambda: markers.extend(events.pull_chunk()[0]) or ["gap/7"] in markers)
            assert outlet.stop() == 0
    assert samples == [[number, -1.5] for number in [*range(50), *range(57, 100)]]
    assert ["connected"] in markers


def test_devices_are_listed_without_being_loaded(odd_plugins, capsys):
    assert main(["device"]) == 0
    assert "broken  odd 2.0\n" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "exit_code", "message"),
    [
        (
            "typed --set count=3 --set scale=2 --set loud=True --set label=1=2",
            2,
            "(3, 2.0, True, '1=2')",
        ),
        ("typed", 2, "--set count=VALUE"),
        ("typed --set count=x", 2, "whole number"),
        ("typed --set count=1 --set scale=nan", 2, "a number"),
        ("typed --set cont=1", 2, "Did you mean 'count'"),
        ("typed --set count=1 --simulate", 2, "does not take --simulate"),
        ("typed --set count=1 --latency-ms 4", 2, "does not take --latency-ms"),
        ("typd", 2, "Did you mean 'typed'"),
        ("--simulate", 2, "Name the device"),
        ("none", 1, "not an lsl_emg.Source"),
        ("broken", 1, "did not load (ModuleNotFoundError"),
    ],
)
def test_arguments_are_checked_against_the_plugin(
    arguments, exit_code, message, odd_plugins, capsys
):
    assert main(["device", *arguments.split()]) == exit_code
    assert message in capsys.readouterr().err
