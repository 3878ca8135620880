"""A methods paragraph, made from the settings of an analysis."""

from collections.abc import Mapping
from typing import Any


def describe_methods(summary: Mapping[str, Any]) -> str:
    return f"EMG was analysed with lsl_emg {summary['version']}."
