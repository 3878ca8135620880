import compileall
import gc
import os
import sys

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

from tests.support.lsl import confine
from tests.support.paths import ROOT, SHARED

pytest_plugins = ["tests.support.running_order"]

confine()
# On Windows, a message box crashes Qt's offscreen platform.
os.environ["QT_QPA_PLATFORM"] = "windows" if sys.platform == "win32" else "offscreen"
os.environ["LSL_EMG_LAYOUT"] = os.devnull
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
# Hypothesis also draws the constants of all loaded modules, so a test's examples would change with
# any edit elsewhere, and with the tests that ran before it.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


def pytest_sessionstart(session):
    """Hundreds of processes import these, and where Python may write no bytecode, each compiles."""
    if not hasattr(session.config, "workerinput"):
        for folder in ("lsl_emg", "apps", "tests/support"):
            compileall.compile_dir(ROOT / folder, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """What is loaded here stays to the end. Searching it for garbage would cost a fifth of the
    collection, and later stop the threads of real-time tests for tenths of a second."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = SHARED
    if not (folder / "data").is_dir():
        pytest.skip("the real recordings are not part of the project, and are absent")
    return folder
