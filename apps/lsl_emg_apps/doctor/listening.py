"""Listens to a device without publishing it, and says what a maintainer needs to know."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.model.signals import Chunk, Clock, Floats, Gap, Item, Marker, SignalInfo, Source
from lsl_emg.model.wording import count_of
from lsl_emg_apps.failures import explain

_WINDOW_S = 0.2  # whole cycles of both mains frequencies
_QUIET_SHARE = 0.2
_MAX_VALUES = 20_000_000


@dataclass
class Hearing:
    signals: list[SignalInfo] = field(default_factory=list)
    items: list[tuple[int, Item]] = field(default_factory=list)
    status: str = ""
    failure: str = ""

    def chunks(self, signal: int = 0) -> list[Chunk]:
        return [item for i, item in self.items if i == signal and isinstance(item, Chunk)]


def listen(
    source: Source, clock: Clock, is_over: Callable[[], bool], on_open: Callable[[], None]
) -> Hearing:
    """What was heard before a failure is kept: it is what explains the failure."""
    hearing, n_values = Hearing(), 0
    try:
        try:
            hearing.signals = list(source.open(clock))
            on_open()
            while (items := source.read(0.1)) is not None:
                hearing.items += items
                n_values += sum(each.samples.size for _, each in items if isinstance(each, Chunk))
                if is_over() or n_values > _MAX_VALUES:
                    break
            hearing.status = source.status()
        finally:
            source.close()
    except Exception as error:
        if isinstance(error, LinkLostError):
            hearing.items += error.last_items
        if not (isinstance(error, LinkLostError) and hearing.signals and is_over()):
            hearing.failure = explain(error)[0]
    if not hearing.failure and not any(map(len, hearing.chunks())):
        hearing.failure = "No samples came. Check the device, or listen longer with --seconds."
    return hearing


def describe(hearing: Hearing) -> Iterator[tuple[str, str]]:
    """Rows of a title and a text."""
    if not hearing.signals:
        return
    main = hearing.signals[0]
    yield from main.metadata.items()
    if hearing.status:
        yield "status", hearing.status
    for index, info in enumerate(hearing.signals[1:], start=1):
        yield "other stream", f"{info.name}: {sum(map(len, hearing.chunks(index)))} samples"
    events = Counter(item.text for _, item in hearing.items if isinstance(item, Marker))
    yield "events", ", ".join(f"{text} ({n})" for text, n in events.most_common(20)) or "none"
    chunks = hearing.chunks()
    if (n_samples := sum(map(len, chunks))) < 2:
        return
    periods_s = np.diff(np.concatenate([chunk.times_s for chunk in chunks]))
    rate_hz = 1 / max(float(np.median(periods_s)), 1e-9)
    yield "rate", f"{rate_hz:.1f} Hz measured, {main.rate_hz:g} Hz announced"
    gaps = [item.n_lost for i, item in hearing.items if i == 0 and isinstance(item, Gap)]
    n_lost = sum(filter(None, gaps))
    lost = f"{n_lost} lost ({n_lost / (n_lost + n_samples):.2%})"
    yield "samples", f"{n_samples} came, {lost} in {count_of(len(gaps), 'gap')}"
    if not main.is_text:
        samples = np.concatenate([chunk.samples for chunk in chunks]).astype(np.float64)
        yield "levels", "\n".join(_level_table(main, samples, rate_hz))


def _level_table(info: SignalInfo, samples: Floats, rate_hz: float) -> Iterator[str]:
    names = [f"{channel.label} ({channel.unit or 'no unit'})" for channel in info.channels]
    width = max(map(len, names))
    yield " " * width + "".join(f"{title:>10}" for title in ("offset", "noise", "mains", "peak"))
    for name, values in zip(names, samples.T, strict=True):
        if len(values := values[np.isfinite(values)]):
            yield name.ljust(width) + "".join(f"{x:10.2f}" for x in levels(values, rate_hz))
        else:
            yield f"{name:{width}}  no values"


def levels(values: Floats, rate_hz: float) -> tuple[float, float, float, float]:
    """The offset, the RMS of the quietest stretches, the RMS of the mains in them, and the peak.

    >>> hum = 3 + 2**0.5 * 10 * np.sin(2 * np.pi * 60 * np.arange(1200) / 1200)
    >>> np.round(levels(hum, 1200.0), 1).tolist()
    [3.0, 10.0, 10.0, 14.1]
    """
    size = min(len(values), max(2, round(_WINDOW_S * rate_hz)))
    windows = values[: len(values) // size * size].reshape(-1, size)
    windows = windows - windows.mean(axis=1, keepdims=True)
    quiet = windows[np.argsort(windows.std(axis=1))[: max(1, int(_QUIET_SHARE * len(windows)))]]
    waves = np.exp(2j * np.pi * np.outer(np.arange(size) / rate_hz, (50, 60)))
    mains = np.sqrt(2 * np.mean(np.abs(quiet @ waves / size) ** 2, axis=0)).max()
    offset = float(values.mean())
    return offset, float(quiet.std()), float(mains), float(np.abs(values - offset).max())
