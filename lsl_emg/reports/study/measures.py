"""The columns of runs.csv that are averaged over people, and how a figure names them."""

from lsl_emg.model.tables import MICROVOLTS, Column
from lsl_emg.reports.runs_index import RUN_COLUMNS

PERCENT_MVC = "% MVC"

AMPLITUDES = (
    Column("rms_pct_mvc", "RMS", PERCENT_MVC),
    Column("rms_uv", "RMS", MICROVOLTS),
    Column("peak_uv", "Peak", MICROVOLTS),
    Column("rms_with_rest_uv", "RMS with rest", MICROVOLTS),
    *(Column(f"apdf_{p}", f"{p}th percentile", PERCENT_MVC) for p in (10, 50, 90)),
)
FATIGUE = (
    Column("fatigue_index", "Fatigue index", "%"),
    Column("mdf_slope_percent_per_min", "MDF slope", "%/min"),
    Column("mnf_slope_percent_per_min", "MNF slope", "%/min"),
    Column("rms_slope_percent_per_min", "RMS slope", "%/min"),
    Column("mdf_initial_hz", "Initial MDF", "Hz"),
)
TASK = (
    Column("task_s", "Length of the task", "s"),
    Column("active_s", "Time in bursts", "s"),
    Column("n_bursts", "Bursts"),
)
# These describe the recording, or are one instant on its own clock.
_NO_MEASURES = (
    *("run", "channel", "reading", "problems", "duration_s", "failure_s"),
    *("n_artifact", "n_sets", "main_set"),
)
_TITLED = {each.name: each for each in (*AMPLITUDES, *FATIGUE, *TASK)}

MEASURES = tuple(
    _TITLED.get(name, Column(name, name))
    for name in RUN_COLUMNS
    if name not in _NO_MEASURES and not name.endswith(("_low", "_high"))
)


def limits_of(measure: str) -> list[str]:
    """
    >>> limits_of("mdf_slope_percent_per_min"), limits_of("n_bursts")
    (['mdf_slope_low', 'mdf_slope_high'], [])
    """
    stem = measure.removesuffix("_percent_per_min")
    return [name for name in (f"{stem}_low", f"{stem}_high") if name in RUN_COLUMNS]
