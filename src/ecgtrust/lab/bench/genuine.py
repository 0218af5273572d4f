"""How often honest recordings are accused, with every check and every lead on."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from ecgtrust.engine.pipeline import analyse
from ecgtrust.lab.bench import Bench, Table
from ecgtrust.lab.bench.trials import Counts, by_row, count_trials, shares_of_all, total
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.pieces import HONEST_SETS, pieces
from ecgtrust.lab.decision.tails import INTENSIVE_CARE
from ecgtrust.lab.decision.task import models_without

_PIECES = {"10 s": (10, 150), "60 s": (60, 100), "5 min": (300, 30), "Whole": (None, 1100)}
_LEFT_OUT = "left out"


def genuine(bench: Bench) -> list[Table]:
    """False accusations and inconclusive verdicts on untouched recordings, 10 s to 30 min."""
    rows: list[list[str]] = []
    counts: dict[tuple[str, str], Counts] = defaultdict(Counts)  # by wearer and length
    for dataset in bench.present(*HONEST_SETS):
        everyone = bench.records(dataset)
        with TemporaryDirectory() as folder:
            without = models_without(dataset, bench.models, Path(folder))
            for wearer in ("rest", "motion", "intensive care"):
                if group := [record for record in everyone if _wearer(record) == wearer]:
                    each = {k: _count(bench, group, *x, without) for k, x in _PIECES.items()}
                    for length, count in each.items():
                        counts[wearer, length] += count
                    rows.append([dataset, wearer, *_cells(total(each.values()))])
    for wearer in ("rest", "motion"):
        rows.append(["all", wearer, *_cells(total(counts[wearer, k] for k in _PIECES))])
    lengths = [total(n for (_, own), n in counts.items() if own == k) for k in _PIECES]
    blamed = by_row(total(lengths)).get("failed", Counts())
    columns = ["Data set", "Wearer", "Recordings", "Tampered", "Recorder left out", "Inconclusive"]
    by_length = [f"{count['tampered']} of {count['all']:,}" for count in lengths]
    checks = ", ".join(f"{name} {times}" for name, times in blamed.most_common())
    return [
        Table("Genuine recordings", columns, rows),
        Table("Called tampered, by length", [*_PIECES, "By the checks"], [[*by_length, checks]]),
    ]


def _wearer(record: Record) -> str:
    still = "intensive care" if record.dataset == INTENSIVE_CARE else "rest"
    return "motion" if record.moving else still


def _count(
    bench: Bench, group: list[Record], length_s: int | None, most: int, without: Path
) -> Counts:
    """What passes with no doubt is far from any limit, so it is not judged again `without`."""

    def trial(piece: tuple[Record, float, float | None]) -> Iterator[Hashable]:
        recording = piece[0].all_leads(*piece[1:])
        integrity = bench.analyse(recording).integrity
        yield integrity.verdict
        yield from (("failed", k) for k, one in integrity.checks.items() if one.status == "failed")
        doubted = integrity.verdict != "no_tampering_found"
        if doubted and analyse(recording, models=without).verdict == "tampered":
            yield _LEFT_OUT

    return count_trials(pieces(group, length_s, most, bench.seed), trial, group[0].dataset)


def _cells(counts: Counts) -> list[str]:
    names = "tampered", _LEFT_OUT, "inconclusive"
    return [f"{counts['all']:,}", *shares_of_all(counts, *names, digits=2)]
