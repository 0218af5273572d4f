"""The odds that two shapes of beat, on the two sides of a break, are of two people."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ecgtrust.dsp.vectors import unit
from ecgtrust.identity.wearer.shapes import Shape

WIDE_S = 0.105
"""A QRS this wide, by `qrs_width_s`, may be blocked or paced. That reads less than calipers do."""


def change_features(
    before: Shape, after: Shape, ventricular: Sequence[float] = ()
) -> dict[str, float]:
    """Each is bounded, so that nothing beyond what the judge was fitted to can decide alone.

    `ventricular` has logistic weights on the embedding, and last a bias, that tell V beats.
    """
    scores = (before.person @ after.person.T)[np.ix_(before.leads, after.leads)]
    person = before.likeness(after)
    heart = float(unit(before.heart.sum(axis=0)) @ unit(after.heart.sum(axis=0)))
    leads = math.log(min(*scores.shape, 4))
    narrow_s, wide_s = sorted((before.width_s, after.width_s))
    # Block and pacing widen a narrow QRS. Between two wide ones, they explain nothing.
    both_wide = _ramp(narrow_s, 0.1, 0.13)
    widened = _ramp(wide_s, WIDE_S, 0.125) * _ramp(wide_s - narrow_s, 0.01, 0.03)
    widened *= 1 - _ramp(narrow_s, 0.11, 0.14)
    first, second = (_ventricular(shape, ventricular) for shape in (before, after))
    return {
        "bias": 1.0,
        "person": person,
        "heart": heart,
        "heart_alike": max(heart - 0.3, 0),
        "leads": leads,
        "other_lead": float(scores.max()) - person,  # cables may have been swapped
        # A rate that goes on speaks for one person. A large step says no more than a small one.
        "rate_step": _ramp(abs(before.log_interval - after.log_interval), 0, 0.06),
        "widened": widened,
        "leads_widened": leads * widened,
        "both_wide": both_wide,
        "ventricular_step": _ramp(abs(first - second), 0.3, 0.8),
    }


def _ventricular(shape: Shape, weights: Sequence[float]) -> float:
    if not len(weights):
        return 0.0
    log_odds = shape.person[shape.leads].mean(axis=0) @ np.array(weights[:-1]) + weights[-1]
    return 0.5 + 0.5 * math.tanh(log_odds / 2)


def _ramp(value: float, low: float, high: float) -> float:
    return min(max((value - low) / (high - low), 0.0), 1.0)


class Judge:
    """Logistic weights on `change_features`, for a recording with one break."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings

    def log_odds(self, before: Shape, after: Shape) -> float:
        features = change_features(before, after, self._settings.get("ventricular", ()))
        if weights := self._settings.get("judge"):
            return float(sum(weight * features[name] for name, weight in weights.items()))
        # A model of the first release has a limit on the sum of both scores, for a narrow QRS.
        margin = 10 * (self._settings["sure"] - features["person"] - features["heart"])
        return float(min(margin, 0) if max(before.width_s, after.width_s) >= WIDE_S else margin)
