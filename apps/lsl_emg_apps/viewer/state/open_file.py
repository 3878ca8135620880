"""A recording, read and analysed in the background while the window already shows it."""

import copy
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.declared_settings import TRIALS, declared_settings
from lsl_emg.model.markers import is_markers, marker_signal, markers_of
from lsl_emg.model.signals import DERIVED_FROM, Floats, Recording, Signal
from lsl_emg.workflows.choices import Choices
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg.workflows.first_pass import FirstPass
from lsl_emg.workflows.given_bursts import by_channel, count_edits, load_bursts
from lsl_emg_apps.failures import explain
from lsl_emg_apps.viewer.state import analysis_passes as passes
from lsl_emg_apps.viewer.state.bounded_logs import MAX_FILE_ROWS
from lsl_emg_apps.viewer.state.content import Listing, Session, describe, order_of
from lsl_emg_apps.viewer.state.corrections import Bursts, History, Place, as_spans
from lsl_emg_apps.viewer.state.opening import emg_of
from lsl_emg_apps.viewer.state.results import Analysis
from lsl_emg_apps.viewer.state.stream import Stream

_SAME_EDGE_S = 1e-3
_NONE = np.empty((0, 2))
_MAX_TOLD = 10_000
_FEW_CHANNELS = 8  # all of which follow an edit about as soon as one analysed by itself


@dataclass(frozen=True, eq=False)
class _Wish:
    """What is to be shown. `edited` is the one channel that has just changed."""

    choices: Choices
    bursts: Bursts | None
    edited: Place | None = None


class _OutdatedError(Exception):
    pass


class FileSession(Session):
    """`failure` is what ended the reading early, and `problem` why there are no results.

    Each change of the choices or the bursts is a new wish, which ends the work on the one before.
    With `are_inherited`, the choices were made for another source, and their markers may not fit.
    """

    def __init__(
        self, recording: Recording, choices: Choices | None = None, *, are_inherited: bool = False
    ) -> None:
        super().__init__(Choices())
        self.path = recording.path
        self.failure: Exception | None = None
        self.history = History()
        self.notices.extend((*recording.notes, *recording.warnings))
        self._recording = recording
        # The bursts are found anew, so an analyzer's recorded streams would only double them.
        signals = [each for each in recording.signals if DERIVED_FROM not in each.info.metadata]
        if not any(signal.n_samples for signal in signals):
            raise InputError(f"{recording.path} holds no samples. Check it with `lsl-emg info`.")
        self._streams = {signal: _stream_for(signal) for signal in signals}
        self._added: list[Stream] = []  # of the other files that the choices name
        self._first_s, self._last_s = math.inf, -math.inf
        self._told: set[str] = set()
        self._found: dict[Choices, dict[str, Analysis]] = {}  # by the detector: whole, and in part
        self._plans: tuple[Choices, list[FileAnalysis]] | None = None
        self._first_passes: dict[str, FirstPass] = {}  # of those plans
        self._changed = threading.Condition()
        self._wish: _Wish | None = None
        self.choose(choices or Choices())
        self._inherited = self.choices if are_inherited else None
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def streams(self) -> list[Stream]:
        streams = [*self._streams.values(), *self._added]
        return sorted(streams, key=lambda each: order_of(each.name, each))

    @property
    def span_s(self) -> tuple[float, float]:
        if self._first_s > self._last_s:
            return 0.0, 0.0
        return self._first_s - max(self.latency_s, 0.0), self._last_s - min(self.latency_s, 0.0)

    @property
    def has_results(self) -> bool:
        return bool(self.analyses) and not self.problem

    @property
    def is_settled(self) -> bool:
        """Whether the traces are whole."""
        return bool(self._found)

    @property
    def bursts(self) -> Bursts | None:
        """Those to edit: the corrected ones, or else the detected ones once they are all known."""
        return self._detected() if self.history.current is None else self.history.current

    @property
    def n_edited(self) -> int:
        ours, theirs = self.history.current, self._detected()
        if ours is None or theirs is None:
            return 0
        differ = [
            place for place in theirs if not np.array_equal(ours.get(place, _NONE), theirs[place])
        ]
        pair = ([each.get(place, _NONE) for place in differ] for each in (ours, theirs))
        return count_edits(next(pair), next(pair), _SAME_EDGE_S)["n_edited"]

    def listings(self) -> list[Listing]:
        described = [(stream, *describe(stream)) for stream in self.streams]
        return [
            Listing(key=stream, name=stream.name, stream=stream, state=state, lines=tuple(lines))
            for stream, state, lines in described
        ]

    def choose(self, choices: Choices) -> None:
        """The rate, unit and channels must be those of the recording. A table becomes an edit."""
        latency_s = (choices.settings.latency_ms or 0.0) / 1000
        if latency_s != self.latency_s:
            self.history.shift(self.latency_s - latency_s)
        for stream in self._streams.values():
            if stream.is_emg and stream.raw:  # the other traces come from the analysis
                stream.raw.latency_s = latency_s
        if choices.bursts:
            emg = emg_of(self._recording)
            spans = load_bursts(choices.bursts, emg, choices.settings.latency_ms)
            self.history.add(
                {
                    (signal.info.name, label): spans_s
                    for signal in emg
                    for label, spans_s in zip(
                        signal.info.labels, by_channel(spans, signal.info), strict=True
                    )
                }
            )
            self.history.mark_saved()
        elif self.history.current is not None and choices.settings != self.choices.settings:
            self._tell(["The corrected bursts stay. To detect them anew: right click, Drop all."])
        self.choices = replace(choices, bursts=None)
        self._make_wish()

    def edit(self, place: Place, change: Callable[[Floats], Floats], *, in_all: bool) -> None:
        """Change one channel's bursts or, with `in_all`, those of each channel of its signal."""
        if (before := self.bursts) is None or place not in before:
            return
        settings = self.choices.settings
        has_array = any(each.summary.get("array") for each in self.analyses.values())
        if settings.together or settings.preset == "uhd" or has_array:
            new = dict.fromkeys((p for p in before if p[0] == place[0]), change(before[place]))
        else:
            places = [each for each in before if each[0] == place[0]] if in_all else [place]
            new = {each: change(before[each]) for each in places}
        if any(not np.array_equal(spans_s, before[each]) for each, spans_s in new.items()):
            self.history.add({**before, **new})
            self._show_edit(before)

    def step_history(self, step: int) -> None:
        before = self.bursts
        self.history.step(step)
        self._show_edit(before)

    def drop_corrections(self) -> None:
        if (before := self.history.current) is not None:
            self.history.add(None)
            self._show_edit(before)

    def close(self) -> None:
        with self._changed:
            self._wish = None
            self._changed.notify()
        self._thread.join(timeout=10.0)

    def _detected(self) -> Bursts | None:
        """Beyond the part that counts they come from the whole, in case the part is widened."""
        found = self._found
        if (whole := found.get(_whole(self.choices))) is None:
            return None
        if (part := found.get(self.choices, whole if self.history.current else None)) is None:
            return None
        start_s, stop_s = self.part_s
        bursts = {}
        for name, analysis in whole.items():
            for label, results in analysis.channels.items():
                spans_s = results.spans.rows
                if part is not whole and name in part:
                    before, after = (
                        spans_s[spans_s[:, 1] < start_s],
                        spans_s[spans_s[:, 0] > stop_s],
                    )
                    spans_s = np.vstack([before, part[name].channels[label].spans.rows, after])
                bursts[name, label] = spans_s
        return bursts

    def _show_edit(self, before: Bursts | None) -> None:
        """The edges show at once. Their parameters follow."""
        now = self.bursts or {}
        changed = [
            p for p in now if before is None or not np.array_equal(now[p], before.get(p, _NONE))
        ]
        with self._changed:
            for name, label in changed:
                if analysis := self.analyses.get(name):
                    spans_s = now[name, label].clip(*self.part_s)
                    shown = analysis.channel(label).with_spans(spans_s[np.diff(spans_s)[:, 0] > 0])
                    self.analyses = self.analyses | {name: analysis.with_channel(label, shown)}
            self._make_wish(changed[0] if len(changed) == 1 else None)

    def _make_wish(self, edited: Place | None = None) -> None:
        with self._changed:
            self._wish = _Wish(self.choices, self.history.current, edited)
            self.progress, self.share_done = self.progress or "Analysing", 0.0
            self._changed.notify()

    def _work(self) -> None:
        try:
            for signal, stream in self._streams.items():
                self._read(signal, stream)
        except _OutdatedError:
            return
        except Exception as error:
            self.failure, self.problem = error, explain(error)[0]
            self.notices.append(f"Only a part of {self.path.name} is shown. {self.problem}")
        if not self.failure:
            self._drop_foreign_markers()
        done = None
        while True:
            with self._changed:
                while self._wish is done and done is not None:
                    self.progress = ""
                    self._changed.wait(60.0)
                if (done := self._wish) is None:
                    return
            if not self.failure and emg_of(self._recording):
                self._grant(done)

    def _drop_foreign_markers(self) -> None:
        """Empty the one setting of trials and cycles that this file cannot meet, or else all."""
        if (choices := self._inherited) is None:
            return
        trials = (each for each in declared_settings(Settings) if each.section == TRIALS)
        given = [each for each in trials if getattr(choices.settings, each.name) != each.default]
        for dropped in ([], *([each] for each in given), given) if given else ():
            try:
                settings = replace(choices.settings, **{x.name: x.default for x in dropped})
                for plan in self._plan(fitting := replace(choices, settings=settings)):
                    plan.analyzer()
            except Exception:  # the analysis tells of it, if nothing here mends it
                continue
            with self._changed:
                if dropped and self._wish and self.choices is choices:
                    self.choices = fitting
                    self._make_wish()
                    titles = ", ".join(f"“{each.title}”" for each in dropped)
                    self.notices.append(
                        f"{self.path.name} lacks the markers or channels that Settings named, so "
                        f"this is now empty: {titles}."
                    )
            return

    def _grant(self, wish: _Wish) -> None:
        try:
            analyses, problem = self._analyse(wish), ""
        except _OutdatedError:
            return
        except Exception as error:
            # Results of earlier choices must not pass for those of the present ones.
            analyses, problem = {}, explain(error)[0]
            self.notices.append(f"{self.path.name} is not analysed. {problem}")
            if not isinstance(error, LslEmgError | OSError):
                self.failure = error
        with self._changed:
            if wish is self._wish:
                self.analyses, self.problem = analyses, problem
        for stream in self._streams.values():
            if analysis := analyses.get(stream.name if stream.is_emg else ""):
                channels = analysis.summary["channels"]
                stream.set_faults([channel["quality"]["problems"] for channel in channels])

    def _analyse(self, wish: _Wish) -> dict[str, Analysis]:
        whole = _whole(wish.choices)
        if whole not in self._found:
            self._found = {}  # the traces are about to be replaced
            plans = self._plan(whole)
            self._add_others(plans)
            shows_early = wish.bursts is None and whole == wish.choices and not self.analyses
            self._found = {whole: self._run(wish, plans, with_traces=True, shows_early=shows_early)}
        if wish.bursts is None:
            if wish.choices not in self._found:
                part = self._run(wish, self._plan(wish.choices))
                self._found = {whole: self._found[whole], wish.choices: part}
            return self._found[wish.choices]
        found, plans = as_spans(self._detected() or {}), []
        for plan in self._plan(wish.choices):
            info = plan.signal.info
            given = [wish.bursts.get((info.name, label), _NONE) for label in info.labels]
            plans.append(replace(plan, given=given, options=replace(plan.options, found=found)))
            if wish.edited and wish.edited[0] == info.name and len(given) > _FEW_CHANNELS:
                self._preview(wish, plan, wish.edited[1], wish.bursts[wish.edited])
        return self._run(wish, plans)

    def _plan(self, choices: Choices) -> list[FileAnalysis]:
        if self._plans is None or self._plans[0] != choices:
            self._plans = choices, plan_analyses(self._recording, choices.options())
            self._first_passes = {}
        return self._plans[1]

    def _preview(self, wish: _Wish, plan: FileAnalysis, label: str, spans_s: Floats) -> None:
        info = plan.signal.info
        progress = self._progress(wish, f"Analysing {label}")
        results = passes.analyse_channel(plan, info.labels.index(label), spans_s, progress)
        with self._changed:
            if wish is self._wish and (analysis := self.analyses.get(info.name)):
                self.analyses = self.analyses | {info.name: analysis.with_channel(label, results)}

    def _run(
        self,
        wish: _Wish,
        plans: list[FileAnalysis],
        *,
        with_traces: bool = False,
        shows_early: bool = False,
    ) -> dict[str, Analysis]:
        analyses = {plan.signal.info.name: passes.new_analysis(plan) for plan in plans}
        if shows_early:
            self.analyses = copy.copy(analyses)
        refusals = []
        for plan in plans:
            name, stream = plan.signal.info.name, self._streams[plan.whole]
            progress = self._progress(wish, "Analysing" + f" {name}" * (len(plans) > 1))
            try:
                traces_of = stream if with_traces else None
                self._tell(
                    passes.analyse(plan, analyses[name], progress, self._first_passes, traces_of)
                )
            except InputError as error:  # another signal may be fine
                refusals.append(error)
                if len(refusals) == len(plans) or (not with_traces and name in self.analyses):
                    raise
                del analyses[name]
                self._tell([f"{name!r} is shown raw. {error}"])
        return analyses

    def _progress(self, wish: _Wish, title: str) -> passes.Progress:
        def report(share_done: float) -> None:
            if wish is not self._wish:
                raise _OutdatedError
            self.progress, self.share_done = title, share_done

        return report

    def _tell(self, warnings: list[str]) -> None:
        """Each once, however often the file is analysed."""
        for warning in warnings:
            if warning not in self._told and len(self._told) < _MAX_TOLD:
                self._told.add(warning)
                self.notices.append(warning)

    def _add_others(self, plans: list[FileAnalysis]) -> None:
        own = {each for stream in self._streams.values() for each in stream.markers.between()}
        more = (
            [each for each in plans[0].markers if each not in own] if self.choices.markers else []
        )
        signals = [marker_signal("More markers", more)] if more else []
        if self.choices.mechanics and (mechanics := plans[0].mechanics):
            names = {stream.name for stream in self._streams.values()}
            signals += [mechanics] * (mechanics.info.name not in names)
        added = {signal: _stream_for(signal) for signal in signals}
        for signal, stream in added.items():
            self._read(signal, stream)
        self._added = list(added.values())

    def _read(self, signal: Signal, stream: Stream) -> None:
        if is_markers(signal.info):
            stream.keep_markers(markers := markers_of(signal))
            # A stray marker must not stretch the axis of the samples.
            if not any(each.raw for each in self._streams.values()):
                self._widen(np.array([marker.time_s for marker in markers]))
            return
        n_read = 0
        for chunk in signal.chunks():
            if self._wish is None:
                raise _OutdatedError
            for item in stream.sort_out(chunk):
                stream.keep(item)
            self._widen(chunk.times_s)
            n_read += len(chunk)
            self.progress, self.share_done = "Reading", n_read / max(1, signal.n_samples)
        for item in stream.sort_out(None):
            stream.keep(item)

    def _widen(self, times_s: Floats) -> None:
        self._first_s = float(np.fmin.reduce(times_s, initial=self._first_s))
        self._last_s = float(np.fmax.reduce(times_s, initial=self._last_s))


def _stream_for(signal: Signal) -> Stream:
    return Stream(signal.info, signal.n_samples, MAX_FILE_ROWS)


def _whole(choices: Choices) -> Choices:
    return replace(choices, start_s=None, stop_s=None)
