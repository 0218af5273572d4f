"""From a trained splice network to the judge and the thresholds that go with it."""

import math
from typing import Any

import numpy as np

from ecgtrust.forge.splice import PAPER_KINDS
from ecgtrust.integrity.seams import window_score
from ecgtrust.integrity.suspects import Judge
from ecgtrust.lab.bench import Bench
from ecgtrust.lab.bench.splice import WINDOW_S, sets_with_people, trials
from ecgtrust.lab.splice.examples import Examples
from ecgtrust.lab.splice.judge import Case, fit_judge, made_cases, peak_scores, real_cases
from ecgtrust.models import Model

_PIECE_S = 60
_ACCUSED = 0.002  # of genuine recordings of up to that length
_DOUBTED = 0.01
_TAIL = 0.03


def calibrate(
    model: Model, train: Examples, held_out: Examples, bench: Bench, effort: float
) -> dict[str, Any]:
    """The judge is fitted on training people, and the thresholds are set on validation people.

    `effort`, up to 1, shortens both for a short run.
    """
    most = math.ceil(1500 * effort)
    cases = [*real_cases(model, train, most), *made_cases(model, train, 60 + 4 * most, bench.seed)]
    judge = fit_judge(cases, bench.seed)
    return {
        "window_threshold": window_threshold(model, bench, math.ceil(60 * effort)),
        "threshold": recording_threshold(Judge(judge), list(real_cases(model, held_out, most))),
        "judge": judge,
    }


def recording_threshold(judge: Judge, genuine: list[Case]) -> dict[str, float]:
    """Fit an exponential tail to the highest score in each minute of genuine signal.

    Each step of the tail's scale makes a false accusation e times rarer, so a threshold that
    grows by that scale with the logarithm of the length keeps the rate the same at any length.
    """
    peaks = np.array([peak for case in genuine for peak in peak_scores(judge, case, _PIECE_S)])
    base = float(np.quantile(peaks, 1 - _TAIL))
    scale = float(np.clip((peaks[peaks >= base] - base).mean(), 0.5, 2))
    return {
        "score": round(max(base + scale * math.log(_TAIL / _ACCUSED), 0.0), 2),
        "from_s": _PIECE_S,
        "per_log_length": round(scale, 2),
        "doubt": round(scale * math.log(_DOUBTED / _ACCUSED), 2),
    }


def window_threshold(model: Model, bench: Bench, count: int) -> float:
    """The score that best tells the paper's six patterns from genuine windows."""
    scores = np.array(
        [
            [window_score(model, x, t.record.fs) for x in (t.genuine, t.forged.samples)]
            for dataset in sets_with_people(bench)
            for kind in PAPER_KINDS
            for t in trials(bench, dataset, kind, count, strip_s=WINDOW_S, length_s=WINDOW_S)
        ]
    )
    limits = np.linspace(-6, 6, 121)
    # Soft steps, so that no single window decides.
    right = np.tanh((scores[..., None] - limits) * [[-1], [1]]).mean(axis=(0, 1))
    return round(float(limits[right.argmax()]), 1)
