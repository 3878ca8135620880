"""A recording, read and analysed in the background while the window already shows it."""

import dataclasses
import math
import threading
from typing import Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import DERIVED_FROM, Chunk, Recording, Signal
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg_apps.viewer.state.results import Analysis
from lsl_emg_apps.viewer.state.session import Listing, Session, describe, order_of
from lsl_emg_apps.viewer.state.signals.stream import Stream
from lsl_emg_apps.viewer.state.signals.track import Track


class FileSession(Session):
    """`options` are the analyzer's. `failure` is what ended the loading early, if anything."""

    def __init__(self, recording: Recording, **options: Any) -> None:
        super().__init__()
        self.path = recording.path
        self.failure: Exception | None = None
        self.notices.extend(recording.warnings)
        self.progress = "Reading"
        self._options = options
        # The bursts are found anew, so an analyzer's recorded streams would only double them.
        signals = [each for each in recording.signals if DERIVED_FROM not in each.info.metadata]
        if not any(signal.n_samples for signal in signals):
            raise InputError(f"{recording.path} holds no samples. Check it with `lsl-emg info`.")
        self._streams = {signal: Stream(signal.info, signal.n_samples) for signal in signals}
        has_emg = any(each.is_emg and each.raw for each in self._streams.values())
        self._plans = plan_analyses(recording) if has_emg else []
        self._first_s, self._last_s = math.inf, -math.inf
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._load, daemon=True)
        self._thread.start()

    @property
    def streams(self) -> list[Stream]:
        return sorted(self._streams.values(), key=lambda each: order_of(each.name, each))

    @property
    def span_s(self) -> tuple[float, float]:
        return (self._first_s, self._last_s) if self._first_s <= self._last_s else (0.0, 0.0)

    def listings(self) -> list[Listing]:
        described = [(stream, *describe(stream)) for stream in self.streams]
        return [
            Listing(key=stream, name=stream.name, stream=stream, state=state, lines=tuple(lines))
            for stream, state, lines in described
        ]

    def close(self) -> None:
        self._stopping.set()
        self._thread.join(timeout=10.0)

    def _load(self) -> None:
        try:
            for signal in self._streams:
                self._read(signal)
            for plan in self._plans:
                try:
                    self._analyse(plan)
                except InputError as error:
                    self.notices.append(f"{plan.signal.info.name!r} is shown raw. {error}")
        except Exception as error:
            self.failure = error
            cause = error if isinstance(error, LslEmgError) else repr(error)
            self.notices.append(f"Only a part of {self.path.name} is shown. {cause}")
        self.progress = ""

    def _read(self, signal: Signal) -> None:
        stream, n_read = self._streams[signal], 0
        for chunk in signal.chunks():
            if self._stopping.is_set():
                return
            for item in stream.sort_out(chunk):
                stream.keep(item)
            if len(chunk):
                self._first_s = min(self._first_s, float(chunk.times_s.min()))
                self._last_s = max(self._last_s, float(chunk.times_s.max()))
                n_read += len(chunk)
                self.progress = f"Reading {stream.name}: {n_read / max(1, signal.n_samples):.0%}"
        for item in stream.sort_out(None):
            stream.keep(item)

    def _analyse(self, plan: FileAnalysis) -> None:
        signal, stream = plan.signal, self._streams[plan.signal]
        analyzer = plan.analyzer(**self._options)
        labels, period_s = signal.info.labels, 1 / signal.info.rate_hz
        analysis = Analysis(stream.name, dataclasses.asdict(analyzer.settings))
        for label in labels:
            analysis.channel(label)
        self.analyses[stream.name] = analysis
        envelope_period_s = 1 / analyzer.envelope_rate_hz
        n_envelope = math.ceil(1.1 * signal.n_samples * period_s / envelope_period_s)
        conditioned = Track(len(labels), signal.n_samples)
        envelope = Track(len(labels), n_envelope + stream.n_gaps + 1)
        stream.conditioned, stream.envelope = conditioned, envelope
        mvc = self._options.get("mvc")
        scale = 1.0 if mvc is None else mvc.rms_for(labels) / 100  # from % MVC to the trace's unit
        for n_done, findings in plan.run_counting(analyzer):
            if self._stopping.is_set():
                return
            for part in findings.conditioned:
                _continue(conditioned, Chunk(part.samples_uv, part.times_s), period_s)
            for chunk in findings.envelope:
                _continue(envelope, Chunk(chunk.samples * scale, chunk.times_s), envelope_period_s)
            analysis.add_findings(findings, labels)
            self.notices.extend(findings.warnings)
            self.progress = f"Analysing {stream.name}: {n_done / signal.n_samples:.0%}"


def _continue(track: Track, chunk: Chunk, period_s: float) -> None:
    if len(chunk) > 1:
        period_s = max(period_s, float(chunk.times_s[1] - chunk.times_s[0]))
    if len(chunk) and chunk.times_s[0] - track.last_s > 1.5 * period_s:
        track.interrupt()
    track.append(chunk.samples, chunk.times_s)
