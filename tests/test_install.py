import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pyxdf

from tests.support.signals.squeezes import read_rows

ROOT = Path(__file__).resolve().parents[1]


def test_the_demo_finds_its_bursts_from_a_wheel_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, timeout=100)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    tops = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert tops == {"lsl_emg", "lsl_emg_apps"}

    env = {"PYTHONPATH": str(site), "PYTHONIOENCODING": "utf-8", "PYTHONDONTWRITEBYTECODE": ""}

    def python(*arguments):
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=tmp_path,
            env=os.environ | env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            check=True,
            timeout=250,
        ).stdout

    assert Path(python("-c", "import lsl_emg; print(lsl_emg.__file__)")).is_relative_to(site)
    assert "[[device]]" in python("-m", "lsl_emg_apps", "run", "--example")
    printed = python("-m", "lsl_emg_apps", "demo", "--headless", "--seconds", "12", "--out", "out")
    rows = read_rows(tmp_path / "out" / "Ergometer" / "bursts.csv")
    assert printed.count("burst at") == len(rows)
    whole = [row for row in rows if row["complete"] == "1"]
    assert len(whole) >= 3
    assert np.allclose(np.diff([float(row["onset_s"]) for row in whole]), 3.0, atol=0.3)
    assert float(whole[-1]["work_j"]) > 0
    names = {stream["info"]["name"][0] for stream in pyxdf.load_xdf(tmp_path / "out/demo.xdf")[0]}
    assert {"Ergometer", "Ergometer-Mechanics", "Ergometer-Bursts"} <= names
