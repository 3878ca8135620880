from dataclasses import dataclass
from typing import Literal

import pytest

from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings, load_toml


@dataclass(frozen=True)
class Inner:
    edges_hz: tuple[float, float] = (1.0, 2.0)


@dataclass(frozen=True)
class Outer:
    name: str
    mains: Literal["auto", 50] = "auto"
    inner: Inner = Inner()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    text = 'name = "Zoë µV"\nmains = "50"\n[inner]\nedges_hz = [5, 30.5]\n'
    (path := tmp_path / "a.toml").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert build_settings(Outer, load_toml(path), "a") == Outer("Zoë µV", 50, Inner((5.0, 30.5)))


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({}, "'name' is missing"),
        ({"name": "a", "mians": 50}, "Did you mean 'mains'"),
        ({"name": "a", "inner": {"edge_hz": 1}}, r"\[inner\].*Did you mean 'edges_hz'"),
        ({"name": "a", "mains": 55}, "must be 'auto' or 50"),
        ({"name": "a", "inner": {"edges_hz": [1, True]}}, "a list of 2, each a number"),
        ({"name": "a", "inner": {"edges_hz": [1, float("nan")]}}, "each a number"),
    ],
)
def test_a_bad_key_or_value_is_named(table, message):
    with pytest.raises(InputError, match=message):
        build_settings(Outer, table, "a")


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"rate = 1,5", "decimals with a point"), (b" " * 2**21, "1 MiB")],
    ids=["comma", "large"],
)
def test_what_is_no_settings_file_is_refused(tmp_path, content, message):
    (path := tmp_path / "a.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_toml(path)
