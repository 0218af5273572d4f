"""How well people are verified and identified."""

import tempfile
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecgtrust.dsp.vectors import unit
from ecgtrust.identity.database import connect, writing
from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.policy import Policy
from ecgtrust.identity.store import Enrolment, Store
from ecgtrust.identity.template import Template
from ecgtrust.io.names import TWELVE_LEADS
from ecgtrust.lab.bench import Bench, Stopwatch, Table, percent
from ecgtrust.lab.identity.trials import Scorer, Take, Trials, clinical_days, whole
from ecgtrust.models import Models
from ecgtrust.people import IdentityStore
from ecgtrust.recording import Recording
from ecgtrust.render.words import count

_DRAWS = 300
_CROWD = 10_000
_SETTINGS = ((0.5, 0.05), (0.7, 0.05), (0.7, 0.15), (0.9, 0.05))
_LEADS = {
    "II": ("II",),
    "I and II": ("I", "II"),
    "I, II, V2 and V5": ("I", "II", "V2", "V5"),
    "Six limb leads": TWELVE_LEADS[:6],
    "All twelve": TWELVE_LEADS,
}
_SITTING, _DAYS = "ecgiddb, rec_1 against rec_2", "ecgiddb, different days"


def identity(bench: Bench) -> list[Table]:
    """Equal error rates and rank-1 identification, with 95% intervals."""
    rows = []
    for name, trials in protocols(bench)[1].items():
        known = np.unique(trials.probed[(trials.counted & trials.same).any(axis=0)])
        error = trials.equal_error_rate()
        low, high = _interval(trials.equal_error_rate, trials, bench.seed)
        first = rank_one(trials)
        rows.append(
            [
                *(name, f"{len(known)} of {trials.people}"),
                f"{percent(error, digits=2)} ({percent(low)} to {percent(high)})",
                "{} ({} to {})".format(*map(percent, (first, *_wilson(first, len(known))))),
            ]
        )
    columns = ["Enrolment against sample", "People", "Equal error rate", "Rank 1"]
    return [Table("Verification and identification", columns, rows), _by_leads(bench)]


def _by_leads(bench: Bench) -> Table:
    """Whether the stated rates and probabilities hold for any number of leads."""
    scorer = Scorer(Encoder(Models(bench.models)["identity"]), bench.models)
    days, encoder = clinical_days(bench.data, bench.split, bench.seed), scorer.encoder
    rows = []
    for name, leads in _LEADS.items():
        if any(set(leads) <= set(record.lead_names) for record, _, _ in days):
            trials = scorer.simulated_days(days, leads)
            genuine, impostor = trials.weights()
            chances = encoder.probability(trials.scores, trials.counts)
            zones = np.vectorize(Policy().zone)(chances)
            rare = encoder.false_match_rate(trials.scores) <= 0.01
            shares = genuine[zones == "reject"], impostor[zones == "accept"], impostor[rare]
            error = percent(trials.equal_error_rate())
            rows.append([name, trials.people, error, *(percent(share.sum()) for share in shares)])
    columns = ["Leads", "People", "Equal error rate", "Own rejected", "Strangers accepted"]
    return Table("Clinical records on simulated days", [*columns, "Strangers at a stated 1%"], rows)


def decisions(bench: Bench) -> list[Table]:
    """What each setting of the threshold and the buffer buys."""
    encoder, found = protocols(bench)
    chosen = {"One sitting": found[_SITTING], "Different days": found[_DAYS]}
    rows = []
    for threshold, buffer in _SETTINGS:
        zone = np.vectorize(Policy(threshold, buffer).zone)
        row = [f"{threshold:g}", f"{buffer:g}"]
        for trials in chosen.values():
            zones = zone(encoder.probability(trials.scores))
            genuine, impostor = trials.weights()
            row += [percent(genuine[zones == name].sum()) for name in ("reject", "retry")]
        row += [percent(impostor[zones == name].sum(), digits=2) for name in ("accept", "retry")]
        rows.append(row)
    columns = [f"{name}: {outcome}" for name in chosen for outcome in ("rejected", "retry")]
    columns = ["Threshold", "Buffer", *columns, "Strangers: accepted", "Strangers: retry"]
    return [Table("Decisions on ecgiddb, one 20 s strip against another", columns, rows)]


def crowd(bench: Bench) -> list[Table]:
    """The time that `identify` takes among 10,000 enrolled."""
    encoder = Encoder(Models(bench.models)["identity"])
    recording = bench.records("ecgiddb")[0].recording()
    twelve = [record.all_leads() for record in bench.records("cpsc2018")[:1]]
    rows = [_crowd_row(bench, encoder, one) for one in (recording, *twelve)]
    columns = ["Sample", "Check", "Beyond it"]
    return [Table(f"Processor time among {_CROWD:,} enrolled", columns, rows)]


def _crowd_row(bench: Bench, encoder: Encoder, recording: Recording) -> list[str]:
    template = Scorer(encoder, bench.models).template(recording)
    assert template
    crowd = bench.rng().normal(size=(_CROWD, *template.vectors.shape))
    with tempfile.TemporaryDirectory() as folder:
        people = IdentityStore(Path(folder) / "crowd.db", models=bench.models)
        with connect(people.path, create=True) as database, writing(database):
            for index, vectors in enumerate(unit(crowd)):
                enrolment = Enrolment((), 1, (), Template(template.leads, vectors))
                Store(database).add(f"person {index}", enrolment, encoder.model.name, 0)
        checking = _seconds(lambda: bench.analyse(recording))
        identifying = _seconds(lambda: people.identify(recording).to_json())
    sample = f"{recording.duration_s:.0f} s of {count(len(recording.leads), 'lead')}"
    return [sample, f"{checking:.2f} s", f"{identifying - checking:.2f} s"]


@lru_cache(maxsize=1)
def protocols(bench: Bench) -> tuple[Encoder, dict[str, Trials]]:
    """The encoder, and its scores under each protocol that the split has people for."""
    scorer = Scorer(Encoder(Models(bench.models)["identity"]), bench.models)

    def ending(takes: list[Take], end: str) -> list[Take]:
        return [take for take in takes if take[0].name.endswith(end)]

    strips = whole(bench.data, "ecgiddb", bench.split)
    found = {
        _SITTING: scorer.trials(ending(strips, "rec_1"), ending(strips, "rec_2")),
        _DAYS: scorer.across_days(strips),
    }
    found[f"{_DAYS}, 10 s"] = scorer.across_days([(r, r.recording(0, 10)) for r, _ in strips])
    if group := bench.records("afpdb"):
        found["afpdb, another half-hour, 10 s of one lead"] = scorer.hours_apart(group, slice(1))
        found["afpdb, the same with two leads"] = scorer.hours_apart(group, slice(2))
    if group := bench.records("ptbdb"):
        found["ptbdb, first 30 s against last 20 s"] = scorer.ends(group, 30, 20)
    if takes := whole(bench.data, "ctu-motion", bench.split):
        rest, walk = ending(takes, "rest"), ending(takes, "walk")
        kinds = [np.array([r.name.split("_")[1] for r, _ in side]) for side in (rest, walk)]
        alike = kinds[0][:, None] == kinds[1]
        found["ctu-motion, rest against walking"] = scorer.trials(rest, walk, alike)
        found["ctu-motion, the same on other electrodes"] = scorer.trials(rest, walk, ~alike)
    return scorer.encoder, found


def rank_one(trials: Trials) -> float:
    """How often a sample's own person comes first, when everyone has one recording enrolled.

    Where people have several, this is the chance over all choices of that one.
    """
    genuine = trials.weights()[0]
    total = 0.0
    for row, column in zip(*np.nonzero(genuine), strict=True):
        rivals = trials.counted[:, column] & ~trials.same[:, column]
        ahead = trials.scores[rivals, column] >= trials.scores[row, column]
        people = trials.enrolled[rivals]
        beaten = 1 - np.bincount(people, ahead) / np.bincount(people).clip(1)
        total += genuine[row, column] * beaten.prod()
    return float(total)


def _interval(
    measure: Callable[[NDArray[np.int64]], float], trials: Trials, seed: int
) -> tuple[float, float]:
    """By drawing people again, with replacement."""
    chances = np.full(trials.people, 1 / trials.people)
    draws = np.random.default_rng(seed).multinomial(trials.people, chances, _DRAWS)
    low, high = np.quantile([measure(d) for d in draws if (d > 0).sum() > 1], [0.025, 0.975])
    return float(low), float(high)


def _wilson(share: float, people: int) -> tuple[float, float]:
    spread = 1.96**2 / people
    half = np.sqrt(spread * max(share * (1 - share), 0) + spread**2 / 4)
    return (share + spread / 2 - half) / (1 + spread), (share + spread / 2 + half) / (1 + spread)


def _seconds(work: Callable[[], object]) -> float:
    work()
    with (watch := Stopwatch()).timing():
        work()
    return watch.seconds
