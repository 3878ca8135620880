"""The tables of evoked responses."""

from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, TableSpec, time_column

INTENSITY = Column("intensity", "Intensity")

EVOKED_TABLE = TableSpec(
    "evoked",
    "Responses",
    (
        Column("stimulus", "Stimulus", kind="text"),
        time_column("time_s", "Time"),
        CHANNEL,
        Column("present", "Present", kind="whole"),
        Column("peak_to_peak_uv", "Peak to peak", MICROVOLTS),
        Column("latency_s", "Latency", "s"),
        Column("area_uvs", "Area", f"{MICROVOLTS}·s"),
        Column("background_rms_uv", "Background RMS", MICROVOLTS),
        Column("active_before", "Already active", kind="whole"),
        Column("number", "Number", kind="whole"),
        INTENSITY,
    ),
    stream="Evoked",
    stream_type="Evoked",
    stand_ins={"stimulus": "number"},
)
AVERAGED = ("peak_to_peak_uv", "latency_s", "area_uvs")
MEANS_TABLE = TableSpec(
    "evoked_means",
    "Mean responses",
    (
        EVOKED_TABLE["stimulus"],
        CHANNEL,
        INTENSITY,
        Column("n_sweeps", "Sweeps", kind="whole"),
        Column("n_present", "With a response", kind="whole"),
        Column("n_active_before", "Already active", kind="whole"),
        *(
            Column(f"{each.name}_{part.lower()}", f"{each.title}, {part}", each.unit)
            for each in map(EVOKED_TABLE.__getitem__, AVERAGED)
            for part in ("mean", "SD")
        ),
    ),
)
RECRUITMENT_TABLE = TableSpec(
    "recruitment",
    "Recruitment",
    (
        Column("stimulus", "Stimuli", kind="text"),
        CHANNEL,
        Column("threshold", "Threshold"),
        Column("plateau_uv", "Plateau", MICROVOLTS),
        Column("half_intensity", "Intensity at half the plateau"),
        Column("peak_slope_uv", "Steepest rise for a unit of intensity", MICROVOLTS),
        Column("r_squared", "R²"),
    ),
)
