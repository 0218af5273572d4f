"""An identity model: embeddings of beats, scores between them, and what a score means."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecgtrust import papers
from ecgtrust.dsp.vectors import unit
from ecgtrust.errors import EcgTrustError
from ecgtrust.identity.cuts import Stretch, average_cuts
from ecgtrust.models import Model
from ecgtrust.recording import Samples

Scores = NDArray[np.float64]

_CUTS = ("average", "padded")
# For a model that was calibrated on single leads, as those of the first release were.
_SEVERAL_LEADS = {"narrowing": 0.35, "log_odds": [0.0, 0.0]}


def widened(scores: Scores, centre: float, factors: Scores) -> Scores:
    """Scores moved away from a centre, by factors on Fisher's scale so that they stay below 1."""
    middle = np.arctanh(np.clip(centre, -0.9999, 0.9999))
    return np.tanh(middle + (np.arctanh(scores.clip(-0.999999, 0.999999)) - middle) * factors)


class Encoder:
    """The network's first output tells people apart on one lead. Its last output, which may be
    the same one, should depend less on the lead."""

    def __init__(self, model: Model) -> None:
        self.model = model
        if (cut := model.settings.get("cut")) not in _CUTS:
            raise EcgTrustError(
                f"{model.folder} asks for the cut {cut!r}, and there are only {', '.join(_CUTS)}."
            )
        self._cut = papers.method(model, average_cuts)
        self.several_leads = model.settings.get("several_leads", _SEVERAL_LEADS)

    def setting(self, name: str) -> Any:
        if name not in self.model.settings:
            raise EcgTrustError(f"{self.model.folder} is not calibrated; finish its training.")
        return self.model.settings[name]

    def embed(
        self, windows: Sequence[Stretch]
    ) -> list[tuple[Samples, Samples] | tuple[None, None]]:
        """The two embeddings of each window."""
        beating = [i for i, (_, beats) in enumerate(windows) if len(beats)]
        cuts = self._cut([windows[i] for i in beating]) if beating else []
        rows = {i: cut for i, cut in zip(beating, cuts, strict=True) if len(cut)}
        if not rows:
            return [(None, None)] * len(windows)
        outputs = self.model.run(np.concatenate(list(rows.values())))
        starts = np.cumsum([0, *map(len, rows.values())])[:-1]
        person, heart = (unit(np.add.reduceat(unit(outputs[i]), starts)) for i in (0, -1))
        found = dict(zip(rows, zip(person, heart, strict=True), strict=True))
        return [found.get(i, (None, None)) for i in range(len(windows))]

    def compare(self, first: ArrayLike, second: ArrayLike) -> Scores:
        """The score, from -1 to 1, of each unit vector of `first` against each of `second`."""
        return np.asarray(np.asarray(first) @ np.asarray(second).T, np.float64)

    def fused(self, means: Scores, counts: Scores) -> Scores:
        """For the mean score of several leads, the one that strangers reach as seldom on one."""
        if (counts == 1).all() or not self.several_leads["narrowing"]:
            return means
        known, rates = zip(*reversed(self.setting("false_match")), strict=True)
        usual = float(np.interp(0.5, rates, known))
        return widened(means, usual, counts ** self.several_leads["narrowing"])

    def log_odds(self, scores: ArrayLike, counts: ArrayLike = 1.0) -> Scores:
        """The log of how much likelier a score is for one person than for two."""
        (slope, offset), (steeper, higher) = (
            self.setting("log_odds"),
            self.several_leads["log_odds"],
        )
        more = np.log(np.asarray(counts, np.float64))
        return (slope + steeper * more) * np.asarray(scores, np.float64) + offset + higher * more

    def probability(self, scores: ArrayLike, counts: ArrayLike = 1.0) -> Scores:
        """That two templates are of one person, if that was as likely as not beforehand."""
        return 0.5 + 0.5 * np.tanh(self.log_odds(scores, counts) / 2)

    def false_match_rate(self, scores: ArrayLike) -> Scores:
        """The share of pairs of strangers, on one kind of recorder, that score at least this."""
        return self._rate("false_match", scores)

    def false_non_match_rate(self, scores: ArrayLike) -> Scores:
        """The share of pairs of one person's single leads that score at most this."""
        return self._rate("false_non_match", scores)

    def _rate(self, name: str, scores: ArrayLike) -> Scores:
        """Beyond the scores that calibration saw, the rate stays at the last that it measured."""
        known, rates = zip(*self.setting(name), strict=True)
        return np.exp(np.interp(np.asarray(scores, np.float64), known, np.log(rates)))
