"""Runs the library's filters and quality checks on live EMG, with or without an analyzer."""

import math

from lsl_emg.analysis.conditioning.conditioner import BandPass, HighPass
from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Chunk, Floats, Gap, join_chunks
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.track import Track

_CHECK_INTERVAL_S = 2.0


class Conditioning:
    """Fills a stream's `conditioned`, `envelope` and `faults`.

    The analyzer's own stages judge the quality and name the mains. They are late by most of a
    second, so the traces go through a filter that has no delay. Only those stages can remove
    heartbeats, so once they have found some, the traces are theirs.
    """

    def __init__(self, stream: Stream, capacity: int, settings: Settings) -> None:
        self._settings = settings
        self._stream = stream
        info = stream.info
        judged_by = Settings(
            mains=settings.mains,
            filter=settings.filter,
            hold=settings.hold,
            heartbeats=settings.heartbeats,
            band_hz=settings.band_hz,
        )
        self._has_heartbeats, self._shown_s = False, -math.inf
        self._front_end = FrontEnd(info.labels, info.rate_hz, judged_by)
        self._unchecked: list[Chunk] = []
        self._n_unchecked = 0
        self._mains_hz = self._front_end.mains_hz
        self._start_filters()
        n_envelope = math.ceil(capacity * self._envelope.rate_hz / info.rate_hz)
        self._conditioned = stream.conditioned or Track(len(info.channels), capacity)
        self._envelopes = stream.envelope or Track(len(info.channels), n_envelope)
        stream.conditioned, stream.envelope = self._conditioned, self._envelopes

    def feed(self, chunk: Chunk) -> None:
        self._unchecked.append(chunk)
        if self._has_heartbeats:
            self._hand_over()
        else:
            samples = self._filter.feed(chunk.samples) if self._settings.filter else chunk.samples
            self._show(self._band_pass.feed(samples) if self._band_pass else samples, chunk.times_s)
        self._n_unchecked += len(chunk)
        if self._n_unchecked >= _CHECK_INTERVAL_S * self._stream.info.rate_hz:
            self._check()

    def interrupt(self, gap: Gap) -> None:
        self._hand_over()
        preprocessed = self._front_end.preprocessor.take(gap)
        self._take(self._front_end.judge(preprocessed))
        if preprocessed.is_cut:
            self._shown_s = -math.inf  # the clock may have jumped back
        if preprocessed.is_cut or not self._has_heartbeats:
            self._break_traces()

    def _break_traces(self) -> None:
        self._start_filters()
        self._conditioned.interrupt()
        self._envelopes.interrupt()

    def _check(self) -> None:
        self._hand_over()
        self._n_unchecked = 0
        self._stream.set_faults(self._front_end.quality.take_recent_problems())
        if self._front_end.mains_hz != self._mains_hz:
            self._mains_hz = self._front_end.mains_hz
            self._filter = self._new_filter()

    def _hand_over(self) -> None:
        chunks, self._unchecked = self._unchecked, []
        if chunks:
            joined = join_chunks(chunks)
            self._take(self._front_end.feed(joined.samples, joined.times_s))

    def _take(self, findings: Findings) -> None:
        for block in findings.blocks:
            self._has_heartbeats |= block.heartbeats_uv is not None
            if self._has_heartbeats and (is_new := block.times_s > self._shown_s).any():
                if block.n_lost_before and is_new[0]:
                    self._break_traces()
                self._show(block.samples_uv[is_new], block.times_s[is_new])

    def _show(self, samples: Floats, times_s: Floats) -> None:
        self._conditioned.append(samples, times_s)
        self._shown_s = float(times_s.max(initial=self._shown_s))
        envelope = self._envelope.feed(samples, times_s)
        self._envelopes.append(envelope.samples, envelope.times_s)

    def _start_filters(self) -> None:
        self._filter = self._new_filter()
        shape = self._stream.info.rate_hz, len(self._stream.info.channels)
        band_hz = self._settings.band_hz
        self._band_pass = BandPass(*shape, band_hz) if band_hz else None
        self._envelope = Envelope(*shape, low_pass_hz=self._settings.envelope_hz)

    def _new_filter(self) -> HighPass:
        info = self._stream.info
        return HighPass(info.rate_hz, len(info.channels), self._mains_hz)
