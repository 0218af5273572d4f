"""What an encoder's scores mean, measured on people it was not trained on."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn.linear_model import LogisticRegression

from ecgtrust.identity.encoder import Encoder, Scores, widened
from ecgtrust.io.names import TWELVE_LEADS
from ecgtrust.lab.data.datasets import records
from ecgtrust.lab.identity.trials import Scorer, Trials, clinical_days, records_of, whole
from ecgtrust.lab.identity.wearer_changes import Changes, fit_judge
from ecgtrust.models import load_model

Group = Sequence[Trials]
"""Trials of one kind. All groups weigh the same."""

_STRIPS = 240  # of challenge-2017
_FOUR = ("I", "II", "V2", "V5")
_LEAD_SETS = (_FOUR[:2], _FOUR[1:3], _FOUR, TWELVE_LEADS[:6], TWELVE_LEADS[6:], TWELVE_LEADS)
_RATES = (0.1, 0.03, 0.01, 0.003)  # of false matches, which must not depend on the leads

# Of pairs of strangers, the share that may pass for one shape of beat, and for a variant of it.
_ALIKE, _NEW = 0.01, 0.03


def calibrate(folder: Path, data: Path) -> dict[str, Any]:
    """The entries of ``model.json`` that `Encoder` and the wearer check read."""
    encoder = Encoder(load_model(folder))
    encoder.several_leads = {"narrowing": 0.0}  # so that scores are plain means
    real, simulated, several = _trials(Scorer(encoder, None), data)
    single = [*real, simulated]  # the strangers of simulated days are real ones
    scores, _, _, impostor = _pooled(single)
    false_match = [[-score, rate] for score, rate in reversed(_tail(-scores, impostor))]
    known, rates = zip(*reversed(false_match), strict=True)
    usual = float(np.interp(0.5, rates, known))
    narrowing = _narrowing(several, usual)
    fused = [[_fused(trials, usual, narrowing)] for trials, _ in several]
    line, more = _log_odds(real, fused)
    scores, _, genuine, _ = _pooled(real)
    alike = _passed_by(single, _ALIKE)
    return {
        "format": 2,  # the first release has no judge of a change of wearer
        "log_odds": line,
        "several_leads": {"narrowing": narrowing, "log_odds": more},
        "false_match": false_match,
        "false_non_match": _tail(scores, genuine),
        "wearer": {
            "alike": alike,
            "new": _passed_by(single, _NEW),
            **fit_judge(list(Changes(encoder, data)), alike),
        },
    }


def _trials(scorer: Scorer, data: Path) -> tuple[list[Group], Group, list[tuple[Trials, Group]]]:
    """Those of single leads, real and simulated; and of several, each beside its leads alone.

    No encoder trains on ``ecgiddb``, the only set with people seen on several days, so its
    training people serve here beside its validation people.
    """
    strips = whole(data, "ecgiddb", "train", "validation")
    handheld = records(data, "challenge-2017", "validation")[:_STRIPS]
    days = clinical_days(data, "validation")
    single: list[Group] = [
        [scorer.across_days(strips)],
        [scorer.across_days(strips, same_day=True)],
        [scorer.ends(handheld, 15, 15)],
        [scorer.ends(records_of(data, ("challenge-2015", "mitdb", "svdb"), "validation"), 30, 30)],
    ]
    several: list[tuple[Trials, Group]] = []
    for leads in _LEAD_SETS:
        if able := [day for day in days if set(leads) <= set(day[0].lead_names)]:
            alone = [scorer.simulated_days(able, [lead]) for lead in leads]
            several.append((scorer.simulated_days(able, leads), alone))
    if holters := records_of(data, ["afpdb"], "validation"):
        single.append([scorer.hours_apart(holters, slice(at, at + 1)) for at in (0, 1)])
        several.append((scorer.hours_apart(holters, slice(2)), single[-1]))
    return single, [scorer.simulated_days(days, [lead]) for lead in _FOUR], several


def _pooled(groups: Sequence[Group]) -> tuple[Scores, Scores, Scores, Scores]:
    """Of the pairs that could be read: score, leads, and weight as genuine and as impostor."""
    parts = [
        np.stack(np.broadcast_arrays(t.scores, t.counts, *(w / len(group) for w in t.weights())))
        for group in groups
        for t in group
    ]
    columns = np.hstack([part.reshape(4, -1) for part in parts])
    scores, counts, genuine, impostor = columns[:, columns[0] > -1]
    return scores, counts, genuine / genuine.sum(), impostor / impostor.sum()


def _fused(trials: Trials, usual: float, narrowing: float) -> Trials:
    scores = widened(trials.scores, usual, np.asarray(trials.counts) ** narrowing)
    return replace(trials, scores=np.where(trials.scores > -1, scores, -1))


def _narrowing(several: Sequence[tuple[Trials, Group]], usual: float) -> float:
    """The power of the number of leads under which strangers score as on one of those leads."""
    powers = np.arange(0, 0.71, 0.02)
    errors = np.zeros(len(powers))
    for trials, alone in several:
        wanted = _reached(alone, _RATES)
        found = [_reached([_fused(trials, usual, power)], _RATES) for power in powers]
        errors += np.square(found - wanted).sum(axis=1) * trials.people
    return round(float(powers[errors.argmin()]), 2)


def _log_odds(single: Sequence[Group], several: Sequence[Group]) -> list[list[float]]:
    """Slope and offset for one lead, and what each gains with the log of the number of leads."""
    scores, _, genuine, impostor = _pooled(single)
    fit = LogisticRegression(C=1e5).fit(scores[:, None], genuine > 0, (genuine + impostor) * 100)
    line = np.r_[fit.coef_[0], fit.intercept_]
    more = np.zeros(2)
    if several:
        scores, counts, genuine, impostor = _pooled(several)
        rows, signs = np.c_[scores, np.ones(len(scores))], np.where(genuine > 0, 1, -1)

        def loss(gain: Scores) -> float:
            log_odds = rows @ line + np.log(counts) * (rows @ gain)
            return float((genuine + impostor) @ np.logaddexp(0, -signs * log_odds))

        more = minimize(loss, more).x
    return [line.round(3).tolist(), more.round(3).tolist()]


def _tail(scores: Scores, weights: Scores) -> list[list[float]]:
    """Scores, and the share of the weight at or below each, as far out as five pairs reach."""
    order = np.argsort(scores[weights > 0])
    ranked, share = scores[weights > 0][order], np.cumsum(weights[weights > 0][order])
    share /= share[-1]
    rates = np.r_[np.geomspace(share[min(4, len(share) - 1)], 0.5, 16), 0.75, 0.9, 1.0]
    places = np.unique(share.searchsorted(rates - 1e-9))
    return [[round(float(ranked[at]), 4), float(f"{share[at]:.3g}")] for at in places]


def _reached(group: Group, shares: Sequence[float]) -> Scores:
    """The scores that these shares of strangers reach."""
    scores, _, _, impostor = _pooled([group])
    return np.quantile(scores, 1 - np.array(shares), weights=impostor, method="inverted_cdf")


def _passed_by(groups: Sequence[Group], share: float) -> float:
    return round(float(np.mean([_reached(group, [share]) for group in groups])), 3)
