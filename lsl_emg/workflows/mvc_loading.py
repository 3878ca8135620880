"""Opens what `--mvc` names: saved calibrations, and recordings of maximal contractions."""

import dataclasses
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.mvc.greatest import MvcTest, greatest_of
from lsl_emg.analysis.mvc.measure import MvcMeter
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.errors import InputError
from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.channels.units import factors_to_uv, has_arbitrary_units
from lsl_emg.model.settings_file import read_small_text
from lsl_emg.model.signals import Chunk, Floats, Gap, Recording, Signal, SignalInfo

MAX_MVC_FILES = 200

_REST_SHARE = 0.05  # a test may have little rest around its effort


def load_mvc(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    settings: Settings | None = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
) -> Mvc:
    """Open a file from `calibrate mvc`, or measure a recording of a maximal contraction.

    Of several, in a list, a folder or a workbook's sheets, each channel takes its greatest. A
    recording is filtered by `settings`, which should be those of the analysis. The keywords
    describe it, as they do for `read_file`.
    """
    files, settings = mvc_files(path), settings or Settings()
    has_namesakes = len({file.name for file in files}) < len(files)
    tests = []
    for file in files:
        name = file.as_posix() if has_namesakes else file.name
        if file.suffix.lower() == ".json" or _starts_as_calibration(file):
            tests.append(MvcTest(name, Mvc.from_json(read_small_text(file), str(file))))
        elif recording := _read(file, channels, len(files) > 1, rate_hz=rate_hz, unit=unit):
            tests += _tests_in(recording, name, settings)
    if not tests:  # none holds any of the channels, and the reader says which there are
        read_file(files[0], rate_hz=rate_hz, unit=unit, channels=channels)
    return greatest_of(tests)


def mvc_files(paths: str | os.PathLike[str] | Sequence[str | os.PathLike[str]]) -> list[Path]:
    """The files that `--mvc` names, each once. A folder stands for those in and below it."""
    files = []
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not path.is_dir():
            files.append(path)
            continue
        saved = filter(_starts_as_calibration, sorted(path.rglob("*.[jJ][sS][oO][nN]")))
        if not (found := [*find_recordings(path), *saved]):
            raise InputError(f"{path} holds no recording and no calibration. Check --mvc.")
        files += found
    if not 0 < len(files) <= MAX_MVC_FILES:
        raise InputError(
            f"--mvc names {len(files)} files. Give one person's tests: 1 to {MAX_MVC_FILES} files."
        )
    return list({os.path.realpath(file): file for file in files}.values())


def runs_in_microvolts(info: SignalInfo, chunks: Iterable[Chunk]) -> Iterator[Floats | Gap]:
    """The samples of `chunks` in µV, or as they are if their unit is unknown, and their gaps."""
    to_uv = factors_to_uv(info)
    for item in in_runs(chunks, info.rate_hz):
        yield item if isinstance(item, Gap) else item.samples * to_uv


def _read(
    file: Path, channels: Sequence[str] | None, is_one_of_several: bool, **described: Any
) -> Recording | None:
    """One muscle's test need not hold the other `channels`, nor any of them."""
    try:
        return read_file(file, channels=channels, **described)
    except InputError:
        if not (channels and is_one_of_several):
            raise
    held = []
    for name in channels:
        with suppress(InputError):
            read_file(file, channels=[name], **described)
            held.append(name)
    if held:
        return read_file(file, channels=held, **described)
    read_file(file, channels=[1], **described)  # raises if the channels were not the fault
    return None


def _tests_in(recording: Recording, name: str, settings: Settings) -> Iterator[MvcTest]:
    signals = [each for each in recording.signals if each.info.is_emg]
    labels = [label for signal in signals for label in signal.info.labels]
    if not signals:
        raise InputError(
            f"{recording.path} holds no EMG. Give --mvc recordings of maximal contractions."
        )
    # A workbook's sheets are tests one after another, but streams are devices side by side.
    if len(set(labels)) < len(labels) and recording.format.startswith("XDF"):
        raise InputError(
            f"{recording.path} holds several EMG signals with the same channel labels. Give --mvc "
            "a recording of one, or a file from `lsl-emg calibrate mvc`."
        )
    for signal in signals:
        source = f"{name} ({signal.info.name})" if len(set(labels)) < len(labels) else name
        try:
            mvc, rest_uv = _measure(signal, settings)
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from error
        mvc = dataclasses.replace(
            mvc,
            arbitrary_units=any(has_arbitrary_units(each.info) for each in signals),
            warnings=(*recording.warnings, *mvc.warnings),
        )
        yield MvcTest(source, mvc, dict(zip(signal.info.labels, rest_uv.tolist(), strict=True)))


def _measure(signal: Signal, settings: Settings) -> tuple[Mvc, Floats]:
    """Its maxima, and each channel's level at rest."""
    info = signal.info
    if not info.rate_hz > 0:
        raise InputError("Its sampling rate is unknown. Give it with --rate HZ.")
    meter = MvcMeter(info.labels, info.rate_hz, settings)
    meter.fed(runs_in_microvolts(info, signal.chunks()))
    return meter.mvc(), meter.rest_rms_uv((0.0, math.inf), _REST_SHARE)


def _starts_as_calibration(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError:
        return False  # the reader says what is wrong
    # Without byte-order marks, blanks and the zeros of UTF-16.
    return start.translate(None, b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b'{"kind":')
