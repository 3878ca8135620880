"""The live analysis of one stream, in a thread of its own."""

import argparse
import dataclasses
import threading
import time
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.model.channels.selection import select_channels
from lsl_emg.model.findings import Burst, Findings
from lsl_emg.model.signals import SignalInfo
from lsl_emg.streams.inlets.inlet import Inlet
from lsl_emg.streams.outlets.derived import DerivedOutlets
from lsl_emg_apps.analyzer.output import Output, show_summary
from lsl_emg_apps.console import complain, say, show_result, warn
from lsl_emg_apps.failures import explain

_DRAIN_S = 2.0


class Session(threading.Thread):
    """Pulls from `inlet`, and publishes the findings under `name` until `request_stop`.

    `exit_code` tells of a failure, of which the user has then been told.
    """

    def __init__(
        self,
        inlet: Inlet,
        name: str,
        folder: Path | None,
        args: argparse.Namespace,
        options: dict[str, Any],
    ) -> None:
        super().__init__(name=name, daemon=True)
        self.exit_code = 0
        self.n_bursts = 0
        self.source_name = inlet.info.name
        self.mechanics: Inlet | None = None  # set by whoever finds them
        self.inlet = inlet
        self._joined: Inlet | None = None
        self._must_stop = self._is_holding = False
        info, self._columns = select_channels(
            inlet.info, rate_hz=args.rate, unit=args.unit, channels=args.channels
        )
        self._analyzer = Analyzer(info, **options)
        self._output: Output | None = None
        with ExitStack() as stack:
            self._outlets = stack.enter_context(closing(self._open_outlets(info)))
            if folder is not None:
                self._output = Output(folder, self._analyzer, with_report=not args.no_report)
            stack.pop_all()

    def request_stop(self) -> None:
        self._must_stop = True

    def run(self) -> None:
        # Each step is tried whatever became of the one before, so that no result is lost.
        for step in (self._follow, self._flush, self._outlets.close, self._conclude):
            try:
                step()
            except Exception as error:  # it must reach the user, and the other streams go on
                self._fail(error, "")

    def _open_outlets(self, info: SignalInfo) -> DerivedOutlets:
        return DerivedOutlets(
            self.name,
            info,
            settings=dataclasses.asdict(self._analyzer.settings),
            parameter_names=self._analyzer.parameter_names,
            envelope_rate_hz=self._analyzer.envelope_rate_hz,
            envelope_unit=self._analyzer.envelope_unit,
        )

    def _follow(self) -> None:
        while not self._must_stop:
            self._step(timeout_s=0.1)
        until_s = time.monotonic() + _DRAIN_S
        while self._step(timeout_s=0.0) and time.monotonic() < until_s:
            pass

    def _step(self, timeout_s: float) -> bool:
        """Return whether any EMG came."""
        chunk = self.inlet.pull(timeout_s)
        self._pull_mechanics()
        if len(chunk):
            self._pass_on(self._analyzer.feed(chunk.samples[:, self._columns], chunk.times_s))
            self._is_holding = True
        elif self._is_holding and self.inlet.has_sender_ended():
            # Its last second would otherwise wait for a sample that may never come.
            self._pass_on(self._analyzer.interrupt())
            self._is_holding = False
        for warning in self.inlet.take_warnings():
            warn(warning)
        return len(chunk) > 0

    def _pull_mechanics(self) -> None:
        if (mechanics := self.mechanics) is None:
            return
        if mechanics is not self._joined:
            self._analyzer.add_mechanics(mechanics.info)
            self._joined = mechanics
            say(f"{self.name}: work and power come from {mechanics.info.name}.")
        if len(chunk := mechanics.pull(0.0)):
            self._analyzer.feed_mechanics(chunk.samples, chunk.times_s)
        for warning in mechanics.take_warnings():
            warn(warning)

    def _flush(self) -> None:
        self.inlet.close()
        if self.mechanics is not None:
            self.mechanics.close()
        self._pass_on(self._analyzer.finish())

    def _pass_on(self, findings: Findings) -> None:
        self._outlets.push(findings)
        self.n_bursts += len(findings.bursts)
        if self._output is not None:
            try:
                self._output.add(findings)
            except OSError as error:
                self._fail(error, " The streams go on, but no more results are written.")
                with suppress(OSError):
                    self._output.close()
                self._output = None
        for warning in findings.warnings:
            warn(f"{self.name}: {warning}")
        lines = [f"{self.name} {_describe(burst)}" for burst in findings.bursts]
        lines += [f"{self.name} {each.text} at {each.time_s:.3f} s" for each in findings.failures]
        if lines:
            with suppress(OSError):  # the streams matter more than whoever read our output
                show_result("\n".join(lines))

    def _conclude(self) -> None:
        summary = self._analyzer.summary()
        if self._output is not None:
            with closing(self._output):
                self._output.finish(summary)
        show_summary(self.name, summary, self._output.folder if self._output else None)

    def _fail(self, error: Exception, consequence: str) -> None:
        message, self.exit_code = explain(error)
        complain(f"{self.name}: {message}{consequence}")


def _describe(burst: Burst) -> str:
    shown = (("rms_uv", "RMS {:.4g}"), ("mdf_hz", "MDF {:.0f} Hz"), ("work_j", "work {:.2f} J"))
    parts = [f"{burst.label}: burst at {burst.onset_s:.3f} s", f"{burst.duration_s:.2f} s long"]
    parts += [form.format(value) for name, form in shown if (value := burst.parameters[name]) >= 0]
    parts += ["cut short"] * (not burst.complete) + ["artefact"] * burst.artifact
    return ", ".join(parts)
