"""The files of one recording. Each time that its recorder is replaced, it goes on in a new one."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Chunk, Recording, Signal

_LATER_PART = re.compile(r"(.+)_part-([2-9]|[1-9][0-9]{1,5})")
_LAST_FOOTER = re.compile(rb"(clock_offsets|sample_count|timestamp) ?/?>\s*</info>\s*$")


def part_path(first: Path, number: int) -> Path:
    """
    >>> [part_path(Path("run.xdf"), number).name for number in (1, 2)]
    ['run.xdf', 'run_part-2.xdf']
    """
    return first if number == 1 else first.with_stem(f"{first.stem}_part-{number}")


def later_parts(first: Path) -> list[Path]:
    """In order. A recorder that failed as it started leaves a number out."""
    numbers = {
        int(match[2]): path
        for path in first.parent.iterdir()
        if (match := _LATER_PART.fullmatch(path.stem))
        if (match[1], path.suffix) == (first.stem, first.suffix)
    }
    return [numbers[number] for number in sorted(numbers)]


def continuations(first: Path) -> list[Path]:
    """The later parts of the same run. Someone's own `_part-2` follows a file that was closed."""
    try:
        later = later_parts(first) if first.suffix == ".xdf" else []
        if not later or first.with_name("run.json").exists():
            return later
        with first.open("rb") as file:
            file.seek(max(0, first.stat().st_size - 200))
            return [] if _LAST_FOOTER.search(file.read()) else later
    except OSError:
        return []


def without_continuations(paths: Iterable[Path]) -> list[Path]:
    """`paths` without those that are read along with another of them."""
    paths = list(paths)
    firsts = {
        path.with_stem(match[1]) for path in paths if (match := _LATER_PART.fullmatch(path.stem))
    }
    later = {path for first in firsts.intersection(paths) for path in continuations(first)}
    return [path for path in paths if path not in later]


def read_parts(first: Path, read: Callable[[Path], Recording]) -> Recording:
    """All parts as one recording, with a gap where nothing was recorded."""
    if not (later := continuations(first)):
        return read(first)
    parts: list[Recording] = []
    warnings = []
    for path in (first, *later):
        try:
            parts.append(read(path))
        except InputError as error:  # its recorder failed at once
            warnings.append(f"A part of the recording is left out. {error}")
        else:
            warnings += parts[-1].warnings
    if not parts:
        return read(first)
    tracks: list[list[Signal]] = []
    for part in parts:
        free = list(tracks)  # two senders in one part may look alike
        for signal in part.signals:
            if track := next((each for each in free if each[0].info == signal.info), None):
                free.remove(track)
                track.append(signal)
            else:
                tracks.append([signal])
    signals = sorted(map(_joined, tracks), key=lambda signal: not signal.info.is_emg)
    warnings.append(
        f"The recorder was restarted, so {', '.join(path.name for path in later)} "
        f"{'are' if later[1:] else 'is'} read with {first.name}. Between them lies a gap."
    )
    return Recording(first, parts[0].format, tuple(signals), tuple(dict.fromkeys(warnings)))


def _joined(signals: list[Signal]) -> Signal:
    def chunks() -> Iterator[Chunk]:
        for signal in signals:
            yield from signal.chunks()

    return Signal(signals[0].info, sum(signal.n_samples for signal in signals), chunks)
