"""An experiment from its new folder to its last result."""

from contextlib import closing
from pathlib import Path

from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.streams.config import config_in_force, keep_local
from lsl_emg_apps.console import show_result
from lsl_emg_apps.experiment.folder import RunFolder
from lsl_emg_apps.experiment.live_run import LiveRun
from lsl_emg_apps.experiment.plan import Experiment
from lsl_emg_apps.process.stopping import stop_on_signals


def run_experiment(
    experiment: Experiment, out: Path, file: Path | None = None, seconds: float | None = None
) -> tuple[RunFolder, int]:
    """Return the run's folder and the exit status. `file` is copied into the folder."""
    if experiment.settings.local:
        keep_local()
    config_in_force()  # refuses a broken one before there is a folder
    with stop_on_signals() as stop, closing(RunFolder(out, experiment, file)) as folder:
        run = LiveRun(
            experiment, recording=folder.recording, results=folder.results, log=folder.log
        )
        exit_code = run.run(stop, seconds or experiment.settings.seconds)
        folder.finish(exit_code, run.outcome)
        for part in experiment.recording_parts if run.has_begun else ():
            from lsl_emg_apps.experiment.span_analysis import analyse_part

            out = folder.path / "results-part"
            if len(experiment.recording_parts) > 1:
                out /= safe_file_name(part.line.args.name or ",".join(part.line.args.stream))
            exit_code |= analyse_part(part, folder.recording, out, stop, run.tell)
    show_result(f"The run is in {folder.path}")
    return folder, exit_code
