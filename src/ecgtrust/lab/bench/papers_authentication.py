"""The closed-set networks of PeerJ Computer Science 3082 beside the shipped encoder."""

from functools import partial

import numpy as np

from ecgtrust.engine.pipeline import run
from ecgtrust.errors import EcgTrustError
from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.policy import Policy
from ecgtrust.identity.template import TemplateMaker
from ecgtrust.lab.bench import Bench, Stopwatch, Table, percents, progress
from ecgtrust.lab.bench.papers_runs import COSTS, Entry, entries, in_batches, learning_curves
from ecgtrust.lab.identity.trials import Scorer, whole
from ecgtrust.lab.papers.authentication import STAND_INS, beats_of, closed_set, first_people
from ecgtrust.models import Model
from ecgtrust.recording import Samples

_PUBLISHED = {"cnn": "99.2%", "lstm": "98.6%"}  # its conclusion; Table 5 has 99.5% for the LSTM
_STRANGERS = 40
_TIMED_S = 120


def tables(bench: Bench) -> list[Table]:
    """The closed-set CNN and LSTM of PeerJ CS 3082 under the 70% rule, and the shipped encoder."""
    people = closed_set(bench.data)
    cuts, owners, held_out = beats_of(people)
    cuts, owners = cuts[held_out], owners[held_out]
    of_ptb = np.array([record.dataset == "ptbdb" for record in people])
    others = first_people(bench.data, dict.fromkeys(STAND_INS, bench.split), _STRANGERS)
    strangers = beats_of(others)[0]

    def closed(model: Model) -> list[float]:
        """Named rightly, of all and of PTB's people; accepted wrongly, and strangers accepted."""
        if model.settings["people"] != [record.person for record in people]:
            raise EcgTrustError(f"{model.folder} was trained on other people than {bench.data}'s.")
        chances, limit = _chances(model, cuts), Policy.threshold
        right, sure = chances.argmax(axis=1) == owners, chances.max(axis=1) > limit
        intruding = _chances(model, strangers).max(axis=1) > limit
        parts = right, right[of_ptb[owners]], ~right & sure, intruding
        return [float(np.mean(x)) if len(x) else np.nan for x in parts]

    rows, runs = [], entries(bench, "identity", _PUBLISHED)
    for arch, one in progress(runs.items(), "Identity networks"):
        known = percents(one.mean(closed) if arch else [np.nan] * 4)
        new = percents(one.mean(partial(_enrolled, bench)))
        costs = one.costs(_seconds_an_hour(bench, one))
        rows.append([one.name, _PUBLISHED.get(arch, "-"), *known, *new, *costs])
    title = (
        f"Naming {len(cuts):,} single beats of {len(people)} shared people, {of_ptb.sum()} of them "
        "from PTB; and 20 s of unseen people of ecgiddb"
    )
    columns = ["Network", "Published", "People shared", "PTB's people", "Wrong name accepted"]
    columns += ["Stranger accepted", "Unseen, rank-1", "Unseen, EER", *COSTS]
    curves = learning_curves("Shared people, by the share of training done", runs.values())
    return [Table(title, columns, rows), *curves]


def _chances(model: Model, cuts: Samples) -> Samples:
    return np.exp(in_batches(model, cuts, output=1))


def _enrolled(bench: Bench, model: Model) -> list[float]:
    """Rank-1 and the equal error rate on ecgiddb, rec_1 against rec_2."""
    takes = whole(bench.data, "ecgiddb", bench.split)
    first, second = ([t for t in takes if t[0].name.endswith(f"/rec_{n}")] for n in (1, 2))
    trials = Scorer(Encoder(model), bench.models).trials(first, second)
    named = trials.enrolled[trials.scores.argmax(axis=0)] == trials.probed
    return [float(np.mean(named)), trials.equal_error_rate()]


def _seconds_an_hour(bench: Bench, one: Entry) -> float:
    recording = bench.records("mitdb")[0].recording(0, _TIMED_S)
    tracks, watch = run(recording, stages=(), block_s=np.inf).tracks, Stopwatch()
    with watch.timing(_TIMED_S):
        TemplateMaker(Encoder(one.models[0])).advance(tracks)
    return watch.times(3600)
