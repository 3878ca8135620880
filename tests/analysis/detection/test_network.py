"""The network's weights, and the simulator that they are learnt from."""

from pathlib import Path

import numpy as np
import pytest

from lsl_emg.analysis.detection import network
from lsl_emg.analysis.detection.features import N_FRAME_FEATURES, STEP_FRAMES, UNIT_DB, Steps
from tests.training import chance
from tests.training.examples import examples


def simulated(seed, n_recordings=40):
    chance.seed(seed)
    return examples(20, n_recordings)


def outputs_for(features):
    by_step = np.ascontiguousarray(features.swapaxes(0, 1))
    ones = np.ones(features.shape[:2])
    return network.Network(len(features)).feed(Steps(by_step, ones, ones))


def test_the_weights_are_small_and_plain_numbers():
    assert Path(network.__file__).with_name("weights.npz").stat().st_size < 200_000
    assert all(np.isfinite(each).all() for each in network.weights().values())


def test_a_seed_gives_the_same_examples():
    first, again, other = (simulated(seed, 5)[0] for seed in (3, 3, 4))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_weights_belong_to_these_features_and_this_simulator():
    features, is_active, weights, *_ = simulated(99, 150)
    log_odds = outputs_for(features).active
    by_step = log_odds.reshape(3, len(features), -1, STEP_FRAMES).transpose(1, 2, 0, 3)
    is_right = (by_step.reshape(is_active.shape) > 0) == is_active
    assert np.average(is_right, weights=weights) > 0.9


@pytest.mark.parametrize("frame", range(STEP_FRAMES))
def test_a_frames_threshold_rests_on_earlier_frames_alone(frame):
    rng = np.random.default_rng(frame)
    context = rng.normal(size=(1, 50, len(network.weights()["input.bias"]))).astype("f")
    seen, other = rng.normal(size=(2, 1, 50, N_FRAME_FEATURES)).astype("f")
    changed = np.where(np.arange(N_FRAME_FEATURES) % STEP_FRAMES >= frame, other, seen)
    before, after = (np.array(network.forecast(context, each)) for each in (seen, changed))
    np.testing.assert_array_equal(before[..., : frame + 1], after[..., : frame + 1])
    assert frame == STEP_FRAMES - 1 or not np.array_equal(before, after)


@pytest.mark.slow
def test_numpy_runs_the_model_that_was_trained(tmp_path, monkeypatch):
    torch = pytest.importorskip("torch", reason='needs pip install ".[training]"')
    from tests.training.model import Model

    torch.manual_seed(0)
    model, features = Model(), simulated(5, 4)[0]
    model.save(tmp_path / "weights.npz")
    stored = {name: each.astype("f") for name, each in np.load(tmp_path / "weights.npz").items()}
    monkeypatch.setattr(network, "weights", lambda: stored)
    active, from_start, now = (
        each.detach().numpy().swapaxes(0, 1)
        for each in model(torch.tensor(features).swapaxes(0, 1))
    )
    outputs, frames = outputs_for(features), features[..., :N_FRAME_FEATURES]
    lines = network.forecast(outputs.context, frames.swapaxes(0, 1))
    rise_db, share_db, _ = (UNIT_DB * each.reshape(4, -1) for each in np.split(frames, 3, axis=2))
    ours = np.minimum(
        lines.at_reference + lines.per_db * rise_db,
        lines.at_full_share + network.SHARE_LOG_ODDS_PER_DB * share_db,
    )
    np.testing.assert_allclose(outputs.active[0], active[..., :5].reshape(4, -1), atol=0.02)
    np.testing.assert_allclose(outputs.from_start, from_start, atol=0.02)
    np.testing.assert_allclose(ours, now.reshape(4, -1), atol=0.05)
