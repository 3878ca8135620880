"""The compact record of a run from which its trials and cycles are worked out."""

import math
from array import array
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.events.envelopes import Envelopes
from lsl_emg.analysis.events.patterns import matcher, unmatched
from lsl_emg.analysis.events.trials import BURST_FIELDS, Marks, condition_table, trial_table
from lsl_emg.analysis.settings import Settings, as_names
from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.cues import GESTURE_PATTERN
from lsl_emg.model.events import Events, Profile, Table
from lsl_emg.model.findings import Burst
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Floats, Marker

MAX_MARKERS = 200_000  # of those that match a pattern
MAX_BURSTS = 1_000_000
MAX_ENVELOPE_VALUES = 1 << 25  # 23 hours of 8 channels
MAX_TRIAL_ROWS = 2_000_000

_BURST_LAG_S = 4.0  # behind the envelope, at most, if it waits for its force
_RECENT_BURSTS = 1000
_MAX_TEXTS = 1000  # counted, to show what there is
_MAX_TEXT_LENGTH = 500
# Against the median cycle. Longer ones hold a pause or a missed marker, shorter ones a bounce.
_CYCLE_RANGE = (0.5, 1.75)
_BEFORE_CUE_S, _MOST_AFTER_CUE_S = 0.3, 5.0
_MOST_PROFILES, _MOST_PROFILED_TRIALS = 12, 2400


class EventRecord:
    """Keeps the markers that match a pattern and, once there is a pattern, bursts and envelope."""

    def __init__(
        self,
        labels: Sequence[str],
        settings: Settings,
        envelope_rate_hz: float,
        maxima_uv: Floats | None,
    ) -> None:
        self._labels = np.array(labels, dtype=object)
        self._asked = {
            kind: as_names(getattr(settings, kind)) for kind in ("cue", "response", "cycle")
        }
        self._patterns = self._asked | {"cue": self._asked["cue"] or (GESTURE_PATTERN,)}
        self._matchers = {kind: matcher(patterns) for kind, patterns in self._patterns.items()}
        self._pair = [_channel(labels, name) for name in as_names(settings.cocontraction)]
        if len(set(self._pair)) < len(self._pair):
            raise InputError("--cocontraction names one channel twice. Name two muscles.")
        self._envelope_rate_hz = envelope_rate_hz
        self._maxima_uv = maxima_uv
        # Without a pattern, nothing is kept until the pacer cues a gesture.
        self._is_keeping = any(self._asked.values())
        self._is_full = self._has_dropped_markers = False
        self._counts = Counter[str]()
        self._markers: dict[str, set[tuple[float, str]]] = {kind: set() for kind in self._asked}
        self._bursts, self._times_s, self._envelope = array("d"), array("d"), array("f")

    def add_markers(self, markers: Sequence[Marker]) -> None:
        kinds_of: dict[str, list[str]] = {}
        for marker in markers:
            text = marker.text[:_MAX_TEXT_LENGTH].strip()
            if (kinds := kinds_of.get(text)) is None:
                kinds = kinds_of[text] = [k for k, fits in self._matchers.items() if fits(text)]
            if text in self._counts or len(self._counts) < _MAX_TEXTS:
                self._counts[text] += 1
            for kind in kinds:
                self._is_keeping = True
                if len(self._markers[kind]) < MAX_MARKERS:
                    self._markers[kind].add((marker.time_s, text))  # one from two sources is one
                else:
                    self._has_dropped_markers = True

    def add_bursts(self, bursts: Sequence[Burst]) -> None:
        for burst in bursts if self._has_room() else ():
            measures = (burst.parameters["rms_uv"], burst.parameters["mdf_hz"])
            self._bursts.extend(
                (burst.channel, burst.onset_s, burst.offset_s, *measures, burst.complete)
            )
        if not self._is_keeping:  # a first gesture's marker may come after its burst
            del self._bursts[: -_RECENT_BURSTS * len(BURST_FIELDS)]

    def add_envelope(self, envelope_uv: Floats, times_s: Floats) -> None:
        if self._is_keeping and self._has_room():
            self._times_s.frombytes(times_s.tobytes())
            self._envelope.frombytes(envelope_uv.astype(np.float32).tobytes())

    def unmatched(self) -> list[str]:
        """A sentence for each flag with a pattern that has matched no marker."""
        said = (
            unmatched(kind, patterns, self._counts | Counter(self._uncounted(kind)))
            for kind, patterns in self._asked.items()
        )
        return [sentence for sentence in said if sentence]

    def events(self, first_s: float, last_s: float) -> Events:
        """Of the cues and cycles that start from `first_s` to `last_s`."""
        has_trials = bool(self._asked["cue"] or self._markers["cue"])
        if not (has_trials or self._asked["cycle"]):
            needless = self._asked["response"] or self._pair
            said = "--response needs --cue, and --cocontraction needs --cue or --cycle."
            return Events(warnings=(said,) if needless else ())
        envelopes, warnings = self._envelopes(), self.unmatched()
        if self._is_full or self._has_dropped_markers:
            last_s = self._last_whole_s()
            warnings.append(
                "There are too many markers, bursts or channels for one record, so the later "
                "trials and cycles are left out. Analyse fewer --channels, or a shorter part."
            )
        tables: dict[str, Table] = {}
        summary: dict[str, Any] = {kind: list(each) for kind, each in self._asked.items()}
        stretches: dict[str, tuple[Floats, Floats]] = {}
        around_cue, cycle = {}, None
        if has_trials:
            cues = self._marks("cue", first_s, last_s, warnings)
            responses = (
                self._marks("response", first_s, last_s) if self._asked["response"] else None
            )
            trials = trial_table(cues, responses, self._burst_rows(last_s), self._labels)
            tables |= {"trials": trials, "conditions": condition_table(trials, self._labels)}
            stretches["trial"] = cues.times_s, np.append(cues.times_s, last_s)[1:]
            around_cue = self._around(cues, envelopes)
            n_answered = int(np.isfinite(trials["response_s"][:: len(self._labels)]).sum())
            summary |= {
                "cue": list(self._patterns["cue"]),
                "n_trials": len(cues.times_s),
                "n_answered": n_answered if responses else None,
            }
        if self._asked["cycle"]:
            starts_s, ends_s = stretches["cycle"] = self._cycles(first_s, last_s, warnings)
            percent = np.arange(101)
            times_s = starts_s[:, None] + (ends_s - starts_s)[:, None] * percent / 100
            cycle, counts = envelopes.profile(percent.astype(np.float64), times_s, whole=True)
            tables["cycles"] = {
                "channel": np.repeat(self._labels, len(percent)),
                "percent": np.tile(percent, len(self._labels)),
                "mean_uv": cycle.mean_uv.T.ravel(),
                "sd_uv": cycle.sd_uv.T.ravel(),
                "n_cycles": counts.T.ravel().astype(int),
            }
            cycle_s = float(np.median(ends_s - starts_s)) if len(starts_s) else None
            summary |= {"n_cycles": cycle.n, "cycle_s": cycle_s}
        if self._pair:
            tables["cocontraction"], summary["cocontraction"] = self._compare(stretches, envelopes)
        return Events(
            tables=tables,
            around_cue=around_cue,
            cycle=cycle,
            summary=summary,
            warnings=tuple(warnings),
        )

    def _has_room(self) -> bool:
        n_bursts = len(self._bursts) // len(BURST_FIELDS)
        self._is_full |= n_bursts >= MAX_BURSTS or len(self._envelope) >= MAX_ENVELOPE_VALUES
        return not self._is_full

    def _last_whole_s(self) -> float:
        """Up to when a record that has run out of room has whole trials."""
        ends_s = [self._times_s[-1] - _BURST_LAG_S] if self._times_s else [math.inf]
        ends_s += [max(each)[0] for each in self._markers.values() if len(each) >= MAX_MARKERS]
        cues_s = [time_s for time_s, _ in self._markers["cue"] if time_s <= min(ends_s)]
        return math.nextafter(max(cues_s, default=min(ends_s)), -math.inf)

    def _uncounted(self, kind: str) -> list[str]:
        return [text for _, text in self._markers[kind] if text not in self._counts]

    def _marks(
        self,
        kind: str,
        first_s: float,
        last_s: float,
        warnings: list[str] | None = None,
    ) -> Marks:
        every = sorted(self._markers[kind])
        inside = [each for each in every if first_s <= each[0] <= last_s]
        most = MAX_TRIAL_ROWS // len(self._labels) if kind == "cue" else len(inside)
        if warnings is not None and len(inside) > most:
            warnings.append(f"Only the first {most} trials count. Analyse fewer --channels.")
        if warnings is not None and every and not inside and first_s <= last_s:
            warnings.append(
                f"The markers of --{kind} lie from {every[0][0]:.1f} to {every[-1][0]:.1f} s, and "
                f"the EMG from {first_s:.1f} to {last_s:.1f} s. Put both on one clock."
            )
        times_s, texts = zip(*inside[:most], strict=True) if inside else ((), ())
        return Marks(np.array(times_s, dtype=np.float64), np.array(texts, dtype=object))

    def _burst_rows(self, last_s: float) -> Floats:
        rows = np.array(self._bursts).reshape(-1, len(BURST_FIELDS))
        rows[rows[:, 2] >= last_s, 5] = 1  # cut by the end, so its start is known
        return rows[rows[:, 1] <= last_s]

    def _envelopes(self) -> Envelopes:
        times_s = np.array(self._times_s)
        values = np.array(self._envelope).reshape(-1, len(self._labels))
        if (np.diff(times_s) <= 0).any():  # the clock was set back
            times_s, firsts = np.unique(times_s, return_index=True)
            values = values[firsts]
        return Envelopes(times_s, values, hole_s=2.5 / self._envelope_rate_hz)

    def _cycles(self, first_s: float, last_s: float, warnings: list[str]) -> tuple[Floats, Floats]:
        edges_s = np.unique(self._marks("cycle", first_s, last_s, warnings).times_s)
        if len(edges_s) == 1:
            warnings.append("--cycle matches one marker, and a cycle runs from one to the next.")
        if len(durations_s := np.diff(edges_s)) == 0:
            return durations_s, durations_s
        usual_s = np.quantile(durations_s, 0.5, method="lower")
        least_s, most_s = np.multiply(_CYCLE_RANGE, usual_s)
        is_usual = (least_s <= durations_s) & (durations_s <= most_s)
        if not is_usual.all():
            warnings.append(
                f"{(~is_usual).sum()} of {len(is_usual)} cycles are left out, since they last "
                f"under {least_s:.2f} or over {most_s:.2f} s, where the usual one has "
                f"{usual_s:.2f} s."
            )
        return edges_s[:-1][is_usual], edges_s[1:][is_usual]

    def _around(self, cues: Marks, envelopes: Envelopes) -> dict[str, Profile]:
        texts = list(dict.fromkeys(cues.texts))
        if len(texts) <= _MOST_PROFILES:
            groups = {text: cues.texts == text for text in texts}
        else:  # numbered cues, such as squeeze/1 and squeeze/2
            groups = {
                pattern: np.array(list(map(matcher([pattern]), cues.texts)))
                for pattern in self._patterns["cue"][:_MOST_PROFILES]
            }
        trial_s = np.median(np.diff(cues.times_s)) if len(cues.times_s) > 1 else math.inf
        after_s = np.clip(trial_s, _BEFORE_CUE_S, _MOST_AFTER_CUE_S)
        axis_s = np.arange(-_BEFORE_CUE_S, after_s, 1 / self._envelope_rate_hz)
        profiles = {}
        for name, is_own in groups.items():
            if is_own.any():
                step = math.ceil(is_own.sum() * len(groups) / _MOST_PROFILED_TRIALS)
                times_s = cues.times_s[is_own][::step, None] + axis_s
                profiles[name] = envelopes.profile(axis_s, times_s, whole=False)[0]
        return profiles

    def _compare(
        self, stretches: dict[str, tuple[Floats, Floats]], envelopes: Envelopes
    ) -> tuple[Table, dict[str, Any]]:
        maxima_uv = None if self._maxima_uv is None else self._maxima_uv[self._pair]
        summary: dict[str, Any] = {
            "channels": self._labels[self._pair].tolist(),
            "normalised_to": "peak" if maxima_uv is None else "mvc",
        }
        parts: list[Table] = []
        for kind, (starts_s, ends_s) in stretches.items():
            percent = envelopes.cocontraction_percent(self._pair, starts_s, ends_s, maxima_uv)
            known = percent[np.isfinite(percent)]
            summary[f"{kind}_mean_percent"] = float(known.mean()) if len(known) else None
            summary[f"{kind}_sd_percent"] = float(known.std(ddof=1)) if len(known) > 1 else None
            parts.append(
                {
                    "kind": np.full(len(percent), kind, dtype=object),
                    "number": np.arange(1, len(percent) + 1),
                    "start_s": starts_s,
                    "end_s": ends_s,
                    "cocontraction_percent": percent,
                }
            )
        return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}, summary


def _channel(labels: Sequence[str], name: str) -> int:
    if (index := find_channel(labels, name)) is None:
        raise InputError(f"--cocontraction names no channel with {name!r}. {suggest(name, labels)}")
    return index
