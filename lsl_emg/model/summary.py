"""The keys of summary.json, so that the type checker knows what its readers may ask for.

Those that are `NotRequired` are missing from the summaries of earlier releases.
"""

from typing import Any, NotRequired, TypedDict

SUMMARY_FORMAT_VERSION = 1


class SourceSummary(TypedDict):
    name: str
    file: str | None
    rate_hz: float
    true_rate_hz: float | None
    unit: str | None
    arbitrary_units: bool
    n_samples: int
    start_s: float | None
    duration_s: float
    notes: list[str]
    bipolar: list[str]
    path: NotRequired[str]  # of the file, from the folder that this was written to


class GapSummary(TypedDict):
    time_s: float
    n_lost: int | None


class QualitySummary(TypedDict):
    noise_uv: float | None
    hum_uv: float | None
    snr_db: float | None
    clipped_share: float | None
    artifact_share: float | None
    missing_share: float | None
    flat_share: float | None
    problems: list[str]


class Slope(TypedDict):
    percent_per_min: float
    low: float
    high: float
    initial: float


class Task(TypedDict):
    start_s: float
    end_s: float
    failed: bool


class Amplitude(TypedDict):
    rms_uv: float | None
    peak_uv: float | None
    rms_pct_mvc: float | None
    apdf_10: float | None
    apdf_50: float | None
    apdf_90: float | None
    rms_with_rest_uv: float | None


class ChannelMvc(TypedDict):
    rms_uv: float | None
    source: str


class ThresholdSummary(TypedDict):
    """`value` and the baseline's mean and SD are in µV or, after the TKEO, in µV².

    `envelope_uv` is the RMS at which a signal like the baseline would reach the threshold.
    """

    value: float
    n_sd: float
    baseline_mean: float
    baseline_sd: float
    baseline_rms_uv: float
    envelope_uv: float


class ChannelSummary(TypedDict):
    label: str
    n_bursts: int
    n_complete: int
    n_artifact: int
    quality: QualitySummary
    active_s: float
    first_active_s: float | None
    last_active_s: float | None
    fatigue_index: float | None
    reading: str
    slopes: dict[str, Slope | None]
    task: Task | None
    fatigue_index_low: NotRequired[float | None]
    fatigue_index_high: NotRequired[float | None]
    note: NotRequired[str | None]
    threshold: NotRequired[ThresholdSummary | None]  # only under the preset of that name
    main_set: NotRequired[int | None]
    slopes_start_s: NotRequired[float]
    slopes_end_s: NotRequired[float]
    index_course: NotRequired[dict[str, list[float]] | None]
    spectra: NotRequired[dict[str, list[float]] | None]
    unreliable_cause: NotRequired[str | None]
    amplitude: NotRequired[Amplitude]
    mvc: NotRequired[ChannelMvc | None]


class SetSummary(TypedDict):
    set: int
    channel: str
    start_s: float
    end_s: float
    kind: str | None
    n_bursts: int
    start_index: float | None
    end_index: float | None
    fall_percent: float | None
    fall_low: float | None
    fall_high: float | None
    rms_change_percent: float | None
    reading: str
    failed: bool
    mdf_initial_hz: NotRequired[float | None]


class Failure(TypedDict):
    time_s: float
    reason: str


class MechanicsSummary(TypedDict):
    name: str
    n_repetitions: int
    stroke_cm: float | None
    pace_per_min: float | None
    n_bursts_uncovered: int
    failures: list[Failure]
    failure_s: float | None
    force_channel: str | None
    force_unit: str | None
    force_peak: float | None
    target: float | None


class ArraySummary(TypedDict):
    velocity_m_per_s: float | None
    slope_percent_per_min: float | None
    slope_low: float | None
    slope_high: float | None
    initial_m_per_s: float | None
    slope_span_s: list[float] | None
    innervation_row: float | None
    bad_channels: list[str]
    faults: dict[str, str]
    rms_uv: dict[str, float]
    layout: list[list[str]]
    spacing_mm: float
    fatigue_channel: str
    note: str | None


class Summary(TypedDict):
    format_version: int
    version: str
    source: SourceSummary
    settings: dict[str, Any]
    mvc: dict[str, Any] | None
    mains_hz: int | None
    n_gaps: int
    gaps: list[GapSummary]
    warnings: list[str]
    mechanics: MechanicsSummary | None
    channels: list[ChannelSummary]
    sets: NotRequired[list[SetSummary]]
    events: NotRequired[dict[str, Any] | None]
    array: NotRequired[ArraySummary | None]
    has_reference: NotRequired[bool]
    part: NotRequired[dict[str, float | None] | None]
    edited: NotRequired[dict[str, int] | None]
    tables: NotRequired[list[str]]
    findings: NotRequired[list[str]]
    methods: NotRequired[str]
