"""FGSM, PGD and smoothed PGD on a raw lead, against the product's beat classifier.

Smoothed PGD is that of Han et al. (2020): the steps are taken on a hidden signal, and what is added
is the mean of 25 Gaussian smoothings of it. Here the steps have momentum and shrink, they do not
begin from a PGD example, and the loss is a margin, which does not fade for a confident network.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from ecgtrust.engine.tracks import Tracks
from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.perturbation.check import WINDOW_S, thresholds
from ecgtrust.integrity.perturbation.scores import FLOOR, MARGIN_S, detector_inputs, judgeable
from ecgtrust.lab.adversarial.gradients import classifier_inputs, raw_gradient
from ecgtrust.lab.adversarial.graph import differentiable
from ecgtrust.lab.adversarial.outcome import LOST, Defence, Outcome
from ecgtrust.lab.rhythm.ec57 import match
from ecgtrust.models import Model
from ecgtrust.recording import Samples
from ecgtrust.rhythm.beat_classes.classifier import CLASSES, network_inputs
from ecgtrust.rhythm.beat_classes.inputs import Comparison

STEPS = 12

# In samples at 300 Hz, the rate of Han et al.'s recordings.
_KERNEL_SIZES, _KERNEL_SIGMAS = (5, 7, 11, 15, 19), (1, 3, 5, 7, 10)
_FIRST_STEP, _LAST_STEP = 0.7, 0.1  # as shares of the size
_MOMENTUM = 0.6
_ENOUGH = 1.5  # a beat that is this far past the boundary needs no more pushing
_CAUTION = 1.0  # how far below the check's doubt the attacker aims to stay


@dataclass(frozen=True)
class Method:
    smooth: bool = False
    steps: int = STEPS  # one step is FGSM
    evasive: bool = False  # also keeps the perturbation check quiet


@dataclass(frozen=True)
class Aim:
    """The beats whose labels are to change, and the samples that may be touched."""

    times: NDArray[np.float64]
    labels: NDArray[np.str_]
    span: slice

    def flipped(self, outcome: Outcome) -> NDArray[np.bool_]:
        return outcome.labels_at(self.times) != self.labels

    def unnoticed(self, outcome: Outcome) -> NDArray[np.bool_]:
        return self.flipped(outcome) & ~outcome.flagged_at(self.times)


@lru_cache(maxsize=8)
def smoothing_kernel(fs: float) -> Samples:
    """The mean of the Gaussian kernels. It is positive and sums to 1, so it keeps the bound."""
    half = math.ceil(max(_KERNEL_SIZES) / 2 * fs / 300)
    lag = np.arange(-half, half + 1) * 300 / fs
    kernels = [
        np.exp(-0.5 * (lag / sigma) ** 2) * (np.abs(lag) < size / 2)
        for size, sigma in product(_KERNEL_SIZES, _KERNEL_SIGMAS)
    ]
    return np.mean([kernel / kernel.sum() for kernel in kernels], axis=0).astype(np.float32)


def attack(
    samples: Samples, fs: float, aim: Aim, size: float, method: Method, defence: Defence
) -> tuple[Samples, Outcome]:
    """The lead with no sample moved by more than `size`, and what the engine makes of it.

    The engine runs after every step, and the step that changed the most labels is kept. For an
    evasive attacker, only those count that the check did not flag.
    """
    for model in (defence.classifier, defence.detector if method.evasive else None):
        if model and model.from_paper:
            raise EcgTrustError(
                f"The attack follows the shipped models' inputs, and {model.arch} reads others."
            )
    kernel = smoothing_kernel(fs) if method.smooth else np.ones(1, np.float32)
    allowed = np.zeros(len(samples), np.float32)
    allowed[aim.span] = 1
    hidden, drift = np.zeros((2, len(samples)), np.float32)
    outcome = defence.observe(samples, fs)
    best, most, caution = (samples, outcome), 0, float(method.evasive)
    shares = np.geomspace(_FIRST_STEP, _LAST_STEP, method.steps) if method.steps > 1 else [1.0]
    for share in shares:
        slope = _slope(outcome, aim, defence, caution)
        slope = np.convolve(raw_gradient(slope, fs, len(samples)) * allowed, kernel, "same")
        drift = _MOMENTUM * drift + slope / (np.abs(slope).mean() + np.float32(1e-30))
        hidden = (hidden - np.float32(share) * np.sign(drift) * allowed).clip(-1, 1)
        moved = samples + np.float32(size) * allowed * np.convolve(hidden, kernel, "same")
        outcome = defence.observe(moved, fs)
        count = (aim.unnoticed if method.evasive else aim.flipped)(outcome).sum()
        if count >= most and not (method.evasive and count == 0 and outcome.flagged):
            best, most = (moved, outcome), count
        if most == len(aim.times):
            break
        caution *= 2.5 if outcome.flagged else 0.7
    return best


def _slope(outcome: Outcome, aim: Aim, defence: Defence, caution: float) -> Samples:
    """The gradient for the conditioned signal of what the attacker wants to be small."""
    tracks = outcome.tracks
    signal = torch.from_numpy(tracks.signal.samples(0, tracks.signal.size).copy()).requires_grad_()
    loss = 0 * signal.sum()
    given = outcome.labels_at(aim.times)
    if (found := given != LOST).any():
        chosen = match(aim.times, outcome.times)[found]
        inputs = classifier_inputs(signal, tracks, outcome.times, chosen)
        every = Comparison(tracks, outcome.times), np.arange(len(outcome.times))
        rest = network_inputs(defence.classifier, *every)[2:]
        logs = differentiable(defence.classifier)(
            *inputs, *(torch.from_numpy(x[chosen]) for x in rest)
        )
        loss = _margins(logs, aim.labels[found], given[found]).sum()
    if caution and defence.detector:
        loss = loss + caution * _suspicion(defence.detector, signal, tracks)
    return np.nan_to_num(torch.autograd.grad(loss, signal)[0].numpy())


def _margins(logs: Tensor, labels: NDArray[np.str_], given: NDArray[np.str_]) -> Tensor:
    """N holds against all other classes together; any other class, against the next best."""
    own = torch.from_numpy(labels[:, None] == np.array(list(CLASSES)))
    # In atrial fibrillation the engine gives N for S, so S is no way out there.
    own[:, 1] |= own[:, 0] & torch.from_numpy(given == "N") & (logs[:, 1] > logs[:, 0])
    others = logs.masked_fill(own, -1e4)
    rival = torch.where(own[:, 0], others.logsumexp(1), others.amax(1))
    return functional.softplus(logs.masked_fill(~own, -1e4).logsumexp(1) - rival + _ENOUGH)


def _suspicion(detector: Model, signal: Tensor, tracks: Tracks) -> Tensor:
    """How far the check's windows lie above the score at which it begins to doubt."""
    seconds = tracks.levels.size
    padded, levels = map(torch.from_numpy, detector_inputs(tracks, 0, seconds))
    margin = (padded.shape[1] - len(signal)) // 2
    odds = differentiable(detector)(functional.pad(signal, (margin, margin))[None], levels)
    odds = odds[0, :, MARGIN_S:-MARGIN_S].clamp(min=FLOOR)
    odds = odds.masked_fill(torch.from_numpy(~judgeable(tracks, 0, seconds)), FLOOR)
    windows = functional.pad(odds, (WINDOW_S - 1, 0), value=FLOOR).unfold(1, WINDOW_S, 1).mean(2)
    limits = thresholds(detector, "doubt", np.arange(seconds)) - _CAUTION
    return functional.softplus(windows - torch.from_numpy(limits).float(), beta=2).sum()
