"""Loading liblsl. Each case needs a process of its own, since that happens once."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.lsl import TIMEOUT_S
from tests.support.programs.commands import Running

# pylsl raises this for a liblsl before 1.17.7.
_WITH_AN_OLDER_LIBLSL = """
import os, pylsl
def refuse(_): raise NotImplementedError
pylsl.set_config_content = refuse
from lsl_emg.streams.config import load_pylsl
outlet = load_pylsl().StreamOutlet(pylsl.StreamInfo("S", source_id="S"))
print(outlet.get_info().session_id(), os.environ["LSLAPICFG"])
"""


def test_an_older_liblsl_gets_our_configuration_through_a_file(tmp_path):
    # The user's file leaves the log on, and our additions turn it off.
    confined = Path(os.environ["LSLAPICFG"]).read_text()
    session = confined.split("SessionID = ")[1].split()[0]
    (path := tmp_path / "lsl_api.cfg").write_text(confined.replace("level = -3", ""))
    done = subprocess.run(
        [sys.executable, "-c", _WITH_AN_OLDER_LIBLSL],
        env=os.environ | {"LSLAPICFG": str(path)},
        capture_output=True,
        text=True,
        timeout=TIMEOUT_S,
    )
    assert (done.stdout, done.stderr) == (f"{session} {path}\n", "")


def test_a_liblsl_that_does_not_load_is_one_message_with_a_remedy(tmp_path):
    (path := tmp_path / "lsl.so").write_text("no library")
    with Running("streams", env={"PYLSL_LIB": str(path)}) as command:
        assert command.wait() == 1
    (message,) = command.stderr.splitlines()
    assert "liblsl does not load" in message
    assert "set PYLSL_LIB" in message
