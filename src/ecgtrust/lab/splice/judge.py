"""Fit the judges that weigh suspects, at the first look and at the second."""

import math
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from ecgtrust.errors import EcgTrustError
from ecgtrust.integrity.perceptron import Perceptron
from ecgtrust.integrity.splice.second_look import LEAST_WINDOWS, second_look
from ecgtrust.integrity.splice.suspects import Judge, Suspect
from ecgtrust.lab.splice.cases import Case

_HIDDEN = 12
_REAL_WEIGHT = 4.0  # of a suspect in an untouched recording, against one in a made example
_LOOKED_AT_AGAIN = -3.0  # log-odds at the first look


def _label(case: Case, suspect: Suspect) -> tuple[float, float]:
    """The target and the weight of a suspect. A seam that is covered lies amid its gap."""
    if not case.spans:
        return 0.0, _REAL_WEIGHT if case.real else 1.0
    seams = np.array(case.spans)
    span = [(side.seam.time_s + side.seam.start_s) / 2 for side in (suspect.first, suspect.last)]
    if suspect.inside and (np.abs(seams - span).max(axis=1) < 0.7).any():
        return 1.0, 1.0
    misses = [np.abs(seams - time).min() for time in span]
    if not suspect.inside and misses[0] < 0.5:
        return 1.0, 1 / math.sqrt(2 * len(seams))
    # A true seam with a wrong partner accuses nobody falsely, but it misplaces the span.
    return 0.0, 0.0 if max(misses) < 1.5 else 0.3


def fit_judge(cases: list[Case], seed: int) -> dict[str, Any]:
    looks = [(c, s, s.features(c.history)) for c in cases for s in c.suspects]
    weights = {}
    for kind in ("single", "pair"):
        rows = [(features, *_label(c, s)) for c, s, features in looks if s.kind == kind]
        if not rows:
            raise EcgTrustError("The network found no seams at all; train it for longer.")
        weights[kind] = fit_perceptron(*as_columns(rows), seed=seed)
    judge = Judge(weights)
    scored = [(c, s, judge(s.kind, features)) for c, s, features in looks]
    again = [
        (second_look(s, c.history, odds), *_label(c, s), odds)
        for c, s, odds in scored
        if _looked_at_again(c, odds)
    ]
    if len(again) > 1:
        weights["second_look"] = fit_perceptron(*as_columns(again), seed=seed)
    return weights


def _looked_at_again(case: Case, odds: float) -> bool:
    return odds > _LOOKED_AT_AGAIN and len(case.history.windows) >= LEAST_WINDOWS


def as_columns(rows: list[Any]) -> list[torch.Tensor]:
    return [torch.tensor(column, dtype=torch.float32) for column in zip(*rows, strict=True)]


def fit_perceptron(
    features: torch.Tensor,
    target: torch.Tensor,
    weight: torch.Tensor,
    earlier: torch.Tensor | float = 0.0,
    *,
    seed: int,
) -> dict[str, Any]:
    """It is fitted to add to the log-odds in `earlier`."""
    torch.manual_seed(seed)
    mean, spread = features.mean(0), features.std(0, correction=0) + 0.05
    x = ((features - mean) / spread).clamp(-5, 5)
    linear, hidden = nn.Linear(x.shape[1], 1), nn.Linear(x.shape[1], _HIDDEN)
    output = nn.Linear(_HIDDEN, 1, bias=False)
    layers = nn.ModuleList([linear, hidden, output])
    stepper = torch.optim.LBFGS(layers.parameters(), max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        stepper.zero_grad()
        score = earlier + (linear(x) + output(hidden(x).tanh())).squeeze(1)
        total = functional.binary_cross_entropy_with_logits(score, target, weight, reduction="sum")
        decay = (linear.weight.square().sum() + output.weight.square().sum()) * 2
        total = (total + decay + hidden.weight.square().sum() * 8) / len(x)
        total.backward()
        return total

    stepper.step(loss)
    named = {
        "mean": mean,
        "spread": spread,
        "linear": linear.weight[0],
        "bias": linear.bias[0],
        "hidden": hidden.weight.T,
        "hidden_bias": hidden.bias,
        "output": output.weight[0],
    }
    return {
        name: values.detach().double().round(decimals=4).tolist() for name, values in named.items()
    }


def peak_scores(weights: dict[str, Any], cases: list[Case], every_s: float) -> list[float]:
    """The highest score of a stretch in each piece of each recording."""
    judge, again, found = Judge(weights), weights.get("second_look"), []
    second = again and Perceptron(again)
    for case in cases:
        peaks = [-20.0] * max(int(case.duration_s // every_s), 1)
        for suspect in (
            s for s in case.suspects if s.tail(case.history) == "splice" and not s.drowned
        ):
            score = judge(suspect.kind, suspect.features(case.history))
            if second and _looked_at_again(case, score):
                score += second(second_look(suspect, case.history, score))
            piece = min(int(suspect.span[0] // every_s), len(peaks) - 1)
            peaks[piece] = max(peaks[piece], score)
        found += peaks
    return found
