"""The methods paragraph's sentences on the recording itself.

ISEK's standards for reporting EMG data (Merletti, 1999) ask for more than any file holds. What
the settings do not state is marked, for the author to add.
"""

from collections.abc import Sequence

from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.electrodes import Electrodes
from lsl_emg.model.signals import BIPOLAR, SignalInfo
from lsl_emg.model.wording import count_of, listing, to_be_added
from lsl_emg.version import __version__

_MOST_NAMED = 16  # muscles or pairs


def describe_recording(info: SignalInfo, electrodes: Electrodes) -> list[str]:
    sentences = [
        f"Surface EMG ({count_of(len(info.channels), 'channel')}, sampled at {info.rate_hz:g} Hz) "
        f"was analysed with lsl_emg {__version__}.",
        *_describe_electrodes(electrodes, info.labels),
        to_be_added(
            "the amplifier's make, input impedance, common-mode rejection, gain and filters, and "
            "the converter's resolution"
        ),
    ]
    if pairs := info.metadata.get(BIPOLAR, "").splitlines():
        named = f" ({listing(pairs)})" * (len(pairs) <= _MOST_NAMED)
        sentences.append(f"Bipolar signals were derived as the difference of two inputs{named}.")
    return sentences + ["Amplitudes are in arbitrary units."] * has_arbitrary_units(info)


def _describe_electrodes(electrodes: Electrodes, labels: Sequence[str]) -> list[str]:
    muscles = electrodes.muscles
    named = [f"{muscles[label]} ({label})" for label in labels if label in muscles]
    if len(named) > _MOST_NAMED:  # a grid over a few muscles
        named = list(dict.fromkeys(muscles[label] for label in labels if label in muscles))
    sentences = [f"It was recorded from {listing(named)}."] * bool(named)
    size_mm, spacing_mm = electrodes.size_mm, electrodes.spacing_mm
    facts = [
        electrodes.kind,
        size_mm and f"{size_mm:g} mm in size",
        spacing_mm and f"{spacing_mm:g} mm apart from centre to centre",
    ]
    if any(facts):
        sentences.append(f"The electrodes were {', '.join(map(str, filter(None, facts)))}.")
    stated = {
        "Placement": electrodes.placement,
        "Reference": electrodes.reference,
        "Ground": electrodes.ground,
        "Skin preparation": electrodes.skin,
    }
    for title, text in stated.items():
        if text:
            sentences.append(f"{title}: {text.strip().rstrip('.')}.")
    asked = {
        "the muscles": named,
        "the electrodes' material and shape": electrodes.kind,
        "the electrodes' size": size_mm,
        "the distance between electrodes": spacing_mm,
        "the electrodes' place and direction on the muscle": electrodes.placement,
        "the skin's preparation": electrodes.skin,
    }
    if lacking := [what for what, answer in asked.items() if not answer]:
        sentences.append(to_be_added("; ".join(lacking)))
    return sentences
