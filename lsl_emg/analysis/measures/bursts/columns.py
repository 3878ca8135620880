"""The columns of bursts.csv and S-Fatigue. docs/parameters.md defines each."""

from lsl_emg.model.layout import BURSTS
from lsl_emg.model.tables import CHANNEL, MICROVOLTS, Column, TableSpec, time_column

EDGES = (
    CHANNEL,
    time_column("onset_s", "Onset"),
    time_column("offset_s", "Offset"),
    Column("duration_s", "Duration", "s"),
    Column("start_sample", "First sample", kind="whole"),
    Column("stop_sample", "Sample after the last", kind="whole"),
    Column("complete", "Complete", kind="whole"),
    Column("artifact", "Artefact", kind="whole"),
)
_AMPLITUDES = (
    Column("rms_uv", "RMS", MICROVOLTS),
    Column("arv_uv", "Average rectified value", MICROVOLTS),
    Column("iemg_uvs", "Integrated EMG", f"{MICROVOLTS}·s"),
    Column("peak_uv", "Peak", MICROVOLTS),
)
_FREQUENCIES = (
    Column("zcr_hz", "Zero-crossing rate", "Hz"),
    Column("mnf_hz", "Mean frequency", "Hz"),
    Column("mdf_hz", "Median frequency", "Hz"),
    Column("mnf_low_hz", "Mean frequency, low band", "Hz"),
    Column("mdf_low_hz", "Median frequency, low band", "Hz"),
    Column("mnf_high_hz", "Mean frequency, high band", "Hz"),
    Column("mdf_high_hz", "Median frequency, high band", "Hz"),
    Column("mnf_magnitude_hz", "Mean frequency of magnitudes", "Hz"),
    Column("mdf_magnitude_hz", "Median frequency of magnitudes", "Hz"),
    Column("tsm_uv", "Total spectral magnitude", MICROVOLTS),
    Column("skewness", "Skewness"),
    Column("kurtosis", "Kurtosis"),
    Column("gauss_mean_hz", "Gaussian fit, mean", "Hz"),
    Column("gauss_sd_hz", "Gaussian fit, SD", "Hz"),
    Column("gauss_skewness", "Gaussian fit, skewness"),
    Column("gauss_kurtosis", "Gaussian fit, kurtosis"),
)
# The measure of force fills these in. They keep the place that they were released in.
_WORK = (Column("work_j", "Work", "J"), Column("power_w", "Power", "W"))
_SHARES = (
    Column("dimitrov_index", "Dimitrov's index"),
    Column("low_band_share", "Share of the low band"),
    Column("high_band_share", "Share of the high band"),
)
_OF_MVC = (
    Column("rms_pct_mvc", "RMS", "% MVC"),
    Column("arv_pct_mvc", "Average rectified value", "% MVC"),
    Column("peak_pct_mvc", "Peak", "% MVC"),
)
# The measure of force fills these in too. Their unit is known only once the sensor's stream comes.
FORCE_COLUMNS = (
    Column("force_peak", "Peak force"),
    Column("force_mean", "Force on the plateau"),
    Column("force_cv_percent", "Force's coefficient of variation", "%"),
    Column("force_rise_per_s", "Rate of force development"),
    Column("force_delay_s", "Electromechanical delay", "s"),
)
MISSING_SHARE = Column("missing_share", "Share of missing samples")

# What a rectified signal or an envelope does not hold.
SPECTRAL_NAMES = tuple(column.name for column in _FREQUENCIES + _SHARES)
# Each is a parameter over the same measure of the MVC.
PERCENT_MVC_OF = {"rms_pct_mvc": "rms_uv", "arv_pct_mvc": "arv_uv", "peak_pct_mvc": "peak_uv"}


def parameter_columns(*, has_mvc: bool) -> tuple[Column, ...]:
    of_emg = _AMPLITUDES + _FREQUENCIES + _WORK + _SHARES + _OF_MVC * has_mvc
    return (*of_emg, *FORCE_COLUMNS, MISSING_SHARE)


def burst_table(*, has_mvc: bool) -> TableSpec:
    columns = EDGES + parameter_columns(has_mvc=has_mvc)
    return TableSpec(BURSTS, "Bursts", columns, stream="Fatigue", stamp="offset_s")
