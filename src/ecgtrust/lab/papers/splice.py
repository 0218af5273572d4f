"""Train one of the splice networks of Deshpande, Getnet and Dargie (2025).

One network learns all six patterns from all recorders, to serve in ``check``. With a pattern named,
it follows the paper: that pattern alone, one recorder, and windows joined after their filter. The
paper names no batch size or learning rate, so its schedule is taken to be Keras's 32 and 0.001.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.flop_counter import FlopCounterMode

from ecgtrust.errors import EcgTrustError
from ecgtrust.forge.splice import PAPER_KINDS
from ecgtrust.lab.export import amend, export
from ecgtrust.lab.papers.schedule import Pace, Rows, follow
from ecgtrust.lab.papers.splice_networks import (
    SCALES,
    Cnn,
    ConvolvingFeedForward,
    ResNet,
    Transformer,
    deep_feed_forward,
    plain_feed_forward,
)
from ecgtrust.lab.papers.splice_windows import Windows
from ecgtrust.lab.papers.whitening import whitened
from ecgtrust.lab.tasks import Settings
from ecgtrust.lab.trainer import Run, tensor
from ecgtrust.papers.splice_check import window_odds
from ecgtrust.papers.splice_inputs import LENGTH

_FALSE_SHARE = 0.005  # of genuine recordings; the other checks need the rest of 1%
_MOST_CROPS = 32


@dataclass(frozen=True)
class Design:
    title: str
    reads: str
    build: Callable[[], nn.Module]
    short: Pace

    @property
    def shape(self) -> tuple[int, int]:
        return SCALES if self.reads == "scalogram" else 1, LENGTH

    def flops(self) -> int:
        """Multiplications and additions of the convolutions and matrix products, for a window."""
        counts = []
        for windows in (1, 2):  # the difference leaves out what an export works out once
            with torch.device("meta"), FlopCounterMode(display=False) as counter:
                self.build().eval()(torch.empty(windows, *self.shape))
            counts.append(counter.get_total_flops())
        return counts[1] - counts[0]


def _transformer(
    title: str,
    reads: str,
    feed_forward: Callable[[int], nn.Module],
    first_size: int = 0,
    stride: int = 1,
) -> Design:
    build = partial(
        Transformer, SCALES if reads == "scalogram" else 1, feed_forward, first_size, stride
    )
    return Design(title, reads, build, Pace(8 if first_size or stride > 1 else 2, 2e-3))


DESIGNS = {
    "cnn": Design("CNN", "window", Cnn, Pace(16, 4e-3)),
    "resnet": Design("ResNet", "window", ResNet, Pace(8, 3e-3)),
    "tran-deepffn": _transformer("Tran-DeepFFN", "scalogram", deep_feed_forward),
    "tran-cnnffn": _transformer("Tran-CNNFFN", "scalogram", ConvolvingFeedForward),
    "tran-small": _transformer("reduced Tran-DeepFFN", "scalogram", deep_feed_forward, stride=16),
    "featcnn-tran": _transformer("FeatCNN-Tran", "window", deep_feed_forward, 13),
    "featcnn-trancnn": _transformer("FeatCNN-TranCNN", "window", ConvolvingFeedForward, 7),
    "cwt-featcnn-tran": _transformer("CWT-FeatCNN-Tran", "scalogram", plain_feed_forward, 7),
}
ARCHS = {name: f"the {design.title} of Deshpande et al. 2025" for name, design in DESIGNS.items()}


def crop_length(fraction: float) -> int:
    """How much of a window a short run shows, around a join, when this much of it is over.

    A join fills a 400th of a window. A sixteenth of the window teaches nearly as much as the whole.
    """
    return LENGTH >> sum(fraction < end for end in (0.35, 0.5, 0.6, 0.7))


def train(settings: Settings) -> None:
    if settings.pattern not in (None, *PAPER_KINDS):
        choices = ", ".join(PAPER_KINDS)
        raise EcgTrustError(f"There is no pattern {settings.pattern!r}; choose from {choices}.")
    design, as_paper = DESIGNS[settings.arch], bool(settings.pattern)
    windows = Windows(settings.data, "train", one_recorder=as_paper)

    grows = not (settings.epochs or settings.start_from)

    def pair(rng: Generator, length: int = LENGTH) -> list[np.ndarray]:
        kind = settings.pattern or PAPER_KINDS[rng.integers(len(PAPER_KINDS))]
        return windows.pair(design.reads, kind, rng, as_paper=as_paper, length=length)

    def loss(network: nn.Module, rows: Rows, rng: Generator, run: Run) -> Tensor:
        length = crop_length(run.fraction) if grows else LENGTH
        count = max(len(rows), min(len(rows) * LENGTH // length, _MOST_CROPS))
        odds = network(tensor([x for _ in range(count // 2) for x in pair(rng, length)]))
        forged = tensor(np.arange(len(odds), dtype=np.float32) % 2)
        return functional.binary_cross_entropy_with_logits(odds, forged)

    def build() -> nn.Module:
        rng = np.random.default_rng(settings.seed)
        return whitened(design.build(), tensor([x for _ in range(32) for x in pair(rng)]))

    trained = follow(
        build,
        loss,
        settings,
        examples=len(windows),
        paper=Pace(32, 1e-3),
        short=design.short,
    )
    rng = np.random.default_rng(settings.seed)
    extra = {"input": design.reads, "flops": design.flops(), **trained.facts}
    if grows:  # crops make no epochs
        del extra["epochs"]
    extra |= {"pattern": settings.pattern} if as_paper else {}
    model = export(trained.network, [tensor(pair(rng)[:1])], settings, trained.run, extra=extra)

    others = Windows(settings.data, "validation")
    hosts = [others.host(rng) for _ in range(min(max(trained.seen // 16, 16), 20_000))]
    odds = [window_odds(model, others.genuine(host, rng), host.record.fs) for host in hosts]
    amend(settings.out, {"threshold": calibrate(odds)})


def calibrate(genuine_odds: list[float]) -> dict[str, float]:
    """The threshold for a recording of one window, and its rise with the log of their number.

    No sample of windows reaches the rarity that a day's recording needs, so the highest
    twentieth is extended as an exponential tail, made longer by two standard errors.
    """
    count = max(len(genuine_odds) // 20, 5)
    *highest, foot = sorted(genuine_odds, reverse=True)[: count + 1]
    scale = (sum(highest) / count - foot) * (1 + 2 / math.sqrt(count))
    score = foot + scale * math.log(count / len(genuine_odds) / _FALSE_SHARE)
    # A window that the network itself finds less than 90% likely to be spliced accuses nobody.
    return {"score": round(max(score, math.log(9)), 4), "per_log_windows": round(scale, 4)}
