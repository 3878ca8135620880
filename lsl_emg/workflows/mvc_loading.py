"""Opens what `--mvc` names: a saved calibration, or any recording of a maximal contraction."""

import dataclasses
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.mvc.measure import measure_mvc
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from lsl_emg.model.channels.units import factors_to_uv, has_arbitrary_units
from lsl_emg.model.settings_file import read_small_text
from lsl_emg.model.signals import Chunk, Floats, Gap, Signal, SignalInfo


def load_mvc(
    path: str | os.PathLike[str],
    settings: Settings | None = None,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str] | None = None,
) -> Mvc:
    """Open a file from `calibrate mvc`, or measure a recording of a maximal contraction.

    A recording is filtered by `settings`, which should be those of the analysis. The keywords
    describe it, as they do for `read_file`.
    """
    path, settings = Path(path), settings or Settings()
    if _is_json(path):
        return Mvc.from_json(read_small_text(path), str(path))
    recording = read_file(path, rate_hz=rate_hz, unit=unit, channels=channels)
    signals = [each for each in recording.signals if each.info.is_emg]
    labels = [label for signal in signals for label in signal.info.labels]
    if not signals:
        raise InputError(f"{path} holds no EMG. Give --mvc a recording of a maximal contraction.")
    if len(set(labels)) < len(labels):
        raise InputError(
            f"{path} holds several EMG signals with the same channel labels. Give --mvc a "
            "recording of one, or a file from `lsl-emg calibrate mvc`."
        )
    try:
        parts = [_measure(signal, settings) for signal in signals]
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    return dataclasses.replace(
        parts[0],
        channels=tuple(channel for part in parts for channel in part.channels),
        arbitrary_units=any(has_arbitrary_units(signal.info) for signal in signals),
        warnings=(*recording.warnings, *(text for part in parts for text in part.warnings)),
    )


def runs_in_microvolts(info: SignalInfo, chunks: Iterable[Chunk]) -> Iterator[Floats | Gap]:
    """The samples of `chunks` in µV, or as they are if their unit is unknown, and their gaps."""
    to_uv = factors_to_uv(info)
    for item in in_runs(chunks, info.rate_hz):
        yield item if isinstance(item, Gap) else item.samples * to_uv


def _measure(signal: Signal, settings: Settings) -> Mvc:
    info = signal.info
    if not info.rate_hz > 0:
        raise InputError("Its sampling rate is unknown. Give it with --rate HZ.")
    runs_uv = runs_in_microvolts(info, signal.chunks())
    return measure_mvc(info.labels, info.rate_hz, runs_uv, settings)


def _is_json(path: Path) -> bool:
    if path.suffix.lower() == ".json":
        return True
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError:
        return False  # the reader says what is wrong
    # Without byte-order marks, blanks and the zeros of UTF-16.
    return start.translate(None, b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b'{"kind":')
