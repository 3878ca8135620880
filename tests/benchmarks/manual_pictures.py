"""Makes the manual's screenshots from simulated signals, in about three minutes.

    xvfb-run -s "-screen 0 1720x900x24" python -m tests.benchmarks.manual_pictures

The pictures of reports need Chromium and chromedriver.
"""

import contextlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image, ImageGrab

from tests.support.paths import DOCS
from tests.support.programs.browser import open_browser
from tests.support.signals.synthetic import emg_noise

# When each muscle works in a stride: the middle and the SD of each bump, in shares of the cycle.
GAIT = {
    "vastus lateralis": [(0.06, 0.06)],
    "biceps femoris": [(0.95, 0.06)],
    "tibialis anterior": [(0.02, 0.04), (0.72, 0.05)],
    "soleus": [(0.38, 0.09)],
}
STRIDE_S = 1.1
PACER_PX = 370


@contextlib.contextmanager
def running(line):
    """Run `lsl-emg` with these arguments, and wait for its end on leaving."""
    with subprocess.Popen([sys.executable, "-m", "lsl_emg_apps", *line.split()]) as process:
        yield
        if process.wait(timeout=300):
            sys.exit(f"lsl-emg {line} failed.")


def run(line):
    with running(line):
        pass


def save(image, name):
    """A palette makes the file a third of the size."""
    image = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(DOCS / "images" / f"{name}.png", optimize=True)


def save_view(name, arguments, plots_px=220):
    layout = {"geometry": [0, 0, 1366, 768], "rows": [700 - plots_px, plots_px]}
    Path(os.environ["LSL_EMG_LAYOUT"]).write_text(json.dumps(layout))
    run(f"view {arguments} --local --seconds 2 --screenshot view.png")
    save(Image.open("view.png"), name)


def save_report(name, folder, last_heading):
    """The report from its top to that heading."""
    with open_browser() as browser:
        browser.set_window_size(1050, 4000)
        browser.get(Path(folder, "report.html").resolve().as_uri())
        end = browser.find_element("xpath", f"//h2[starts-with(., '{last_heading}')]").location["y"]
        image = Image.open(io.BytesIO(browser.get_screenshot_as_png()))
    save(image.crop((0, 0, image.width - 20, end)), name)  # without the scroll bar


def write_walk():
    rng, times_s = np.random.default_rng(0), np.arange(22_000) / 1000
    stride, phase = np.divmod(times_s / STRIDE_S, 1)
    columns = [times_s]
    for bumps in GAIT.values():
        level = sum(np.exp(-0.5 * (((phase - at + 0.5) % 1 - 0.5) / sd) ** 2) for at, sd in bumps)
        level *= rng.lognormal(0, 0.15, 21)[stride.astype(int)]
        columns.append((4 + 120 * level) * emg_noise(len(times_s), 1000, rng))
    header = ",".join(["time (s)", *(f"{muscle} (uV)" for muscle in GAIT)])
    np.savetxt("walk.csv", np.column_stack(columns), "%.3f", ",", header=header, comments="")
    steps = STRIDE_S * (np.arange(1, 19)[:, None] + [0, 0.62])
    np.savetxt("steps.csv", steps, "%.3f", ",", header="touchdown,liftoff", comments="")


def demo():
    with running("demo --seconds 100 --out demo"):
        time.sleep(90)
        screen = ImageGrab.grab()
    screen = screen.crop(screen.getbbox())
    save(screen, "demo")
    pacer = screen.crop((screen.width - PACER_PX, 0, screen.width, screen.height))
    save(pacer.reduce(2), "pacer")
    save_view("viewer", "demo/demo.xdf")
    save_report("report", "demo/Ergometer", "Quality")


def cycles():
    write_walk()
    run("analyze walk.csv --markers steps.csv --cycle touchdown --phase liftoff --out .")
    save_report("cycles", "walk", "Amplitudes")


def array():
    with running("record array.xdf --local --seconds 45"):
        run("simulate --array 13x5 --rate 2000 --local --seconds 40")
    save_view("array", "array.xdf", plots_px=330)


def evoked():
    with running("record tms.xdf --local --seconds 45"):
        run("simulate --stimulate --channels 1 --rate 5000 --local --seconds 40")
    save_view("evoked", "tms.xdf --stimulus tms/*", plots_px=330)


def main():
    makers = {maker.__name__: maker for maker in (demo, cycles, array, evoked)}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["LSL_EMG_LAYOUT"] = str(Path(folder, "layout.json"))
        for name in sys.argv[1:] or makers:
            makers[name]()


if __name__ == "__main__":
    main()
