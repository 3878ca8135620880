import os
import sys

import pytest
from hypothesis import settings

from tests.support.lsl import confine
from tests.support.paths import SHARED

confine()
# On Windows, a message box crashes Qt's offscreen platform.
os.environ["QT_QPA_PLATFORM"] = "windows" if sys.platform == "win32" else "offscreen"
os.environ["LSL_EMG_LAYOUT"] = os.devnull
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout."""
    folder = SHARED
    if not (folder / "data").is_dir():
        pytest.skip("the real recordings are not part of the project, and are absent")
    return folder
