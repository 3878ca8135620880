"""What the window remembers from one day to the next."""

import contextlib
import dataclasses
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, read_small_text
from lsl_emg_apps.viewer.state.view import DEFAULT_WIDTH_S, MAX_LIVE_WIDTH_S, MIN_WIDTH_S

FORMAT_VERSION = 2  # 1 lacked `recent`
PATH_VARIABLE = "LSL_EMG_LAYOUT"

_MAX_PIXELS = 1 << 15


@dataclass(frozen=True, kw_only=True)
class Layout:
    """Sizes are in pixels. An empty tuple leaves the choice to the window."""

    format_version: int = FORMAT_VERSION
    geometry: tuple[int, ...] = ()  # x, y, width, height
    is_maximised: bool = False
    columns: tuple[int, ...] = ()
    rows: tuple[int, ...] = ()
    run_tab: int = 0
    parameter: str = "zcr_hz"
    width_s: float = DEFAULT_WIDTH_S
    conditioned: bool = True
    marker: str = "note"
    recent: tuple[str, ...] = ()  # files, the latest first

    def __post_init__(self) -> None:
        numbers = (*self.geometry, *self.columns, *self.rows, self.run_tab)
        if len(self.geometry) not in (0, 4) or max(map(abs, numbers)) > _MAX_PIXELS:
            raise InputError("its sizes fit no screen.")
        if not MIN_WIDTH_S <= self.width_s <= MAX_LIVE_WIDTH_S:
            raise InputError(f"width_s is not within {MIN_WIDTH_S:g} to {MAX_LIVE_WIDTH_S:g}.")


def layout_path() -> Path:
    if named := os.environ.get(PATH_VARIABLE):
        return Path(named)
    if sys.platform == "win32":
        folder = os.environ.get("APPDATA") or "~/AppData/Roaming"
    elif sys.platform == "darwin":
        folder = "~/Library/Application Support"
    else:
        folder = os.environ.get("XDG_CONFIG_HOME") or "~/.config"
    return Path(os.path.expanduser(folder), "lsl-emg", "viewer.json")  # noqa: PTH111 - never raises


def load_layout(path: Path) -> Layout:
    """The default one if none was saved."""
    text = read_small_text(path) if os.access(path, os.F_OK) else ""
    try:
        table = json.loads(text) if text.strip() else {}
        version = table.get("format_version", FORMAT_VERSION)
    except (ValueError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is not a layout. Delete it.") from error
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(f"{path} is from a later lsl-emg. Upgrade, or delete the file.")
    return build_settings(Layout, {**table, "format_version": FORMAT_VERSION}, str(path))


def save_layout(path: Path, layout: Layout) -> None:
    with contextlib.suppress(OSError):  # a read-only home must not spoil the end of a run
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(dataclasses.asdict(layout), indent=2) + "\n", encoding="utf-8")
