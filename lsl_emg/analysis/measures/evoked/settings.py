"""The settings of evoked responses."""

from dataclasses import dataclass

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import Band, Names, setting

DEFAULT_WINDOW_MS = (15.0, 60.0)  # holds the motor evoked potential of an arm or a leg
LATEST_MS = 500.0

_SECTION = "Stimuli"


@dataclass(frozen=True, kw_only=True)
class EvokedSettings(MeasureSettings):
    stimulus: Names = setting(
        (),
        "Stimulus",
        "the markers of stimuli, whose responses are measured",
        flag="--stimulus",
        metavar="P",
        section=_SECTION,
        when_empty="none",
    )
    window_ms: Band | None = setting(
        None,
        "Response window, ms",
        "where a response is sought after its stimulus (default: 15,60)",
        flag="--window-ms",
        metavar="A,B",
        section=_SECTION,
        when_empty="15 to 60",
    )

    def __post_init__(self) -> None:
        if (window := self.window_ms) is not None:
            if not (len(window) == 2 and 0 <= window[0] <= window[1] - 5 <= LATEST_MS - 5):
                raise InputError(
                    f"The window {list(window)} cannot be used. Give its start and its end in "
                    f"milliseconds, from 0 to {LATEST_MS:g} and at least 5 apart, as in "
                    "--window-ms 3,25."
                )
            object.__setattr__(self, "window_ms", (float(window[0]), float(window[1])))

    def _start(self, run: Run) -> Measure | None:
        from lsl_emg.analysis.measures.evoked.cue_artefacts import CueArtefacts
        from lsl_emg.analysis.measures.evoked.measure import Evoked

        if self.stimulus:
            start_ms, end_ms = self.window_ms or DEFAULT_WINDOW_MS
            return Evoked(run, (start_ms / 1000, end_ms / 1000))
        if self.window_ms:
            raise InputError("--window-ms needs --stimulus, which names the stimuli's markers.")
        return CueArtefacts(run) if run.settings.cue else None
