"""Starts a module's `serve()` in another Python, which finds the same packages as this one."""

import os
import subprocess
import sys
from pathlib import Path
from typing import IO

# Or glibc would fetch fresh pages for each piece's arrays, which costs an analysis a tenth.
_REUSE_OF_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(1 << 25), "MALLOC_TRIM_THRESHOLD_": str(1 << 28)}


def start_serving(module: str, errors: IO[bytes], *arguments: str) -> subprocess.Popen[bytes]:
    """Its input and output are pipes. It has a group of its own, so Ctrl+C reaches only us."""
    # Inside another program, such as MATLAB, `sys.executable` would start that one again.
    if getattr(sys, "frozen", False) or "python" not in Path(sys.executable or "").name.lower():
        raise OSError("This Python cannot start another.")
    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
    path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"import {module} as m; m.serve()", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=os.environ | _REUSE_OF_MEMORY | {"PYTHONPATH": path},
        start_new_session=True,
        creationflags=flags,
    )


def last_line(errors: IO[bytes]) -> list[str]:
    """What such a process said last, if anything."""
    errors.seek(max(0, errors.seek(0, os.SEEK_END) - 1000))
    return errors.read().decode(errors="replace").strip().splitlines()[-1:]
