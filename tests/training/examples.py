"""Simulated recordings as the network sees them, with the answers that it should give."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from lsl_emg.analysis.detection.features import STEP_FRAMES, Features, Frames, known_mean
from lsl_emg.analysis.detection.network import HOLD_FRAMES, LAG_FRAMES
from tests.training.chance import FRAME_S
from tests.training.recording import simulate

_STATE_FRAMES = 21  # the state that the network is asked about is that of so many frames before
_RELEASE_FRAMES = 251  # for so long, the end of a hold may have been missed
_WRONG_STATE = 0.08
_SCATTER_DB = 10  # between the highest and the lowest frame of a steady level
_DELAY_COST = 3  # of a trigger that misses a burst's first two frames


def examples(seconds, n_recordings):
    """Features, then the truth and its weight for each output. Each is (recording, step, ...)."""
    recordings = []
    while len(recordings) < n_recordings:
        each = simulate(seconds)
        is_missing = np.isnan(each.frames.level_db) & (each.frames.is_flat == 0)
        if not is_missing[: 2 * STEP_FRAMES].all():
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
    is_fresh = is_active & ~np.roll(is_active, 2, axis=1)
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
        by_step(weights * np.where(is_fresh, _DELAY_COST, 1) * ~np.isnan(frames.level_db)),
    )
    # The filters settle in the first step, so the network begins with the second.
    return [np.ascontiguousarray(array[:, 1:], np.float32) for array in arrays]


def _weights(recording):
    """What an error costs in each frame."""
    is_active, n_frames = recording.is_active, len(recording.is_active)
    lengths = np.diff(np.r_[0, np.flatnonzero(np.diff(is_active)) + 1, n_frames])
    # A frame of a brief burst or valley counts for more, since few frames stand for it.
    weights = np.repeat(((lengths * FRAME_S) ** -0.25).clip(0.7, 2.2), lengths)
    return weights * np.pad(
        _start_weights(recording, lengths[0]), (0, n_frames - lengths[0]), constant_values=1
    )


def _start_weights(recording, n_frames):
    """Until the first edge, a tense rest and a hold look alike, and so do noise and a hold.

    A muscle's spectrum for 2 s, or up to a gap, is taken for a hold, since losing one costs most.
    With no such spectrum, a burst is claimed only when its level is seen to fall by 9 dB.
    """
    level_db, frames = recording.frames.level_db, np.arange(n_frames)
    is_like_muscle = known_mean(recording.likeness_db[: n_frames // STEP_FRAMES + 1]) > 7.5
    sees_edge = (frames >= n_frames - LAG_FRAMES) & (n_frames < len(level_db))
    if recording.is_active[0]:
        fall_db = np.fmax.reduce(level_db[:n_frames]) - np.fmin.reduce(
            level_db[n_frames - 1 :][:25]
        )
        return np.where(is_like_muscle | (sees_edge & (fall_db > 9 + _SCATTER_DB)), 1, 0.1)
    is_cut = np.roll(np.isnan(level_db), -LAG_FRAMES)[:n_frames]
    return np.where(is_like_muscle & ((frames * FRAME_S > 2) | is_cut) & ~sees_edge, 0.02, 1)


def _state_weights(is_active, is_unchanged):
    """How far each frame teaches the answer for rest, for a burst, and for a hold.

    The detector asks for the answer that belongs to its own state. That state may be wrong, so
    every frame teaches each answer a little. Until the first edge, the state is a mere guess.
    """
    frames = np.arange(is_active.shape[1])
    is_hold = frames - np.maximum.accumulate(~is_active * frames, axis=1) > HOLD_FRAMES
    was_active, was_hold = (_lately(x, _STATE_FRAMES) for x in (is_active, is_hold))
    return (
        np.maximum(1 - was_active, is_unchanged) + _WRONG_STATE,
        np.maximum(was_active * (1 - was_hold), 0.6 * is_unchanged * ~is_hold) + _WRONG_STATE,
        np.maximum(was_hold, 0.4 * _lately(is_hold, _RELEASE_FRAMES)) + _WRONG_STATE / 3,
    )


def _lately(holds_true, n_frames):
    """In what share of the `n_frames` before each frame."""
    shares = uniform_filter1d(np.roll(1.0 * holds_true, 1), n_frames, origin=n_frames // 2)
    return shares.clip(0, 1)
