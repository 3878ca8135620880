"""Keeps the manual's commands, links, examples and tables true."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import lsl_emg
from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg_apps.cli import COMMANDS, build_parser, load_command
from lsl_emg_apps.experiment.plan import RunSettings, plan_experiment
from tests.support.analysis.tables import BURST_COLUMNS
from tests.support.contract import stream_layouts
from tests.support.signals.squeezes import analyse, read_rows, squeezes

ROOT = Path(__file__).resolve().parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(PAGES.values())


def page(name):
    return PAGES[ROOT / "docs" / f"{name}.md"]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.slow
def test_every_command_in_the_manual_and_the_help_is_valid():
    texts = [*blocks(MANUAL, "sh"), *(load_command(command).EXAMPLE for command in COMMANDS)]
    lines = re.findall(r"\blsl-emg (.*)", "\n".join(texts).replace("\\\n", " "))
    assert len(lines) > 2 * len(COMMANDS)
    for line in lines:
        arguments = shlex.split(re.split(r" [>|&]", line)[0], comments=True)
        build_parser(arguments[0]).parse_args(arguments)


def test_every_command_is_in_the_manual():
    assert [command for command in COMMANDS if f"lsl-emg {command}" not in MANUAL] == []


def test_every_benchmark_in_the_manual_exists():
    names = set(re.findall(r"-m tests\.benchmarks\.([\w.]*\w)", MANUAL))
    assert "runs.faults" in names
    assert [name for name in names if not find_spec(f"tests.benchmarks.{name}")] == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            linked = (path.parent / target).resolve() if target else path
            assert linked.exists(), (path.name, target)
            headings = re.findall(r"^#+ (.*)", PAGES.get(linked, ""), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert not anchor or anchor in anchors, (path.name, target, anchor)
        assert path.parent == ROOT or f"docs/{path.name}" in PAGES[ROOT / "README.md"]


def test_every_flag_in_the_manuals_text_exists():
    contract = (ROOT / "tests/stored/contract.txt").read_text("utf-8")
    known = {"--help", *re.findall(r"--[\w-]+", contract)}
    named = set(re.findall(r"`(--[\w-]+)", MANUAL))
    assert len(named) > 50
    assert named - known == set()


def test_every_picture_is_shown():
    pictures = [path.name for path in ROOT.glob("docs/images/*")]
    assert [name for name in pictures if f"images/{name})" not in MANUAL] == []


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`((?:lsl_emg|apps|tests)/[\w/.]*)`", page("architecture"))
    assert len(paths) > 20
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_ci_runs_the_readmes_test_command():
    (command,) = [block for block in blocks(PAGES[ROOT / "README.md"], "sh") if "pytest" in block]
    assert command.strip() in (ROOT / ".ci" / "run").read_text()


@pytest.mark.slow
def test_the_stream_tables_are_true():
    rows = re.findall(r"^\| `(S[\w-]*)` \| `(\w+)` \| (\w+) \|", page("streams"), re.MULTILINE)
    assert set(rows) == {(info.name, info.type, info.sample_format) for info in stream_layouts()}


def test_every_column_key_and_name_is_explained():
    findings, summary = analyse(squeezes())
    expected = {
        "analysis": [*BURST_COLUMNS, *summary, *summary["source"]],
        "parameters": findings.bursts[0].parameters,
        "fatigue": TREND_COLUMNS,
        "experiments": RunSettings.__dataclass_fields__,
        "python": set(lsl_emg.__all__) - {"__version__"},
    }
    for name, words in expected.items():
        assert [word for word in words if not re.search(rf"`{word}\b", page(name))] == []


def test_the_experiment_file_is_valid(tmp_path):
    (text,) = blocks(page("experiments"), "toml")
    experiment = plan_experiment(tomllib.loads(text), tmp_path / "e.toml")
    assert experiment.required_streams == ["gForce", "EEG"]


@pytest.mark.parametrize(
    ("number", "printed"),
    [(0, r"\[.*,.*,.*\]\n.* 11000\n"), (1, r"biceps: 4.0 to 5.0 s\n"), (2, "")],
)
def test_the_python_examples_run(tmp_path, number, printed):
    np.savetxt(tmp_path / "run.csv", squeezes(n_channels=1), header="EMG", comments="")
    program = blocks(page("python"), "python")[number]
    assert len(program.splitlines()) <= 10
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, text=True, timeout=100
    )
    assert re.fullmatch(printed, output)


def test_the_architectures_measure_is_one_module_and_one_line(tmp_path):
    for package in ("lsl_emg", "apps/lsl_emg_apps"):
        shutil.copytree(ROOT / package, tmp_path / Path(package).name)
    (module,) = blocks(page("architecture"), "python")
    (tmp_path / "lsl_emg/analysis/measures/duty.py").write_text(module, "utf-8")
    listing = tmp_path / "lsl_emg/analysis/settings.py"
    listed = listing.read_text("utf-8").replace("\n):\n", "\n    DutySettings,\n):\n", 1)
    listing.write_text(f"from .measures.duty import DutySettings\n{listed}", "utf-8")
    np.save(tmp_path / "a.npy", squeezes())
    command = [sys.executable, "-m", "lsl_emg_apps", "analyze", "a.npy", "--rate=1000", "--duty"]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=100)
    rows = read_rows(tmp_path / "results/a/duty.csv")
    assert [float(row["active_percent"]) for row in rows] == pytest.approx([300 / 11] * 2, abs=1)
    assert "The duty cycle is" in (tmp_path / "results/a/report.html").read_text("utf-8")
