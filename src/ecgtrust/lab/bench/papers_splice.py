"""The splice paper's networks beside the shipped one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ecgtrust.dsp.conditioning import condition
from ecgtrust.forge.splice import PAPER_KINDS
from ecgtrust.integrity.splice.seams import SeamScan, window_score
from ecgtrust.lab.bench import Bench, Stopwatch, Table, percents, progress
from ecgtrust.lab.bench.papers_runs import COSTS, Entry, entries, entry, in_batches
from ecgtrust.lab.bench.splice import window_accuracies
from ecgtrust.lab.papers.splice_windows import Windows
from ecgtrust.models import Model
from ecgtrust.papers.splice_check import window_odds
from ecgtrust.papers.splice_inputs import HOP_S
from ecgtrust.recording import Samples

# Mean accuracy and MFLOPs, from the paper's Tables IV and II.
_PUBLISHED = {
    "cnn": ("99.16%", "288"),
    "resnet": ("99.19%", "728"),
    "featcnn-tran": ("99.37%", "4,277"),
    "featcnn-trancnn": ("99.45%", "4,244"),
    "cwt-featcnn-tran": ("97.26%", "2,179"),
    "tran-deepffn": ("88.87%", "4,646"),
    "tran-cnnffn": ("90.37%", "3,926"),
    "tran-small": ("-", "-"),
}
_HEADLINE = ("cnn", "featcnn-trancnn")
_SLOW = ("tran-deepffn", "tran-cnnffn")
# Of a genuine and a forged window, for each pattern.
PAIRS = {"all": 110, "shared": 250, "others": 60}

IsForged = Callable[[Samples, float], bool]


def tables(bench: Bench) -> list[Table]:
    """The networks of Deshpande et al. 2025, and the shipped one, on 4 s windows."""
    return [_own_protocol(bench), _as_files(bench)]


def _own_protocol(bench: Bench) -> Table:
    shared = Windows(bench.data, "train", held_out=True, one_recorder=True)
    unseen = Windows(bench.data, bench.split, one_recorder=True)

    def accuracies(kind: str, model: Model) -> list[float]:
        rng, found = bench.rng(), []
        for windows, pairs, as_paper in (
            (shared, PAIRS["shared"], True),
            (unseen, PAIRS["others"], True),
            (shared, PAIRS["others"], False),
        ):
            made = [windows.pair("window", kind, rng, as_paper=as_paper) for _ in range(pairs)]
            odds = in_batches(model, np.concatenate(made)).reshape(-1, 2)
            found.append(float(np.mean((odds > 0) == [False, True])))
        return found

    rows = []
    for arch in progress(_HEADLINE, "Patterns"):
        runs = {kind: entry(bench, "splice", arch, pattern=kind) for kind in PAPER_KINDS}
        each = np.array([one.mean(partial(accuracies, kind)) for kind, one in runs.items()])
        seen, *others = percents(each.mean(axis=0))
        worst = f"{percents(each[:, 0].min())[0]} ({PAPER_KINDS[each[:, 0].argmin()]})"
        models = [model for one in runs.values() for model in one.models]
        training = f"{max(model.settings['training']['minutes'] for model in models):g} min"
        training += " †" * (not all(model.settings["converged"] for model in models))
        rows.append([f"`{arch}`", _PUBLISHED[arch][0], seen, worst, *others, training])
    many, few = (2 * len(PAPER_KINDS) * PAIRS[name] for name in ("shared", "others"))
    title = (
        f"The paper's protocol, a network for each pattern: mean accuracy on {many:,} windows of "
        f"shared people, and {few:,} in each other column"
    )
    columns = ["Network", "Published", "People shared", "Worst pattern", "Unseen people"]
    return Table(title, [*columns, "Shared, joined before the filter", "Training, each"], rows)


def _as_files(bench: Bench) -> Table:
    held_out, pairs = Windows(bench.data, "train", held_out=True), PAIRS["all"]

    def measure(watch: Stopwatch, model: Model) -> list[float]:
        is_forged = _judge(model, watch)
        shared = _shared(held_out, pairs, is_forged, bench.seed) if model.from_paper else np.nan
        passed, found = window_accuracies(bench, "mitdb", pairs, is_forged)
        return [shared, (passed + float(np.mean(found))) / 2]

    rows = []
    for arch, one in progress(entries(bench, "splice", _PUBLISHED, _SLOW).items(), "Networks"):
        (published, flops), watch = _PUBLISHED.get(arch, ("-", "-")), Stopwatch()
        figures = percents(one.mean(partial(measure, watch)))
        work = f"{one.models[0].settings['flops'] / 1e6:,.0f} ({flops})" if arch else "-"
        costs = one.costs(_seconds_an_hour(bench, one, watch))
        rows.append([one.name, published, *figures, work, *costs])
    title = (
        "One network for all patterns, joined before the filter as in a forged file: accuracy on "
        f"{2 * len(PAPER_KINDS) * pairs:,} windows"
    )
    columns = ["Network", "Published", "People shared", "Unseen people", "MFLOPs (published)"]
    return Table(title, [*columns, *COSTS], rows)


def _judge(model: Model, watch: Stopwatch) -> IsForged:
    def is_forged(signal: Samples, fs: float) -> bool:
        if not model.from_paper:
            return bool(window_score(model, signal, fs) > model.settings["window_threshold"])
        with watch.timing():
            return window_odds(model, signal, fs) > 0

    return is_forged


def _shared(held_out: Windows, pairs: int, is_forged: IsForged, seed: int) -> float:
    rng, right = np.random.default_rng(seed), []
    for kind in PAPER_KINDS * pairs:
        while (host := held_out.host(rng, "mitdb")).lead:
            pass  # the unseen people are measured on their first lead too
        right.append(not is_forged(held_out.genuine(host, rng), host.record.fs))
        right.append(is_forged(held_out.forged(host, kind, rng)[0], host.record.fs))
    return float(np.mean(right))


def _seconds_an_hour(bench: Bench, one: Entry, watch: Stopwatch) -> float:
    if one.models[0].from_paper:
        return watch.times(3600 / HOP_S)
    record = bench.records("mitdb")[0]
    tracks = condition(record.leads[0][: round(240 * record.fs)], record.fs)
    with watch.timing(240):  # the shipped network runs along the signal, not window by window
        SeamScan(one.models[0]).advance(tracks)
    return watch.times(3600)
