"""Simulated recordings as the network sees them, with the answers that it should give."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from lsl_emg.analysis.detection.features import STEP_FRAMES, Features, Frames
from lsl_emg.analysis.detection.network import HOLD_FRAMES, LAG_FRAMES
from tests.training.chance import FRAME_S
from tests.training.recording import simulate

_STATE_FRAMES = 21  # the state that the network is asked about is that of so many frames before
_WRONG_STATE = 0.05


def examples(seconds, n_recordings):
    """Features, then the truth and its weight for each output. Each is (recording, step, ...)."""
    recordings = []
    while len(recordings) < n_recordings:
        each = simulate(seconds)
        if not np.isnan(each.frames.level_db[: 2 * STEP_FRAMES]).all():
            recordings.append(each)
    frames = Frames(*map(np.array, zip(*(each.frames for each in recordings), strict=True)))
    features = Features(n_recordings, keeps_brief=[each.asks_for_responses for each in recordings])
    steps = features.feed(frames, np.array([each.likeness_db for each in recordings]))
    is_active = np.array([each.is_active for each in recordings])
    from_start, is_unchanged = (
        np.logical_and.accumulate(np.where(np.arange(x.shape[1]) < STEP_FRAMES, True, x), axis=1)
        for x in (is_active, is_active == is_active[:, STEP_FRAMES, None])
    )
    weights = np.array([_weights(each) for each in recordings])
    after_each_state = _state_weights(is_active, is_unchanged)

    def by_step(values, lag=0):
        delayed = np.pad(values, ((0, 0), (lag, 0)))[:, : values.shape[1]]
        return delayed.reshape(n_recordings, -1, STEP_FRAMES)

    arrays = (
        steps.features.swapaxes(0, 1),
        np.tile(by_step(is_active, LAG_FRAMES), len(after_each_state)),
        np.concatenate([by_step(weights * each, LAG_FRAMES) for each in after_each_state], axis=2),
        by_step(from_start, LAG_FRAMES).any(axis=2),
        by_step(is_active, LAG_FRAMES).any(axis=2),
        by_step(is_active),
        by_step(weights * ~np.isnan(frames.level_db)),
    )
    # The filters settle in the first step, so the network begins with the second.
    return [np.ascontiguousarray(array[:, 1:], np.float32) for array in arrays]


def _weights(recording):
    """What an error costs in each frame."""
    is_active, n_frames = recording.is_active, len(recording.is_active)
    lengths = np.diff(np.r_[0, np.flatnonzero(np.diff(is_active)) + 1, n_frames])
    # A frame of a brief burst or valley counts for more, since few frames stand for it.
    weights = np.repeat(((lengths * FRAME_S) ** -0.25).clip(0.7, 1.5), lengths)
    if recording.begins_like_hold and not is_active[0]:
        # A tense start cannot be told from a hold. After 3 s, or where the signal ends, it costs
        # less to take it for a burst than to lose a hold.
        is_cut = np.roll(np.isnan(recording.frames.level_db), -LAG_FRAMES)
        is_doubtful = (np.arange(n_frames) * FRAME_S > 3) | is_cut
        is_doubtful[max(lengths[0] - LAG_FRAMES * (len(lengths) > 1), 0) :] = False
        weights[is_doubtful] *= 0.02
    return weights


def _state_weights(is_active, is_unchanged):
    """How far each frame teaches the answer for rest, for a burst, and for a hold.

    The detector asks for the answer that belongs to its own state. That state may be wrong, so
    every frame teaches each answer a little. Until the first edge, rest is a mere guess.
    """
    frames = np.arange(is_active.shape[1])
    is_hold = frames - np.maximum.accumulate(~is_active * frames, axis=1) > HOLD_FRAMES
    was_active, was_hold = (
        uniform_filter1d(np.roll(1.0 * x, 1), _STATE_FRAMES, origin=_STATE_FRAMES // 2)
        for x in (is_active, is_hold)
    )
    return (
        np.maximum(1 - was_active, is_unchanged) + _WRONG_STATE,
        was_active * (1 - was_hold) + _WRONG_STATE,
        was_hold + _WRONG_STATE / 3,
    )
