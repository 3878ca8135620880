"""The measure of evoked responses: a row for each stimulus and channel, as its window ends."""

import math

import numpy as np

from lsl_emg.analysis.conditioning.hum import mains_candidates_hz
from lsl_emg.analysis.measures.bursts.columns import MISSING_SHARE
from lsl_emg.analysis.measures.evoked import blanking
from lsl_emg.analysis.measures.evoked.averages import Averages
from lsl_emg.analysis.measures.evoked.columns import EVOKED_TABLE, MEANS_TABLE, RECRUITMENT_TABLE
from lsl_emg.analysis.measures.evoked.hum import HISTORY_S, HumRemover
from lsl_emg.analysis.measures.evoked.recruitment import split_intensity
from lsl_emg.analysis.measures.evoked.response import (
    LEAST_OVER_BACKGROUND,
    LEAST_UV,
    Response,
    measure_response,
)
from lsl_emg.analysis.measures.evoked.sweeps import LATEST_MARKER_S, Sweep, Sweeps
from lsl_emg.analysis.measures.measure import Arrivals, Measure, Run
from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.declared_settings import as_names
from lsl_emg.model.findings import Findings, Rows
from lsl_emg.model.results import RunResults
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Table
from lsl_emg.model.wording import count_of

BACKGROUND_S = 0.1

_GUARD_S = 0.005  # so long before its marker, a pulse's artefact may have begun
_LEAST_BACKGROUND_SHARE = 0.2
# A muscle is active over the first level, and over the second if that is well above its rest.
_ACTIVE_UV, _FAINTLY_ACTIVE_UV, _ACTIVE_OVER_REST = 50.0, 10.0, 2.5
_MOST_BLANKED_SHARE = 0.6
_MOST_NAMED = 4


class Evoked(Measure):
    tables = (EVOKED_TABLE, MEANS_TABLE, RECRUITMENT_TABLE)
    screen: blanking.Blanking

    def __init__(self, run: Run, window_s: tuple[float, float]) -> None:
        settings, rate_hz, patterns = (
            run.settings,
            run.info.rate_hz,
            as_names(run.settings.stimulus),
        )
        self._record, self._labels, self._window_s = run.record, run.info.labels, window_s
        run.record.watch("stimulus", patterns)
        n_channels = len(self._labels)
        self.screen = blanking.Blanking(patterns, window_s[1], rate_hz)
        self._sweeps = Sweeps(patterns, (-HISTORY_S - _GUARD_S, window_s[1]), rate_hz, n_channels)
        self._removes_hum = settings.filter and settings.mains != "off"
        self._hum = HumRemover(
            rate_hz, tuple(mains_candidates_hz(settings.mains)) * self._removes_hum
        )
        self._n_history = round(HISTORY_S * rate_hz)
        self._n_background = round(BACKGROUND_S * rate_hz)
        at_stimulus = round((HISTORY_S + _GUARD_S) * rate_hz)
        self._window = slice(at_stimulus + round(window_s[0] * rate_hz), None)
        self._knows_unit = not has_arbitrary_units(run.info)
        self._background_uv = np.full(n_channels, np.nan)
        self._rest_uv = np.full(n_channels, np.inf)
        self._averages = Averages(self._labels)
        self._n_stimuli = self._n_active = 0
        self._n_present = np.zeros(n_channels, dtype=int)
        self._sums = np.zeros((2, n_channels))  # of the sizes and latencies of those present
        self._has_told_of_lateness = False

    def feed(self, new: Arrivals, findings: Findings) -> None:
        findings.rows += [Rows(EVOKED_TABLE.name, self._rows(s)) for s in self._sweeps.feed(new)]
        for burst in findings.bursts:
            if share := self.screen.share_between(burst.onset_s, burst.offset_s):
                lost_share = burst.parameters[MISSING_SHARE.name] - share
                burst.parameters[MISSING_SHARE.name] = max(0.0, round(lost_share, 4))
        if self.screen.n_late and not self._has_told_of_lateness:
            self._has_told_of_lateness = True
            findings.warnings.append(
                f"A stimulus's marker came over {blanking.WAIT_S:g} s after its samples, so its "
                "artefact may have entered a burst or a trigger. Send each marker with its pulse, "
                "or analyse the recording afterwards."
            )

    def conclude(self, results: RunResults) -> None:
        self._record.markers("stimulus", results.warnings)  # warns if they are on another clock
        self._record.summarise(results, n_stimuli=self._n_stimuli)
        self._averages.conclude(results)
        results.findings += self._describe()
        results.methods += self._describe_method()
        if self._sweeps.n_too_late:
            results.warnings.append(
                f"{count_of(self._sweeps.n_too_late, 'stimulus marker')} came over "
                f"{LATEST_MARKER_S:g} s after the samples, too late to be measured. Feed markers "
                "before their EMG."
            )
        if self.screen.n_blanked > _MOST_BLANKED_SHARE * self.screen.n_passed:
            results.warnings.append(
                "The stimuli follow each other so closely that little is left between them for "
                "bursts and the fatigue index. evoked.csv is not affected."
            )

    def _rows(self, sweep: Sweep) -> Table:
        samples_uv = self._hum.remove(sweep.samples_uv, self._n_history)
        baseline_uv = self._take_background(samples_uv[:, : self._n_history], sweep.since_last_s)
        axis_s = sweep.axis_s[self._window]
        waves_uv = samples_uv[:, self._window] - baseline_uv[:, None]
        # The next pulse of a train ends the window. The second of a pair comes before it starts.
        next_s = sweep.until_next_s if sweep.until_next_s > self._window_s[0] else math.inf
        n_own = int(axis_s.searchsorted(next_s - _GUARD_S)) if next_s < axis_s[-1] else len(axis_s)
        waves_uv[:, n_own:] = np.nan
        least_uv = LEAST_UV * self._knows_unit
        responses = [
            measure_response(axis_s[:n_own], wave_uv[:n_own], background_uv, least_uv)
            for wave_uv, background_uv in zip(waves_uv, self._background_uv, strict=True)
        ]
        self._n_stimuli += 1
        text, n_channels = sweep.marker.text, len(self._labels)
        rows = EVOKED_TABLE.of(
            stimulus=np.full(n_channels, text, dtype=object),
            time_s=np.full(n_channels, sweep.marker.time_s),
            channel=np.arange(n_channels),
            **dict(zip(Response._fields, np.array(responses).T, strict=True)),
            background_rms_uv=self._background_uv,
            active_before=self._is_active(),
            number=np.full(n_channels, self._n_stimuli),
            intensity=np.full(n_channels, split_intensity(text)[1]),
        )
        self._averages.add(text, rows, axis_s, waves_uv)
        self._n_active += bool((rows["active_before"] == 1).any())
        self._n_present += (is_present := rows["present"] == 1)
        self._sums += np.where(is_present, [rows["peak_to_peak_uv"], rows["latency_s"]], 0)
        return rows

    def _take_background(self, history_uv: Floats, since_last_s: float) -> Floats:
        """Return each channel's baseline."""
        n_blocks, size = history_uv.shape[1] // self._n_background, self._n_background
        blocks = np.ma.masked_invalid(history_uv[:, -n_blocks * size :].reshape(-1, n_blocks, size))
        rms_uv = blocks.std(axis=2).filled(np.nan)
        is_restful = (blocks.count(axis=2) == size) & (rms_uv > 0)
        self._rest_uv = np.minimum(self._rest_uv, np.where(is_restful, rms_uv, np.inf).min(axis=1))
        # In a pair or a train, the last response fills the background, so the first pulse's holds.
        if since_last_s > self._window_s[1] + BACKGROUND_S + _GUARD_S:
            is_known = blocks[:, -1].count(axis=1) >= _LEAST_BACKGROUND_SHARE * size
            self._background_uv = np.where(is_known, rms_uv[:, -1], np.nan)
        baseline_uv: Floats = np.ma.filled(np.ma.median(blocks[:, -1], axis=1), np.nan)
        return baseline_uv

    def _is_active(self) -> Floats:
        limit_uv = _ACTIVE_OVER_REST * self._rest_uv
        if self._knows_unit:
            limit_uv = limit_uv.clip(_FAINTLY_ACTIVE_UV, _ACTIVE_UV)
        return np.where(np.isnan(self._background_uv), np.nan, self._background_uv > limit_uv)

    def _describe(self) -> list[str]:
        sentences = [f"{self._n_stimuli} {'stimulus' if self._n_stimuli == 1 else 'stimuli'}."]
        unit = "µV" if self._knows_unit else "a.u."
        for channel in np.argsort(-self._sums[0], kind="stable")[:_MOST_NAMED]:
            if n_present := self._n_present[channel]:
                size_uv, latency_s = self._sums[:, channel] / n_present
                sentences.append(
                    f"{self._labels[channel]} responded to {n_present}, on average with "
                    f"{float(f'{size_uv:.3g}'):g} {unit} peak to peak after "
                    f"{1000 * latency_s:.1f} ms."
                )
        sentences += ["None gave a response."] * bool(self._n_stimuli and not self._n_present.any())
        if self._n_active:
            sentences.append(f"A muscle was already active before {self._n_active} of them.")
        return sentences

    def _describe_method(self) -> list[str]:
        start_ms, end_ms = (1000 * edge_s for edge_s in self._window_s)
        hum = "mains hum removed and no other filter" if self._removes_hum else "no filter"
        least = f"at least {LEAST_UV:g} µV and " * self._knows_unit
        return [
            f"Evoked responses were measured peak to peak from {start_ms:g} to {end_ms:g} ms after "
            f"each marker {self._record.quoted('stimulus')}, with {hum}. A response was present if "
            f"it was {least}over {LEAST_OVER_BACKGROUND:g} times the RMS of the "
            f"{1000 * BACKGROUND_S:g} ms before the stimulus. Its latency is its first lasting "
            "departure from the baseline.",
            f"From {1000 * blanking.BEFORE_S:g} ms before each stimulus to "
            f"{1000 * self.screen.after_s:g} ms after it, the signal was left out of all other "
            "measures.",
        ]
