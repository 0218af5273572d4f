"""The thresholds of the perturbation check, from genuine strips of validation people."""

import math
from typing import Any

import numpy as np

from ecgtrust.dsp.beats import BeatFinder
from ecgtrust.dsp.conditioning import condition
from ecgtrust.integrity.perturbation import FROM_S, window_scores
from ecgtrust.integrity.perturbation_scores import score_seconds
from ecgtrust.lab.adversarial.detector_examples import Examples
from ecgtrust.models import Model, Models
from ecgtrust.recording import Samples

_TAIL = 0.02
_DOUBTED, _ACCUSED = 1e-3, 5e-5  # shares of genuine strips
_LEAST_SCORE = 2.0
_LEAST_SCALE = 0.3


def calibrate(model: Model, examples: Examples, strips: int) -> dict[str, Any]:
    """Fit an exponential tail to the highest score of each strip, and read the thresholds off it.

    Half of the strips are as recorded, and half have noise or a recorder's quirk.
    """
    rng, finder = np.random.default_rng(0), Models()["beats"]
    highest = [
        _highest(model, finder, *examples.genuine(FROM_S, 0.7 * (index % 2), rng))
        for index in range(int(np.clip(strips, 50, 20_000)))
    ]
    tail = np.sort(highest)[-max(round(_TAIL * len(highest)), 5) :]
    scale = max(float(np.mean(tail[1:] - tail[0])), _LEAST_SCALE)
    doubted, accused = (
        float(tail[0]) + scale * math.log(len(tail) / len(highest) / share)
        for share in (_DOUBTED, _ACCUSED)
    )
    score = max(accused, float(tail[-1]) + scale, _LEAST_SCORE)
    rule = {"score": score, "doubt": accused - doubted, "per_log_length": scale}
    return {"threshold": {name: round(value, 3) for name, value in rule.items()}}


def _highest(model: Model, finder: Model, samples: Samples, fs: float) -> float:
    tracks = condition(samples, fs)
    BeatFinder(finder).advance(tracks)
    return float(window_scores(score_seconds(model, tracks, 0, FROM_S)).max())
