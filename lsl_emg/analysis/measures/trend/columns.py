"""The columns of trend.csv, S-Trend and sets.csv. docs/fatigue.md defines each."""

from lsl_emg.model.layout import TREND
from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, TableSpec, time_column

TREND_TABLE = TableSpec(
    TREND,
    "Trend",
    (
        time_column("time_s", "Time"),
        CHANNEL,
        Column("active", "Active", kind="whole"),
        Column("rms_uv", "RMS", MICROVOLTS),
        Column("mnf_hz", "Mean frequency", "Hz"),
        Column("mdf_hz", "Median frequency", "Hz"),
        Column("fatigue_index", "Fatigue index", "%"),
        Column("failure_in_s", "Failure in", "s"),
        Column("failure_in_low_s", "Failure in, at least", "s"),
        Column("failure_in_high_s", "Failure in, at most", "s"),
    ),
    stream="Trend",
    rate_hz=2.0,
)
# What a `TrendPoint` holds for each channel.
TREND_COLUMNS = TREND_TABLE.names[2:]

# Its times stay on the steady clock, so that a set's end less its start is its length.
SET_TABLE = TableSpec(
    "sets",
    "Sets",
    (
        Column("set", "Set", kind="whole"),
        CHANNEL,
        Column("start_s", "Start", "s"),
        Column("end_s", "End", "s"),
        Column("kind", "Kind", kind="text"),
        Column("n_bursts", "Bursts", kind="whole"),
        Column("start_index", "Index at its start", "%"),
        Column("end_index", "Index at its end", "%"),
        Column("fall_percent", "Fall", "%"),
        Column("fall_low", "Fall, at least", "%"),
        Column("fall_high", "Fall, at most", "%"),
        Column("rms_change_percent", "RMS change", "%"),
        Column("reading", "Reading", kind="text"),
        Column("failed", "Failed", kind="whole"),
        Column("mdf_initial_hz", "Initial median frequency", "Hz"),
    ),
)
