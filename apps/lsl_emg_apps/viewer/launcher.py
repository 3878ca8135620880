"""`lsl-emg-viewer`: `lsl-emg view` for a desktop icon, where there may be no console."""

import contextlib
import io
import sys
from pathlib import Path

from lsl_emg_apps import cli
from lsl_emg_apps.gui.qt import why_no_windows

_KEPT_CHARACTERS = 4000


class _LastWords(io.TextIOBase):
    """Stands in for standard error, and keeps the end of what is written."""

    text = ""

    def write(self, text: str) -> int:
        self.text = (self.text + text)[-_KEPT_CHARACTERS:]
        return len(text)


def main() -> int:
    # An icon starts us in a folder that nobody has chosen, and that may be the system's.
    documents = Path.home() / "Documents"
    folder = (documents if documents.is_dir() else Path.home()) / "lsl-emg"
    arguments = ["view", f"--out={folder}", *sys.argv[1:]]
    if sys.stderr is not None and sys.stderr.isatty():
        return cli.main(arguments)
    last_words = _LastWords()
    with contextlib.redirect_stderr(last_words):
        try:
            exit_code = cli.main(arguments)
        except SystemExit as ending:  # argparse
            exit_code = int(ending.code or 0)
        except Exception as error:
            from lsl_emg_apps.failures import explain

            message, exit_code = explain(error)
            last_words.write(f"error: {message}")
    if exit_code:
        _show_error(last_words.text.rpartition("error: ")[2].strip())
    return exit_code


def _show_error(text: str) -> None:
    if why_no_windows() is None:
        from lsl_emg_apps.gui.windows import application
        from lsl_emg_apps.viewer.widgets.messages import tell

        application()
        tell(None, "The viewer has ended", text)
    elif sys.platform == "win32":
        import ctypes

        ctypes.windll.user32.MessageBoxW(None, text, "lsl-emg", 0x10)
    else:
        from lsl_emg_apps.console import complain

        complain(text)
