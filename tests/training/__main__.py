"""Make the detector's weights again, from simulated contractions alone: python -m tests.training"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from lsl_emg.analysis.detection import network
from tests.training import chance
from tests.training.examples import examples
from tests.training.model import Model

_WEIGHTS = Path(network.__file__).with_name("weights.npz")
# Short recordings teach the start, where rest and a hold look alike. Long ones teach long holds.
_BATCH = {12: 28, 80: 8}  # seconds: recordings
_ROUND = 100  # so many batches are simulated at a time,
_N_USES = 4  # and each recording is used so often
_LEARNING_RATE = 0.01
_WARM_UP = 100
_PART_WEIGHTS = (4.0, 0.2, 0.6)  # of the model's three outputs


def train(n_updates, seed):
    torch.manual_seed(seed)
    model = Model()
    matrices = [layer.weight for layer in (*model.taps, *model.mixes)]
    others = [each for each in model.parameters() if all(each is not m for m in matrices)]
    optimisers = [
        _Muon(matrices, _LEARNING_RATE),
        torch.optim.Adam(others, _LEARNING_RATE / 2, betas=(0.9, 0.98)),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            each, lambda k: min((k + 1) / _WARM_UP, 1, 1.4 * (1 - k / n_updates))
        )
        for each in optimisers
    ]
    losses, started_s = [], time.monotonic()
    for update, batch in zip(range(n_updates), _batches(seed), strict=False):
        parts = sum(_losses(model, *each) for each in batch) / len(batch)
        model.zero_grad()
        (parts @ torch.tensor(_PART_WEIGHTS)).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 0.5)
        for each in (*optimisers, *schedules):
            each.step()
        losses.append(parts.detach().numpy())
        if update % 500 == 499:
            mean = np.mean(losses[-500:], axis=0).round(4)
            print(f"{update + 1} updates, {time.monotonic() - started_s:.0f} s: {mean}", flush=True)
    return model


def _batches(seed):
    chance.seed(seed)
    while True:
        pools = [examples(seconds, n * _ROUND) for seconds, n in _BATCH.items()]
        for _ in range(_N_USES):
            orders = [torch.randperm(n * _ROUND).view(_ROUND, n) for n in _BATCH.values()]
            for chosen in zip(*orders, strict=True):
                yield [
                    [torch.from_numpy(array)[rows].transpose(0, 1) for array in pool]
                    for pool, rows in zip(pools, chosen, strict=True)
                ]


def _losses(model, features, *truths_and_weights):
    truths, weights = truths_and_weights[::2], truths_and_weights[1::2]
    return torch.stack(
        [
            binary_cross_entropy_with_logits(log_odds, truth, weight)
            for log_odds, truth, weight in zip(model(features), truths, weights, strict=True)
        ]
    )


class _Muon(torch.optim.Optimizer):
    """Momentum, made orthogonal (Jordan and others, 2024).

    PyTorch's own works in bfloat16, which many processors lack.
    """

    def __init__(self, matrices, rate):
        super().__init__(matrices, {"lr": rate})

    @torch.no_grad()
    def step(self):
        (group,) = self.param_groups
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            change = matrix.grad + 0.9 * momentum.mul_(0.9).add_(matrix.grad)
            squares, axes = torch.linalg.eigh(change @ change.T)
            scales = (squares.clamp(min=0) + 1e-5 * squares[-1] + 1e-20).rsqrt()
            matrix.sub_(0.02 * matrix + (axes * scales) @ axes.T @ change, alpha=group["lr"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=9000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--out", type=Path, default=_WEIGHTS)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    train(arguments.updates, arguments.seed).save(arguments.out)
