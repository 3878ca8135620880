"""The electrodes, as the settings state them for the methods paragraph and for BIDS."""

from dataclasses import dataclass, field

from lsl_emg.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Electrodes:
    """What a paper says of the recording. It changes no result.

    `muscles` maps a channel's label to its muscle. `spacing_mm` is from centre to centre.
    `reference` is "Bipolar", or the site of the electrode against which all are measured.
    """

    muscles: dict[str, str] = field(default_factory=dict, hash=False)
    kind: str | None = None
    size_mm: float | None = None
    spacing_mm: float | None = None
    placement: str | None = None
    skin: str | None = None
    reference: str | None = None
    ground: str | None = None

    def __post_init__(self) -> None:
        for name in ("size_mm", "spacing_mm"):
            if (value_mm := getattr(self, name)) is not None and not 0 < value_mm <= 1000:
                raise InputError(f"{name} is {value_mm:g}. Give it in millimetres, such as 20.")
