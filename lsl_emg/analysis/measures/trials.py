"""Trials: what each channel did between one cue and the next.

Premotor time runs from the cue to the EMG onset of the burst that leads to the response, and motor
time from that onset to the response (Botwinick and Thompson, 1966).
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.model.cues import GESTURE_PATTERN
from lsl_emg.model.declared_settings import TRIALS, Names, as_names, setting
from lsl_emg.model.lazy import np
from lsl_emg.model.results import Profile, RunResults
from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, Table, TableSpec, time_column
from lsl_emg.model.wording import count_of

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from lsl_emg.analysis.measures.run_record import TimedTexts
    from lsl_emg.model.signals import Bools, Floats

MAX_TRIAL_ROWS = 2_000_000

TRIAL_TABLE = TableSpec(
    "trials",
    "Trials",
    (
        Column("trial", "Trial", kind="whole"),
        Column("cue", "Cue", kind="text"),
        time_column("cue_s", "Cue at"),
        Column("response", "Response", kind="text"),
        time_column("response_s", "Response at"),
        CHANNEL,
        Column("n_bursts", "Bursts", kind="whole"),
        time_column("onset_s", "Onset"),
        Column("premotor_s", "Premotor time", "s"),
        Column("motor_s", "Motor time", "s"),
        Column("rms_uv", "RMS", MICROVOLTS),
        Column("mdf_hz", "MDF", "Hz"),
        Column("n_partial", "Partial responses", kind="whole"),
    ),
)
_AVERAGED = [
    TRIAL_TABLE[name] for name in ("n_bursts", "premotor_s", "motor_s", "rms_uv", "mdf_hz")
]
CONDITION_TABLE = TableSpec(
    "conditions",
    "Conditions",
    (
        TRIAL_TABLE["cue"],
        CHANNEL,
        Column("n_trials", "Trials", kind="whole"),
        *(
            Column(f"{each.name}_{part.lower()}", f"{each.title}, {part}", each.unit)
            for each in _AVERAGED
            for part in ("mean", "SD")
        ),
        Column("n_onsets", "With an onset", kind="whole"),
        Column("n_trials_partial", "With a partial response", kind="whole"),
    ),
)

_PULL_S = 0.05  # a muscle pulls on for about this long after its EMG has ended
_SELDOM = 1 / 3
_BEFORE_CUE_S, _MOST_AFTER_CUE_S = 0.3, 5.0
_MOST_PROFILES, _MOST_PROFILED_TRIALS = 12, 2400


@dataclass(frozen=True, kw_only=True)
class TrialSettings(MeasureSettings):
    cue: Names = setting(
        (),
        "Cue",
        "the markers that start a trial",
        flag="--cue",
        metavar="P",
        section=TRIALS,
        when_empty="none",
    )
    response: Names = setting(
        (),
        "Response",
        "the markers that answer it",
        flag="--response",
        metavar="P",
        section=TRIALS,
        when_empty="none",
    )

    def _start(self, run: Run) -> Measure:
        return Trials(run)


class Trials(Measure):
    """Without a pattern for the cue, the pacer's gestures are the trials."""

    tables = (TRIAL_TABLE, CONDITION_TABLE)

    def __init__(self, run: Run) -> None:
        self._record, self._labels = run.record, np.array(run.info.labels, dtype=object)
        self._has_responses = bool(run.settings.response)
        run.record.watch("cue", as_names(run.settings.cue), otherwise=[GESTURE_PATTERN])
        run.record.watch("response", as_names(run.settings.response))

    def conclude(self, results: RunResults) -> None:
        record, n_channels = self._record, len(self._labels)
        if not record.is_wanted("cue"):
            results.warnings += ["--response needs --cue."] * self._has_responses
            return
        cues = record.markers("cue", results.warnings)
        if len(cues.times_s) > (most := MAX_TRIAL_ROWS // n_channels):
            results.warnings.append(
                f"Only the first {most} trials count. Analyse fewer --channels."
            )
            cues = cues.first(most)
        responses = record.markers("response") if self._has_responses else None
        trials = _trial_table(cues, responses, record.bursts(), self._labels)
        results.tables[TRIAL_TABLE.name] = trials
        results.tables[CONDITION_TABLE.name] = _condition_table(trials, self._labels)
        results.periods["trial"] = cues.times_s, np.append(cues.times_s, record.last_s)[1:]
        results.around_cue = self._profiles(cues)
        n_answered = int(np.isfinite(trials["response_s"][::n_channels]).sum())
        record.summarise(results, n_trials=len(cues.times_s), n_answered=responses and n_answered)
        answered = f", {n_answered} with a response" * self._has_responses
        results.findings.append(f"{count_of(len(cues.times_s), 'trial')}{answered}.")
        results.methods += [
            f"A trial lasted from a marker {record.quoted('cue')} until the next.",
            "Premotor time is from the cue to the onset of the burst that led to the response "
            f"(a marker {record.quoted('response')}), and motor time from that onset to the "
            "response."
            if responses
            else "Premotor time is from the cue to the onset of the first burst after it.",
        ]

    def _profiles(self, cues: TimedTexts) -> dict[str, Profile]:
        """The mean envelope around each kind of cue."""
        texts, envelope = list(dict.fromkeys(cues.texts)), self._record.envelope()
        if len(texts) <= _MOST_PROFILES:
            groups = {text: cues.texts == text for text in texts}
        else:  # numbered cues, such as squeeze/1 and squeeze/2
            patterns = self._record.patterns["cue"][:_MOST_PROFILES]
            groups = {pattern: cues.matching(pattern) for pattern in patterns}
        trial_s = np.median(np.diff(cues.times_s)) if len(cues.times_s) > 1 else math.inf
        after_s = np.clip(trial_s, _BEFORE_CUE_S, _MOST_AFTER_CUE_S)
        axis_s = np.arange(-_BEFORE_CUE_S, after_s, 1 / envelope.rate_hz)
        profiles = {}
        for name, is_own in groups.items():
            if is_own.any():
                step = math.ceil(is_own.sum() * len(groups) / _MOST_PROFILED_TRIALS)
                times_s = cues.times_s[is_own][::step, None] + axis_s
                profiles[name] = envelope.profile(axis_s, times_s, whole=False)[0]
        return profiles


def _trial_table(
    cues: TimedTexts, responses: TimedTexts | None, bursts: NDArray[Any], labels: NDArray[Any]
) -> Table:
    cue_s, end_s = cues.times_s, np.append(cues.times_s[1:], np.inf)[: len(cues.times_s)]
    response_s, response = np.full(len(cue_s), np.nan), np.full(len(cue_s), "", dtype=object)
    if responses is not None:
        first = responses.times_s.searchsorted(cue_s, "right")
        is_answered = np.append(responses.times_s, np.inf)[first] < end_s
        response_s[is_answered] = responses.times_s[first[is_answered]]
        response[is_answered] = responses.texts[first[is_answered]]

    shape = (len(cue_s), len(labels))
    n_bursts, n_before = np.zeros(shape, int), np.zeros(shape, int)
    chosen = np.full(shape, np.nan, bursts.dtype)
    bursts = bursts[np.lexsort((bursts["onset_s"], bursts["channel"]))]
    starts = bursts["channel"].searchsorted(np.arange(1, len(labels)))
    for channel, own in enumerate(np.split(bursts, starts)):
        first, stop = own["onset_s"].searchsorted([cue_s, end_s])
        before = own["onset_s"].searchsorted(np.fmin(response_s, end_s))
        n_bursts[:, channel], n_before[:, channel] = stop - first, before - first
        has_one = (before > first) & (responses is None or response != "")
        chosen[has_one, channel] = own[(first if responses is None else before - 1)[has_one]]
    if responses is not None:
        chosen[~_leading(chosen["offset_s"], response_s, response)] = np.nan
    n_partial = n_before - np.isfinite(chosen["onset_s"]) if responses else np.full(shape, np.nan)
    onset_s = np.where(chosen["has_onset"] == 1, chosen["onset_s"], np.nan)

    def for_each_channel(values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, len(labels))

    return TRIAL_TABLE.of(
        trial=for_each_channel(np.arange(1, len(cue_s) + 1)),
        cue=for_each_channel(cues.texts),
        cue_s=for_each_channel(cue_s),
        response=for_each_channel(response),
        response_s=for_each_channel(response_s),
        channel=np.tile(labels, len(cue_s)),
        n_bursts=n_bursts.ravel(),
        onset_s=onset_s.ravel(),
        premotor_s=(onset_s - cue_s[:, None]).ravel(),
        motor_s=(response_s[:, None] - onset_s).ravel(),
        rms_uv=chosen["rms_uv"].ravel(),
        mdf_hz=chosen["mdf_hz"].ravel(),
        n_partial=n_partial.ravel(),
    )


def _leading(offsets_s: Floats, response_s: Floats, response: NDArray[Any]) -> Bools:
    """Which of the channels' last bursts before a response lead to it, by their offsets."""
    # One that was over before the response did not cause it, if another lasted longer.
    needed_s = np.fmin(response_s, np.fmax.reduce(offsets_s, axis=1)) - _PULL_S
    leads = offsets_s >= needed_s[:, None]
    # Nor did a muscle that seldom comes with this response, beside one that mostly does.
    kinds = np.unique(response, return_inverse=True)[1]
    counts = np.zeros((kinds.max(initial=0) + 1, leads.shape[1]))
    np.add.at(counts, kinds, leads)
    usual = counts[kinds] * leads
    return leads & (usual >= _SELDOM * usual.max(axis=1, keepdims=True))


def _condition_table(trials: Table, labels: NDArray[Any]) -> Table:
    """The cue texts come in the order of their first trials."""
    numbers: dict[str, int] = {}
    of_trial = [numbers.setdefault(text, len(numbers)) for text in trials["cue"][:: len(labels)]]
    rows = (np.array(of_trial, int)[:, None] * len(labels) + np.arange(len(labels))).ravel()

    def sums(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(rows, np.nan_to_num(values), len(numbers) * len(labels))

    table: Table = {
        "cue": np.repeat(np.array(list(numbers), dtype=object), len(labels)),
        "channel": np.tile(labels, len(numbers)),
        "n_trials": np.bincount(rows),
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in (each.name for each in _AVERAGED):
            counts = sums(np.isfinite(trials[name]))
            table[f"{name}_mean"] = means = sums(trials[name]) / counts
            squares = sums((trials[name] - means[rows]) ** 2)
            table[f"{name}_sd"] = np.sqrt(squares / np.maximum(counts - 1, 0).astype(float))
            table[f"{name}_sd"][counts < 2] = np.nan
    table["n_onsets"] = sums(np.isfinite(trials["onset_s"])).astype(int)
    is_judged = sums(np.isfinite(trials["n_partial"])) > 0
    table["n_trials_partial"] = np.where(is_judged, sums(trials["n_partial"] > 0), np.nan)
    return CONDITION_TABLE.of(**table)
