"""Examples of what may lie behind a break, honest or not, and the judge that is fitted to them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from ecgtrust.engine.pipeline import run
from ecgtrust.identity.embedded_windows import Window, WindowScan
from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.wearer.judge import change_features
from ecgtrust.identity.wearer.shapes import Shape
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.noise import NoiseBank, add_noise
from ecgtrust.lab.identity.gallery import CLINICAL
from ecgtrust.lab.identity.trials import records_of, turned
from ecgtrust.recording import Channel, Recording, Samples

# What lies behind a break, as a share of all breaks. These are assumed, not measured: they are
# set so that about 1% of changes of posture and 5% of changes of a single lead are accused.
SHARES = {
    "stranger": 0.06,
    "later": 0.58,
    "another sitting": 0.08,
    "noise": 0.08,
    "posture": 0.12,
    "lead": 0.05,
    "conduction": 0.03,
}
_MOVED = {"posture": 0.6, "noise": 0.8, "lead": 0.3}  # the shares in which the heart rate changes
_FOLDS = 5
_SIDE_S = 40
_STRANGERS = 12  # for each side
_LONG = ("challenge-2015", "mitdb", "svdb", "afpdb")
_STRIPS = 150  # of challenge-2017
_ONE_OR_TWO = slice(0, 1), slice(1, 2), slice(0, 2)
_ROUND = 12  # pairs, after which those of a long record begin again with the same leads

Lead = list[Window]
Pair = tuple[str, Sequence[Lead], Sequence[Lead]]


class Change(NamedTuple):
    kind: str
    leads: int
    person: str  # before the break
    before: Shape
    after: Shape


def fit_judge(changes: Sequence[Change], alike: float) -> dict[str, Any]:
    """One lead and several weigh the same. Only what is not `alike` ever comes to be judged.

    Each change is described by weights for V beats that were fitted without its person.
    """
    folds = {name: at % _FOLDS for at, name in enumerate(sorted({c.person for c in changes}))}
    without = [
        _fit_ventricular([c for c in changes if folds[c.person] != fold]) for fold in range(_FOLDS)
    ]
    features = [change_features(c.before, c.after, without[folds[c.person]]) for c in changes]
    groups = [(change.kind, change.leads > 1) for change in changes]
    sizes = Counter(groups)
    weights = np.array([SHARES[group[0]] / sizes[group] for group in groups])
    names = list(features[0])
    rows = np.array([list(own.values()) for own in features])
    judged = rows[:, names.index("person")] < alike
    strangers = np.array([change.kind == "stranger" for change in changes])
    fit = LogisticRegression(C=2e4, fit_intercept=False, max_iter=1000)
    fit.fit(rows[judged], strangers[judged], weights[judged])
    judge = dict(zip(names, fit.coef_[0].round(3).tolist(), strict=True))
    return {"judge": judge, "ventricular": _fit_ventricular(changes)}


def _fit_ventricular(changes: Sequence[Change]) -> list[float]:
    """Empty if there are no V beats to learn from."""
    single = [c for c in changes if c.leads == 1 and c.kind in ("later", "conduction")]
    usual = [c.before.person[0] for c in single]
    if not (runs := [c.after.person[0] for c in single if c.kind == "conduction"]):
        return []
    fit = LogisticRegression(C=10, class_weight="balanced")
    fit.fit(np.array(usual + runs), [0] * len(usual) + [1] * len(runs))
    return [round(float(weight), 3) for weight in (*fit.coef_[0], *fit.intercept_)]


class Changes:
    """Drawn from people on whom the encoder was not trained, so that its scores are as in use."""

    def __init__(self, encoder: Encoder, data: Path) -> None:
        self._encoder, self._data = encoder, data
        self._rng = np.random.default_rng(0)
        self._noise = NoiseBank(data, "validation")
        self._sides: dict[tuple[str, int, int], list[tuple[str, Shape]]] = {}

    def __iter__(self) -> Iterator[Change]:
        data = self._data
        for record in records_of(data, _LONG, "validation"):
            yield from self._honest(record, self._in_holter(record))
        for record in records_of(data, CLINICAL, "validation"):
            yield from self._honest(record, self._in_clinic(record))
        for record in records_of(data, ["challenge-2017"], "validation")[:_STRIPS]:
            first, second = (self._read(x, record.fs) for x in np.array_split(record.leads[0], 2))
            yield from self._honest(record, [("later", [first], [second])])
        # No network is shown that a person's ventricular beats are theirs, so any person will do.
        for split in ("train", "validation"):
            for record in records_of(data, ("mitdb", "svdb"), split):
                yield from self._honest(record, self._ventricular(record))
        yield from self._sittings()
        yield from self._strangers()

    def _read(self, signal: Samples, fs: float) -> Lead:
        recording = Recording("", "", (Channel.from_array("", signal, fs),))
        return WindowScan(self._encoder).advance(run(recording, stages=()).tracks)

    def _cut(self, record: Record, length_s: float = _SIDE_S) -> Samples:
        """The first two leads, at the same size."""
        count = round(min(length_s, record.duration_s) * record.fs)
        start = self._rng.integers(len(record.leads[0]) - count + 1)
        leads = np.array([lead[start : start + count] for lead in record.leads[:2]])
        return leads / (np.nanstd(np.diff(leads), axis=1, keepdims=True) + np.float32(1e-9))

    def _in_holter(self, record: Record) -> Iterator[Pair]:
        """A posture mixes two leads by 15 to 45 degrees, and another lead is the second."""
        apart = self._cut(record), self._cut(record)
        adjacent = np.array_split(self._cut(record, 2 * _SIDE_S), 2, axis=1)
        for first, second in (apart, adjacent) if len(record.leads) > 1 else ():
            angle = np.radians(self._rng.uniform(15, 45)) * self._rng.choice([-1, 1])
            turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
            noise = self._noise.draw(
                self._rng.choice(["em", "ma"]), len(first[0]), record.fs, self._rng
            )
            noisy = [add_noise(lead, noise, self._rng.uniform(-3, 9)) for lead in second]
            before, later, posture, shaken = (
                [self._read(lead, record.fs) for lead in side]
                for side in (first, second, (turn @ second).astype(np.float32), noisy)
            )
            kinds = {"later": later, "noise": shaken, "posture": posture, "lead": later[::-1]}
            for kind, after in kinds.items():
                yield from ((kind, before[at], after[at]) for at in _ONE_OR_TWO)

    def _in_clinic(self, record: Record) -> Iterator[Pair]:
        """The two halves of a record, in limb leads, turned ones, and V2 and V5."""
        degrees = self._rng.uniform(15, 45) * self._rng.choice([-1, 1])
        signals = [*record.leads[:2], *(record.signals[name][0] for name in ("V2", "V5"))]
        half = len(signals[0]) // 2
        first = [self._read(signal[:half], record.fs) for signal in signals]
        signals += [turned(record, degrees), turned(record, 60 + degrees)]
        second = [self._read(signal[half:], record.fs) for signal in signals]
        for at in _ONE_OR_TWO:
            yield "later", first[:2][at], second[:2][at]
            yield "posture", first[:2][at], second[4:][at]
        for one, other in ((0, 1), (1, 0), (1, 2), (1, 3), (2, 3)):
            yield "lead", [first[one]], [second[other]]
        yield "lead", first[::2], second[1:4:2]
        yield "later", first, second[:4]
        yield "lead", first, [second[1], second[5], second[3], second[2]]

    def _ventricular(self, record: Record) -> Iterator[Pair]:
        """A record's own V beats, one after another, stand in for block and pacing."""
        times, classes = record.beats()
        marks = np.rint((times[classes == "V"][1:-1][:50] - 0.25) * record.fs).astype(int)
        if len(marks) >= 20:
            beats = np.array(record.leads)[:, marks[:, None] + np.arange(round(0.8 * record.fs))]
            beats -= np.linspace(beats[..., 0], beats[..., -1], beats.shape[-1], axis=-1)
            after = [self._read(lead.ravel(), record.fs) for lead in beats]
            before = [self._read(lead, record.fs) for lead in self._cut(record)]
            yield from (("conduction", before[at], after[at]) for at in _ONE_OR_TWO)

    def _sittings(self) -> Iterator[Change]:
        """Other days, hours and activities."""
        group = records_of(self._data, ("ecgiddb", "afpdb", "wrist"), "validation")
        people: dict[str, list[Record]] = {}
        for record in group + records_of(self._data, ["ecgiddb"], "train"):
            people.setdefault(record.person, []).append(record)
        for own in (own for own in people.values() if len(own) > 2 or own[0].dataset != "ecgiddb"):
            chosen = [own[at % len(own)] for at in self._rng.permutation(max(len(own), 6))[:6]]
            sides = [(r, [self._read(lead, r.fs) for lead in self._cut(r)]) for r in chosen]
            pairs = [
                ("another sitting", before[at], after[at])
                for place, (one, before) in enumerate(sides)
                for other, after in sides[:place]
                for at in _ONE_OR_TWO[: 1 if len(before) == 1 else None]
                if one is not other
            ]
            yield from self._honest(own[0], pairs)

    def _honest(self, record: Record, pairs: Iterable[Pair]) -> Iterator[Change]:
        """The heart rate is changed too where the wearer would have moved."""
        for place, (kind, *sides) in enumerate(pairs):
            before, after = map(_shape, sides)
            if not (before and after):
                continue
            if kind in ("later", "noise"):
                kept = self._sides.setdefault((record.dataset, len(sides[0]), place % _ROUND), [])
                kept.append((record.person, after))
                after = copy(after)
            if kind in _MOVED and self._rng.random() < _MOVED[kind]:
                after.log_interval += self._rng.laplace(0, 0.1)
            if kind == "conduction":
                after.log_interval = before.log_interval + self._rng.laplace(0, 0.2)
            yield Change(kind, len(sides[0]), record.person, before, after)

    def _strangers(self) -> Iterator[Change]:
        """Other people of the same set, in the same leads."""
        for (dataset, leads, _), sides in self._sides.items():
            for person, before in sides:
                for at in self._rng.integers(
                    len(sides), size=_STRANGERS if dataset in _LONG else 4
                ):
                    other, after = sides[at]
                    if other != person:
                        yield Change("stranger", leads, person, before, after)


def _shape(leads: Sequence[Lead]) -> Shape | None:
    clear = [each for each in zip(*leads, strict=True) if any(window.clear for window in each)]
    return Shape(clear) if clear else None
