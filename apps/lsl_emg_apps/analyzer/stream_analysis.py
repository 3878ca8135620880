"""The live analysis of one stream, in a thread of its own."""

import argparse
import dataclasses
import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from lsl_emg.analysis.live_analyzer import LiveAnalyzer
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.findings import Findings
from lsl_emg.model.markers import MarkerDecoder, has_markers
from lsl_emg.model.signals import Chunk, Marker
from lsl_emg.streams.derived import DerivedOutlets
from lsl_emg.streams.excerpt import Excerpt
from lsl_emg.streams.inlet import Inlet
from lsl_emg.workflows.contacts import ContactChannel, contact_channels
from lsl_emg.workflows.options import Options
from lsl_emg_apps.analyzer.live_results import LiveResults
from lsl_emg_apps.analyzer.terminal_lines import describe_burst, describe_summary
from lsl_emg_apps.console import complain, say, show_result, warn
from lsl_emg_apps.failures import explain

_DRAIN_S = 2.0
_WATCH_INTERVAL_S = 0.5
_MATCH_EXPECTED_S = 30.0
_MOST_UNFED_MARKERS = 200_000
_MOST_WARNINGS = 100


class Session(threading.Thread):
    """Pulls from `inlet`, and publishes the findings under `name` until `request_stop`.

    `exit_code` tells of a failure, of which the user has then been told. `learnt` is what an
    earlier analysis of this stream knew of the task.
    """

    def __init__(
        self,
        inlet: Inlet,
        excerpt: Excerpt,
        name: str,
        folder: Path | None,
        args: argparse.Namespace,
        options: Options,
        learnt: dict[str, Any],
    ) -> None:
        super().__init__(name=name, daemon=True)
        self.exit_code = 0
        self.n_bursts = 0
        self.turned_s = math.inf  # when its loop last went round, while it does
        self._watch_told_s = -math.inf
        self.source_name = inlet.info.name
        self.mechanics: Inlet | None = None  # set by whoever finds them
        self.fetch_markers: Callable[[], None] = lambda: None  # for those that must not wait
        self.inlet = inlet
        self._joined: Inlet | None = None
        self._must_stop = self._is_holding = False
        self._excerpt: Excerpt | None = excerpt
        self._choice = excerpt.choose()
        info = self._choice.info
        self._analyzer = LiveAnalyzer(
            info,
            options.settings,
            mvc=options.mvc,
            reference=options.reference,
            measures=options.measures,
        )
        self._analyzer.resume(learnt)
        self.table_streams = [spec.stream for spec in self._analyzer.layout.live_tables]
        self.readiness = self._analyzer.readiness()
        self._triggers = MarkerDecoder(inlet.info) if has_markers(inlet.info) else None
        self._contacts = contact_channels(options.settings, inlet.info)
        self._plates: list[ContactChannel] = []  # those of the mechanics
        self._markers: deque[Marker] = deque(maxlen=_MOST_UNFED_MARKERS)
        self._warnings = list[str]()  # for the summary
        self._n_samples = 0
        settings = dataclasses.asdict(options.settings)
        self._outlets = DerivedOutlets(name, info.name, self._analyzer.layout, settings)
        self._output: LiveResults | None = None
        if folder is not None:
            self._output = LiveResults(folder, self._analyzer, with_report=not args.no_report)

    def request_stop(self) -> None:
        self._must_stop = True

    def add_markers(self, markers: Sequence[Marker]) -> None:
        """From any thread."""
        self._markers.extend(markers)

    def run(self) -> None:
        # Each step is tried whatever became of the one before, so that no result is lost.
        for step in (self._follow, self._flush, self._outlets.close, self._conclude):
            try:
                step()
            except Exception as error:  # it must reach the user, and the other streams go on
                self._fail(error, "")
            self.turned_s = math.inf
            self.readiness = dataclasses.replace(self.readiness, is_armed=False)

    def _follow(self) -> None:
        if self._choice.note:
            (say if self._choice.is_sure else self._warn)(self._choice.note)
        if (excerpt := self._excerpt) is not None:
            self._pull_mechanics()
            self._feed_markers()
            for chunk in excerpt.chunks:
                self._analyse(chunk)
            self._excerpt = None if excerpt.is_full else excerpt
        while not self._must_stop:
            self._step(timeout_s=0.1)
        until_s = time.monotonic() + _DRAIN_S
        while self._step(timeout_s=0.0) and time.monotonic() < until_s:
            pass

    def _step(self, timeout_s: float) -> bool:
        """Return whether any EMG came."""
        self.turned_s = time.monotonic()
        chunk = self.inlet.pull(timeout_s)
        self._pull_mechanics()
        self._feed_markers()
        if len(chunk):
            self._analyse(chunk)
            self._check_choice(chunk)
            self._tell_readiness()
        elif self._is_holding and self.inlet.has_sender_ended():
            # Its last second would otherwise wait for a sample that may never come.
            self._pass_on(self._analyzer.interrupt())
            self._is_holding = False
        for warning in self.inlet.take_warnings():
            self._warn(warning)
        return len(chunk) > 0

    def _analyse(self, chunk: Chunk) -> None:
        if self._triggers is not None and (markers := self._triggers.feed(chunk)):
            self._analyzer.feed_markers(markers)
        for channel in self._contacts:
            channel.feed(chunk)
        self._pass_on(self._analyzer.feed(self._choice.take(chunk.samples), chunk.times_s))
        self._is_holding = True
        due = _MATCH_EXPECTED_S * self._analyzer.info.rate_hz
        awaits_contacts = self._contacts or self._plates  # whose markers come at the end
        if self._n_samples < due <= self._n_samples + len(chunk) and not awaits_contacts:
            for sentence in self._analyzer.unmatched_patterns():
                warn(f"{self.name}: so far, {sentence}")
        self._n_samples += len(chunk)

    def _tell_readiness(self) -> None:
        if self._joined and time.monotonic() > self._watch_told_s + _WATCH_INTERVAL_S:
            self._watch_told_s = time.monotonic()
            self.readiness = ready = self._analyzer.readiness()
            self._outlets.push_watch(is_armed=ready.is_armed, is_at_rest=ready.is_at_rest)

    def _check_choice(self, chunk: Chunk) -> None:
        """For channels that had to be chosen before there were samples to go by."""
        if (excerpt := self._excerpt) is None:
            return
        excerpt.add(chunk)
        if excerpt.is_full:
            self._excerpt = None
            try:
                kept = excerpt.choose().info.labels
            except InputError as error:
                self._warn(f"{self.name}: its analysis had begun before its samples came. {error}")
                return
            if odd := [label for label in self._choice.info.labels if label not in kept]:
                self._warn(
                    f"{self.name}: the samples of {', '.join(odd[:8])} are not like EMG, but came "
                    "after its analysis had begun. Name the EMG with --channels."
                )

    def _feed_markers(self) -> None:
        self.fetch_markers()
        if self._markers:
            self._analyzer.feed_markers(
                [self._markers.popleft() for _ in range(len(self._markers))]
            )

    def _warn(self, warning: str) -> None:
        warn(warning)
        if len(self._warnings) < _MOST_WARNINGS:
            self._warnings.append(warning)

    def _pull_mechanics(self) -> None:
        if (mechanics := self.mechanics) is None:
            return
        if mechanics is not self._joined:
            self._analyzer.add_mechanics(mechanics.info)
            self._joined = mechanics
            self._plates = self._plates or contact_channels(self._analyzer.settings, mechanics.info)
            say(f"{self.name}: work and power come from {mechanics.info.name}.")
        if len(chunk := mechanics.pull(0.0)):
            self._analyzer.feed_mechanics(chunk.samples, chunk.times_s)
            for channel in self._plates:
                channel.feed(chunk)
        for warning in mechanics.take_warnings():
            self._warn(warning)

    def _flush(self) -> None:
        self.inlet.close()
        if self.mechanics is not None:
            self.mechanics.close()
        self._feed_markers()
        for channel in (*self._contacts, *self._plates):
            self._analyzer.feed_markers(channel.markers())
            if channel.overflow:
                self._warn(channel.overflow)
        findings = self._analyzer.finish()
        unmatched = self._analyzer.unmatched_patterns() if self._n_samples else []
        findings.warnings = [text for text in findings.warnings if text not in unmatched]
        self._pass_on(findings)
        for sentence in unmatched:
            self._fail(InputError(sentence), "")

    def _pass_on(self, findings: Findings) -> None:
        self._outlets.push(findings)
        # The electrodes of an array share their bursts.
        bursts = [
            b for b in findings.bursts if not (self._analyzer.layout.is_one_muscle and b.channel)
        ]
        self.n_bursts += len(bursts)
        if self._output is not None:
            try:
                self._output.add(findings)
            except (OSError, LslEmgError) as error:
                self._fail(error, " The streams go on, but no more results are written.")
                self._output.close()
                self._output = None
        for warning in findings.warnings:
            warn(f"{self.name}: {warning}")
        if lines := [f"{self.name} {describe_burst(burst)}" for burst in bursts]:
            show_result("\n".join(lines), is_burst=True)
        for each in (*findings.alerts, *findings.failures):
            show_result(f"{self.name} {each.text} at {each.time_s:.3f} s")

    def _conclude(self) -> None:
        summary = self._analyzer.summary()
        summary["warnings"][:0] = self._warnings
        if self._choice.note and self._choice.is_sure:
            summary["source"]["notes"].append(self._choice.note)
        if self._output is not None:
            with closing(self._output):
                self._output.finish(summary)
        folder = self._output.folder if self._output else None
        show_result(describe_summary(self.name, summary, folder), folder=folder and str(folder))

    def _fail(self, error: Exception, consequence: str) -> None:
        message, self.exit_code = explain(error)
        complain(f"{self.name}: {message}{consequence}")
