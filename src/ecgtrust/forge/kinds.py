"""Every forgery by name, behind one signature."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ecgtrust.errors import EcgTrustError
from ecgtrust.forge.splice import PAPER_KINDS, Spans, careful_splice, check_room, splice
from ecgtrust.recording import Samples


@dataclass(frozen=True)
class Lead:
    """A lead's samples, with the times of its beats."""

    samples: Samples
    beats_s: NDArray[np.float64]


@dataclass(frozen=True)
class Order:
    """What to forge. The donor, for the kinds that take one, is at the host's rate."""

    host: Lead
    fs: float
    start_s: float
    length_s: float
    rng: np.random.Generator
    donor: Lead | None = None

    def need_donor(self) -> Lead:
        if self.donor is None:
            raise EcgTrustError("This kind of forgery needs a second person: give --donor.")
        return self.donor


@dataclass(frozen=True)
class Forgery:
    """A lead as long as the host, where it was changed, and any more of the ground truth."""

    samples: Samples
    spans: Spans
    truth: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Kind:
    make: Callable[[Order], Forgery]
    length_s: float  # the usual length; infinity for the whole recording
    takes_donor: bool = False


def _splice(kind: str, order: Order) -> Forgery:
    host, donor = order.host.samples, order.need_donor().samples
    window = {"start_s": order.start_s, "length_s": order.length_s}
    return Forgery(*splice(host, donor, order.fs, kind=kind, rng=order.rng, **window))


def _careful(order: Order) -> Forgery:
    host, donor, fs = order.host, order.need_donor(), order.fs
    check_room(
        host.samples, donor.samples, fs, round(order.start_s * fs), round(order.length_s * fs)
    )
    return Forgery(
        *careful_splice(
            *(host.samples, donor.samples, fs),
            host_beats_s=host.beats_s,
            donor_beats_s=donor.beats_s,
            start_s=order.start_s,
            length_s=order.length_s,
            rng=order.rng,
        )
    )


KINDS = {
    "splice": Kind(partial(_splice, "splice"), 8.0, True),
    "careful": Kind(_careful, 15.0, True),
    **{name: Kind(partial(_splice, name), 4.0, True) for name in PAPER_KINDS},
}
