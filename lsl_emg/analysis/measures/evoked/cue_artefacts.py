"""Warns when the cues come with a stimulator's artefacts, which would pass for onsets."""

import numpy as np

from lsl_emg.analysis.measures.evoked.sweeps import Sweep, Sweeps
from lsl_emg.analysis.measures.measure import Arrivals, Measure, Run
from lsl_emg.model.declared_settings import as_names
from lsl_emg.model.findings import Findings
from lsl_emg.model.results import RunResults
from lsl_emg.model.signals import Floats
from lsl_emg.model.wording import some_of

_SOUGHT_S = (-0.02, 0.5)  # from the cue
_QUIET_S = 0.1  # the stretch before that, and one after the response, are compared with a spike
_RESPONSE_S, _SPIKE_S = 0.07, 0.01
_STEEPNESS = 8.0  # a spike's greatest step, over the RMS of the steps in those stretches
_NO_REACTION_S = 0.02  # nobody reacts so soon, so spikes this near the cue need not be in step
_IN_STEP_S = 0.002
_LEAST_SPIKES, _LEAST_SHARE = 3, 0.25
_MOST_CUES = 500


class CueArtefacts(Measure):
    def __init__(self, run: Run) -> None:
        self._labels, self._rate_hz = run.info.labels, run.info.rate_hz
        span_s = _SOUGHT_S[0] - _QUIET_S, _SOUGHT_S[1] + _RESPONSE_S + _QUIET_S
        self._sweeps = Sweeps(as_names(run.settings.cue), span_s, self._rate_hz, len(self._labels))
        self._spikes_s: list[Floats] = []

    def feed(self, new: Arrivals, findings: Findings) -> None:
        for sweep in self._sweeps.feed(new) if len(self._spikes_s) < _MOST_CUES else ():
            self._spikes_s.append(self._first_spikes_s(sweep))

    def conclude(self, results: RunResults) -> None:
        spikes_s = np.array(self._spikes_s[:_MOST_CUES]).reshape(-1, len(self._labels))
        least = max(_LEAST_SPIKES, _LEAST_SHARE * len(spikes_s))
        found = {}
        for label, own_s in zip(self._labels, spikes_s.T, strict=True):
            own_s = own_s[np.isfinite(own_s)]
            placed_s = np.where(own_s < _NO_REACTION_S, 0.0, own_s)
            is_in_step = abs(placed_s[:, None] - placed_s) <= max(_IN_STEP_S, 1.5 / self._rate_hz)
            if (counts := is_in_step.sum(axis=1)).max(initial=0) >= least:
                found[label] = own_s[is_in_step[counts.argmax()]]
        if found:
            most_s = max(found.values(), key=len)
            results.warnings.append(
                f"{len(most_s)} of {len(spikes_s)} cues have a spike in {some_of(list(found))}, "
                f"{1000 * np.median(most_s):z.0f} ms after them, like a stimulus artefact. It may "
                "be taken for an onset, and spoil premotor times. Name the stimuli's markers with "
                "--stimulus."
            )

    def _first_spikes_s(self, sweep: Sweep) -> Floats:
        """For each channel, the first steep step that no lasting activity follows, or NaN."""
        n_quiet, n_response, n_spike = (
            max(1, round(s * self._rate_hz)) for s in (_QUIET_S, _RESPONSE_S, _SPIKE_S)
        )
        steps = np.diff(sweep.samples_uv, axis=1) ** 2
        sought = steps[:, n_quiet : -n_quiet - n_response]
        is_steep = sought > _STEEPNESS**2 * steps[:, :n_quiet].mean(axis=1, keepdims=True)
        first = n_quiet + is_steep.argmax(axis=1, keepdims=True)
        peak = np.take_along_axis(steps, first + np.arange(n_spike), 1).max(axis=1)
        later = np.take_along_axis(steps, first + n_response + np.arange(n_quiet), 1).mean(axis=1)
        is_spike = is_steep.any(axis=1) & (peak > _STEEPNESS**2 * later)
        return np.where(is_spike, sweep.axis_s[first[:, 0] + 1], np.nan)
