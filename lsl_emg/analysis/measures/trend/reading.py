"""What a set's changes in spectrum and amplitude mean together."""

from typing import NamedTuple

TOO_LITTLE, UNRELIABLE = "too little activity", "unreliable"
SPOILING_PROBLEMS = ("stimulation", "interference")  # of a channel's quality; none can be removed
# Why a reading is unreliable, and what to do about it.
CAUSES = {
    "stimulation": "Trains of stimuli spoil the spectrum. Analyse a part without them, with "
    "--start and --stop.",
    "interference": "A steady line, as from a vibrating platform, spoils the spectrum. Analyse a "
    "part without it, with --start and --stop.",
    "movement": "Most of the bursts are movement, with most of their power under 20 Hz. Fix the "
    "electrodes and the cable to the skin.",
    "clipping": "Most of the activity clips. Lower the amplifier's gain.",
    "artifacts": "Artefacts spoil most of the activity. Check the electrodes and the cable.",
    "dropouts": "Too many samples within the bursts were lost in dropouts. Bring the sensor "
    "nearer to its receiver.",
    "missing": "Too many samples within the bursts are missing. Check the connection.",
    "gestures": "The set holds different gestures, which are not one task: each has a spectrum of "
    "its own. Give each gesture a set of its own.",
}

# Smaller changes over a set are not read, however certain they are.
LEAST_FALL_PERCENT = 4.0
LEAST_AMPLITUDE_CHANGE_PERCENT = 10.0
LARGE_FALL_PERCENT = 10.0  # force alone does not lower the spectrum so far

_DISAGREEMENT_PERCENT = 10.0


class Change(NamedTuple):
    """Over a set, in percent, with its confidence limits."""

    percent: float
    low: float
    high: float

    def direction(self, least_percent: float) -> int:
        if self.low * self.high > 0 and abs(self.percent) >= least_percent:
            return 1 if self.percent > 0 else -1
        return 0


def joint_reading(fall: Change | None, rms: Change, mdf: Change | None = None) -> str:
    """Force moves amplitude and spectrum the same way; fatigue and recovery move them apart.

    This is the joint analysis of spectrum and amplitude (JASA), after Luttmann.

    >>> joint_reading(fall=Change(40, 35, 45), rms=Change(-33, -40, -26))
    'fatigue'
    >>> joint_reading(fall=Change(2, -1, 5), rms=Change(-33, -40, -26))
    'less force'
    >>> joint_reading(fall=Change(13, 1, 23), rms=Change(-24, -50, 2))
    'less force'
    >>> joint_reading(fall=Change(5, -1, 11), rms=Change(80, 60, 99), mdf=Change(-14, -20, -8))
    'fatigue'
    """
    amplitude = rms.direction(LEAST_AMPLITUDE_CHANGE_PERCENT)
    spectrum = -fall.direction(LEAST_FALL_PERCENT) if fall else 0
    has_mdf_fallen = mdf is not None and mdf.direction(LEAST_FALL_PERCENT) < 0
    if fall and spectrum < 0:
        # Less force lowers the spectrum too. If the force may have fallen, the spectrum's fall
        # must be beyond doubt, and if it surely has, large as well.
        is_sure = has_mdf_fallen or fall.low >= LEAST_FALL_PERCENT
        is_beyond_force = is_sure and (amplitude >= 0 or fall.percent >= LARGE_FALL_PERCENT)
        is_weaker = rms.percent <= -LEAST_AMPLITUDE_CHANGE_PERCENT
        return "less force" if is_weaker and not is_beyond_force else "fatigue"
    if fall and mdf and amplitude > 0 and has_mdf_fallen:
        # More force does not lower the median frequency, whatever the rest of the spectrum did.
        is_sure = mdf.high <= -LEAST_FALL_PERCENT and round(fall.percent) > 0
        return "fatigue" if is_sure or fall.percent >= LEAST_FALL_PERCENT else "no clear change"
    if spectrum > 0 and amplitude <= 0:
        return "recovery"
    return {1: "more force", -1: "less force", 0: "no clear change"}[amplitude]


def note_on(index: Change, fall: Change, mdf: Change | None) -> str | None:
    """A sentence or two where the index, the set's own fall and the line of the MDF differ."""
    sentences = []
    if abs(index.percent - fall.percent) >= LEAST_FALL_PERCENT:
        sentences.append(
            "The index counts from the fresh muscle of an earlier set. Within this set, which the "
            f"reading describes, the spectrum {_moved(-fall.percent)}."
        )
    spectrum = -fall.direction(LEAST_FALL_PERCENT)
    if not spectrum and abs(fall.percent) >= LARGE_FALL_PERCENT:
        sentences.append("The spectrum scatters too much for a change of this size to be sure.")
    if mdf is not None:
        line = mdf.direction(LEAST_FALL_PERCENT)
        is_far = abs(mdf.percent + fall.percent) > max(_DISAGREEMENT_PERCENT, abs(fall.percent) / 2)
        if (line != spectrum and is_far) or spectrum * mdf.percent < 0 or (line and not spectrum):
            sentences.append(
                f"The line through the median frequency {_moved(mdf.percent)} over the set, while "
                f"the spectrum as a whole {_moved(-fall.percent)}: its shape changed, or its "
                "course was far from straight."
            )
    return " ".join(sentences) or None


def _moved(percent: float) -> str:
    return f"{'rose' if percent > 0 else 'fell'} by {abs(percent):.0f} %"
