"""Marks for tests that a system cannot run, each with its reason."""

import ctypes
import sys

import pytest

IS_WINDOWS = sys.platform == "win32"
IS_WINE = IS_WINDOWS and hasattr(ctypes.WinDLL("ntdll"), "wine_get_version")


def not_on_windows(reason):
    return pytest.mark.skipif(IS_WINDOWS, reason=f"Windows {reason}")


def not_under_wine(reason):
    """For what Windows does and Wine does not. The test still runs on a real Windows."""
    return pytest.mark.skipif(IS_WINE, reason=f"Wine {reason}")
