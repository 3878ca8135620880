"""The constants that were chosen on real recordings, by `tests.benchmarks.bursts tuning`."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    # Is the muscle active? A burst begins by rising over the background
    least_rise_db: float = 2.8  # at least so far,
    rise_share: float = 0.5  # and by this share of the last one's height: less is fidgeting.
    clear_db: float = 11.5  # This far over it, the muscle is active in any case.
    end_share: float = 0.22  # Under this share of its own height, a burst has ended.
    twitch_s: float = 0.42  # From this age on only the mean can end it, and no brief dip.
    background_s: float = 1.0  # The background follows the level between bursts in this time,
    background_rise_db_per_s: float = 1.3  # but rises more slowly than a ramp of force.
    rest_rise_db_per_s: float = 0.3  # Rest is the background's lowest, forgotten this fast.
    to_rest_s: float = 30.0  # A burst this long is judged against rest, not the background.
    wavering_times: float = 3.6  # The first burst must rise so many times the wavering of rest,
    first_wavering_db: float = 2.0  # which is this until it is measured.

    # Does a new contraction begin? That takes a valley
    valley_db: float = 6.75  # this far under the plateau,
    valley_area_db: float = 0.78  # with so many dB·s beyond that for each second of the burst,
    new_rise_db: float = 7.2  # and then such a rise,
    new_rise_db_per_s: float = 1.1  # with so much more for each second of the burst.
    plateau_fall_db_per_s: float = 4.0  # A lift's first peak is soon no measure of its hold.
    due_share: float = 0.39  # From this share of a rhythm's period on, a repetition is due,
    in_rhythm: float = 0.07  # and this share of such a valley is enough,
    full_depth_db: float = 21.5  # or the last valley's depth over this, if that is more,
    overdue_share: float = 1.9  # until the repetition is so late.
