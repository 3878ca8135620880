"""The MVC of a live stream, muscle by muscle. Each finished test is saved and used at once."""

import time
from collections.abc import Sequence
from pathlib import Path

from lsl_emg.analysis.mvc.calibration import Mvc, conditioning_of
from lsl_emg.errors import LslEmgError
from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.signals import Gap
from lsl_emg_apps.calibration.mvc_efforts import GuidedTest, calibration_of
from lsl_emg_apps.failures import explain
from lsl_emg_apps.viewer.state.content import Session
from lsl_emg_apps.viewer.state.jobs import Jobs
from lsl_emg_apps.viewer.state.recordings import RecordingName, mvc_paths, with_mvc
from lsl_emg_apps.viewer.state.stream import Stream, Tap

_SILENCE_S = 10.0


class MvcTests:
    """`running` is the test under way. `problem` says what went wrong with the last one."""

    def __init__(self, session: Session, jobs: Jobs, stream: Stream) -> None:
        self.session, self.stream = session, stream
        self.running: GuidedTest | None = None
        self.mvc: Mvc | None = None
        self.path: Path | None = None
        self.problem = ""
        self._jobs, self._made_for = jobs, self._circumstances(jobs, stream)
        self._finished: list[GuidedTest] = []
        self._tap: Tap | None = None
        self._heard_s = 0.0
        self._is_in_use = False

    def can_go_on(self, stream: Stream) -> bool:
        """Whether it is still the same person, with the same channels, filters and MVC."""
        is_replaced = self.path is not None and mvc_paths(self.session.choices) != [self.path]
        if is_replaced or self._circumstances(self._jobs, stream) != self._made_for:
            return False
        if not self._visit(self._jobs).participant:
            return False  # nothing tells whether the next person has sat down
        self.stream = stream
        return True

    def test_of(self, channel: int) -> GuidedTest | None:
        """The channel's own latest test, which may be running."""
        tests = [*self._finished, self.running]
        return next((each for each in reversed(tests) if each and channel in each.tested), None)

    def warnings(self) -> list[str]:
        if self.mvc is None:
            return []
        labels = set(self.stream.info.labels)
        others = (x for x in self.session.streams if x.is_emg and x.name != self.stream.name)
        return [*self.mvc.warnings] + [
            f"{other.name} has channels of the same labels. Do not analyse it with this MVC."
            for other in others
            if labels.intersection(other.info.labels)
        ]

    def start(self, channels: Sequence[int], *, effort_s: float, pause_s: float) -> None:
        self.problem = ""
        try:
            if not self._jobs.make_folder(self._jobs.parent):  # now, not after the subject's all
                raise LslEmgError(f"Cannot write to {self._jobs.parent}. Change --out.")
            settings = self.session.choices.settings
            self.running = GuidedTest(
                self.stream.info, settings, channels, effort_s=effort_s, pause_s=pause_s
            )
        except LslEmgError as error:
            self.problem = str(error)
        else:
            self._tap, self._heard_s = self.stream.tap(), time.monotonic()

    def poll(self) -> None:
        if not ((test := self.running) and self._tap):
            return
        for item in self._tap.take():
            self._heard_s = time.monotonic()
            if isinstance(item, Gap):
                test.interrupt()
                continue
            samples_uv = item.samples
            while len(samples_uv) and (before := test.step):
                samples_uv = test.feed(samples_uv)
                if test.step and test.step is not before:
                    self._mark(test, test.step.kind)
        if test.step is None:
            self.stop()
        elif time.monotonic() - self._heard_s > _SILENCE_S:
            self.stop()
            self.problem = f"{self.stream.name} has fallen silent. {self.problem}".strip()

    def stop(self) -> None:
        """The efforts that were made count. They take the place of that muscle's earlier test."""
        test, self.running, self._tap = self.running, None, None
        if test is None:
            return
        try:
            test.finish()
            kept = [each for each in self._finished if not {*each.tested} <= {*test.tested}]
            self._finished = [*kept, test]
            self._save()
        except (LslEmgError, OSError) as error:
            self.problem = explain(error)[0]

    def put_to_use(self) -> None:
        """Once, after the last test: an analyzer takes seconds to start again."""
        self.stop()
        if self.path:
            self._is_in_use = True
            self._jobs.use_mvc(self.stream.name, self.session.choices)

    def _save(self) -> None:
        info = self.stream.info
        self.mvc = calibration_of(self._finished, arbitrary_units=has_arbitrary_units(info))
        path = self.path
        if path is None or self._is_in_use:  # recordings and results may rest on that one
            path = self._visit(self._jobs).new_mvc(self._jobs.parent)
        (draft := path.with_suffix(".partial")).write_text(self.mvc.to_json(), encoding="utf-8")
        self.path, self._is_in_use = draft.replace(path), False
        self.session.choose(with_mvc(self.session.choices, path))

    def _mark(self, test: GuidedTest, kind: str) -> None:
        """So that a recording shows the efforts."""
        if kind == "effort":
            is_single = len(test.tested) == 1
            name = self.session.name_of(self.stream, test.tested[0]) if is_single else "all"
            self._jobs.mark(f"mvc/{name}")

    def _circumstances(self, jobs: Jobs, stream: Stream) -> object:
        settings = self.session.choices.settings
        return (
            self._visit(jobs),
            stream.name,
            stream.info.channels,
            (conditioning_of(settings), settings.mvc_window_s),
        )

    @staticmethod
    def _visit(jobs: Jobs) -> RecordingName:
        return (jobs.recordings.name or RecordingName()).visit
