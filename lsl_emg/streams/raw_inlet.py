"""One connection to one stream, with samples and times exactly as they were sent."""

import numpy as np

from lsl_emg.errors import LslEmgError
from lsl_emg.model import Chunk
from lsl_emg.stream_xml import parse_stream_xml
from lsl_emg.streams.config import load_pylsl
from lsl_emg.streams.discovery import FoundStream
from lsl_emg.streams.outlet import buffer_length_s

_MAX_VALUES_PER_PULL = 1 << 18
_MAX_TEXTS_PER_PULL = 256


class StreamLostError(LslEmgError):
    """The sender is gone and liblsl cannot find it again. Look for its `key` anew."""


class RawInlet:
    """Connects at once, waiting up to `timeout_s` for each step. Texts come as bytes."""

    def __init__(self, found: FoundStream, timeout_s: float = 3.0) -> None:
        self.found = found
        self._pylsl = load_pylsl()
        # liblsl reconnects by a query that an apostrophe breaks.
        self.recovers = bool(found.source_id) and "'" not in (
            found.name + found.type + found.source_id
        )
        try:
            self._inlet = self._pylsl.StreamInlet(
                found.handle,
                max_buflen=buffer_length_s(found.n_channels, found.rate_hz),
                recover=self.recovers,
                as_numpy=True,
            )
            self.clock_offset()  # starts the first measurement
            self._inlet.open_stream(timeout_s)
            self.xml: str = self._inlet.info(timeout_s).as_xml()
        except RuntimeError as error:
            raise LslEmgError(
                f"The stream {found.name!r} on {found.hostname} was found, but does not answer. "
                "If its program still runs, let it through the firewall (TCP and UDP ports "
                "16571 to 16604)."
            ) from error
        self.info = parse_stream_xml(self.xml)
        max_values = _MAX_TEXTS_PER_PULL if self.info.is_text else _MAX_VALUES_PER_PULL
        self._max_samples = max(1, max_values // max(1, found.n_channels))

    def pull(self, timeout_s: float) -> Chunk:
        """What has come, waiting up to `timeout_s` for the first sample. It may be empty."""
        try:
            # Asking for no more than there is keeps each chunk's memory as small as the chunk.
            n_ready = min(self._inlet.samples_available(), self._max_samples)
            samples, times_s = self._inlet.pull_chunk(
                timeout=0.0 if n_ready else timeout_s,
                max_samples=self._max_samples if self.info.is_text else n_ready or 256,
                min_samples=None if n_ready else 1,
            )
        except self._pylsl.util.LostError as error:
            raise StreamLostError(f"The stream {self.found.name!r} is gone.") from error
        return Chunk(samples, np.asarray(times_s))

    def clock_offset(self) -> float | None:
        """The latest measure of what to add to the sender's times, if there is one yet."""
        try:
            return self._inlet.time_correction(0.0)
        except (self._pylsl.util.TimeoutError, self._pylsl.util.LostError):
            return None

    def was_restarted(self) -> bool:
        """Whether liblsl has moved to a restarted sender since the last call."""
        return self._inlet.was_clock_reset()

    def close(self) -> None:
        self._inlet = None
