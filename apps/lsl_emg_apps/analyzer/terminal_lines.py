"""An analysis's findings in words, for the terminal."""

from pathlib import Path
from typing import Any, cast

from lsl_emg.model.findings import Burst
from lsl_emg.model.summary import Summary
from lsl_emg.model.wording import count_of
from lsl_emg.reports.result_sentences import by_muscle, describe_findings


def describe_summary(title: str, summary: dict[str, Any], folder: Path | None) -> str:
    n_bursts = sum(channel["n_bursts"] for channel in by_muscle(cast(Summary, summary))["channels"])
    where = f" Results are in {folder}" if folder else ""
    headline = f"{title}: {count_of(n_bursts, 'burst')}.{where}"
    return "\n  ".join([headline, *describe_findings(cast(Summary, summary))])


def describe_burst(burst: Burst) -> str:
    shown = (("rms_uv", "RMS {:.4g}"), ("mdf_hz", "MDF {:.0f} Hz"), ("work_j", "work {:.2f} J"))
    parts = [f"{burst.label}: burst at {burst.onset_s:.3f} s", f"{burst.duration_s:.2f} s long"]
    parts += [form.format(value) for name, form in shown if (value := burst.parameters[name]) >= 0]
    parts += ["cut short"] * (not burst.complete) + ["artefact"] * burst.artifact
    return ", ".join(parts)
