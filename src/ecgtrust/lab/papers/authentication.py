"""Train the closed-set CNN or LSTM of PeerJ Computer Science 3082 to name people by one beat.

The paper names the 294 people of PTB, by lead II. Where the data folder has fewer, training people
of other sets make up the number, with as much signal and only its clean seconds, since PTB's people
lie still. A softmax knows nobody else; to enrol new people, the identity commands compare the last
hidden layer, and apply the 70% rule to that.

The paper augments its beats without saying how; `varied` does so here. A short budget also smooths
the labels.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import RATE, Grade
from ecgtrust.identity.embedded_windows import MARGIN_S, cut_pieces
from ecgtrust.lab.data.datasets import Record, Split, records
from ecgtrust.lab.export import amend, export
from ecgtrust.lab.identity.calibration import calibrate
from ecgtrust.lab.papers.cut_classes import PAPER_PACE, SHORT_PACE
from ecgtrust.lab.papers.cut_networks import HIDDEN, CutNet
from ecgtrust.lab.papers.schedule import Rows, accuracy, follow
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, tensor
from ecgtrust.papers.padded_beats import CUT_RATE, padded_cut
from ecgtrust.recording import Samples

ARCHS = {
    "cnn": "the closed-set CNN of PeerJ CS 3082",
    "lstm": "the closed-set LSTM of PeerJ CS 3082",
}
PEOPLE = 294
# The longest records first. ecgiddb calibrates the scores.
STAND_INS = ("mitdb", "svdb", "afpdb", "challenge-2015", "challenge-2017")
_LONGEST_S = 120  # as in PTB
_HELD_OUT = (1, 4, 7)  # seconds in every ten, so 30% of the beats, between those that train
_SMOOTHING = 0.1


def closed_set(data: Path) -> list[Record]:
    """PTB's people, who are all in the test split, and then training people."""
    return first_people(data, {"ptbdb": "test", **dict.fromkeys(STAND_INS, "train")}, PEOPLE)


def first_people(data: Path, splits: Mapping[str, Split], count: int) -> list[Record]:
    """The longest record of each, set by set."""
    people: dict[str, Record] = {}
    for dataset, split in splits.items():
        group = records(data, dataset, split) if (data / dataset).is_dir() else []
        for record in sorted(group, key=lambda record: -record.duration_s):
            people.setdefault(record.person, record)
    return list(people.values())[:count]


def beats_of(people: list[Record]) -> tuple[Samples, Rows, np.ndarray]:
    """The cuts of the product's own beats, whose each is, and whether it is held out."""
    cuts, owners, held_out = zip(*_pieces(people), strict=True)
    return np.concatenate(cuts), np.concatenate(owners), np.concatenate(held_out)


def _pieces(people: list[Record]) -> Iterator[tuple[np.ndarray, ...]]:
    for number, record in enumerate(people):
        lead = record.lead_names.index("ii") if "ii" in record.lead_names else 0
        tracks = run(record.recording(0, _LONGEST_S, lead=lead), stages=()).tracks
        for piece in cut_pieces(tracks, 0, tracks.quality.size):
            seconds = piece.beats // RATE
            clean = (
                piece.grades[(seconds - MARGIN_S).clip(0, len(piece.grades) - 1)] == Grade.USABLE
            )
            clean &= piece.start_s - MARGIN_S + seconds + 2 < tracks.quality.size  # a whole cut
            if clean.any():
                cuts = padded_cut(piece.signal, piece.beats)[clean]
                yield cuts, np.full(len(cuts), number), np.isin(seconds[clean] % 10, _HELD_OUT)


def varied(cuts: Samples, rng: Generator) -> Samples:
    """Each cut moved by up to half a sample, with a slightly other gain, level and tilt."""
    count, inside = len(cuts), cuts > 0
    slope = np.gradient(cuts, axis=1) * np.roll(inside, -1, axis=1)
    level = np.median(cuts[:, : CUT_RATE // 2], axis=1, keepdims=True)
    moved = cuts - level + rng.uniform(-0.5, 0.5, (count, 1)) * slope
    offset, tilt = rng.normal(0, 0.02, (2, count, 1))
    level = level + offset + tilt * np.linspace(-1, 1, cuts.shape[1])
    changed = level + moved * rng.normal(1, 0.05, (count, 1))
    return (changed.clip(0, 1) * inside).astype(np.float32)


class Embedding(nn.Module):
    """Gives the centred hidden layer, the log probability of each known person, and the first
    again: an encoder's last output is the embedding that it trusts across leads."""

    def __init__(self, network: CutNet, centre: Tensor) -> None:
        super().__init__()
        self.network, self.centre = network, nn.Buffer(centre.reshape(HIDDEN))

    def forward(self, cuts: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden = self.network.hidden(cuts)
        centred = hidden - self.centre
        return centred, self.network.decide(hidden).log_softmax(1), centred.clone()


def train(settings: Settings) -> None:
    people = closed_set(settings.data)
    cuts, owners, held_out = beats_of(people)
    others, theirs = tensor(cuts[held_out]), tensor(owners[held_out])
    cuts, owners = cuts[~held_out], owners[~held_out]
    smoothing = 0 if settings.epochs else _SMOOTHING

    def loss(network: nn.Module, rows: Rows, rng: Generator, run: Run) -> Tensor:
        logs = network(tensor(varied(cuts[rows], rng)))
        return functional.cross_entropy(logs, tensor(owners[rows]), label_smoothing=smoothing)

    trained = follow(
        partial(CutNet, settings.arch, len(people)),
        loss,
        settings,
        examples=len(cuts),
        paper=PAPER_PACE,
        short=SHORT_PACE,
        curve=partial(accuracy, [others], theirs),
    )
    with torch.no_grad():
        centre = trained.network.hidden(tensor(cuts[:: 1 + len(cuts) // 1000])).mean(0)
    extra = {"input": "cut", "cut": "padded", "people": [r.person for r in people], **trained.facts}
    network = Embedding(trained.network, centre)
    export(network, [tensor(cuts[:3])], settings, trained.run, extra=extra)
    amend(settings.out, calibrate(settings.out, settings.data))
