"""Work between long rests."""

SET_COLUMNS = (
    "set",
    "channel",
    "start_s",
    "end_s",
    "kind",
    "n_bursts",
    "start_index",
    "end_index",
    "fall_percent",
    "fall_low",
    "fall_high",
    "rms_change_percent",
    "reading",
    "failed",
)
