"""How often honest recordings are accused, with every check and every lead on."""

from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from ecgtrust.engine.pipeline import analyse
from ecgtrust.lab.bench import Bench, Table, count_trials, shares_of_all
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.pieces import HONEST_SETS, pieces
from ecgtrust.lab.decision.tails import INTENSIVE_CARE
from ecgtrust.lab.decision.task import models_without

_PIECES = {"10 s": (10, 150), "60 s": (60, 100), "5 min": (300, 30), "Whole": (None, 1100)}
_LEFT_OUT = "left out"


def genuine(bench: Bench) -> list[Table]:
    """False accusations and inconclusive verdicts on untouched recordings, 10 s to 30 min."""
    rows, blamed = [], Counter[str]()
    totals = {wearer: Counter[str]() for wearer in ("rest", "motion", "intensive care")}
    lengths = {length: Counter[str]() for length in _PIECES}
    for dataset in bench.present(*HONEST_SETS):
        everyone = bench.records(dataset)
        with TemporaryDirectory() as folder:
            without = models_without(dataset, bench.models, Path(folder))
            for wearer, total in totals.items():
                if group := [record for record in everyone if _wearer(record) == wearer]:
                    counts = [_count(bench, group, *x, without, blamed) for x in _PIECES.values()]
                    for of_length, count in zip(lengths.values(), counts, strict=True):
                        of_length.update(count)
                    total.update(together := sum(counts, Counter[str]()))
                    rows.append([dataset, wearer, *_cells(together)])
    rows += [["all", wearer, *_cells(totals[wearer])] for wearer in ("rest", "motion")]
    columns = ["Data set", "Wearer", "Recordings", "Tampered", "Recorder left out", "Inconclusive"]
    by_length = [f"{count['tampered']} of {count['all']:,}" for count in lengths.values()]
    checks = ", ".join(f"{name} {times}" for name, times in blamed.most_common())
    return [
        Table("Genuine recordings", columns, rows),
        Table("Called tampered, by length", [*_PIECES, "By the checks"], [[*by_length, checks]]),
    ]


def _wearer(record: Record) -> str:
    still = "intensive care" if record.dataset == INTENSIVE_CARE else "rest"
    return "motion" if record.moving else still


def _count(
    bench: Bench,
    group: list[Record],
    length_s: int | None,
    most: int,
    without: Path,
    blamed: Counter[str],
) -> Counter[str]:
    """What passes with no doubt is far from any limit, so it is not judged again `without`."""

    def trial(piece: tuple[Record, float, float | None]) -> list[str]:
        recording = piece[0].all_leads(*piece[1:])
        integrity = bench.analyse(recording).integrity
        blamed.update(name for name, check in integrity.checks.items() if check.status == "failed")
        doubted = integrity.verdict != "no_tampering_found"
        accused = doubted and analyse(recording, models=without).verdict == "tampered"
        return ["all", integrity.verdict, *[_LEFT_OUT] * accused]

    return count_trials(pieces(group, length_s, most, bench.seed), trial, group[0].dataset)


def _cells(counts: Counter[str]) -> list[str]:
    names = "tampered", _LEFT_OUT, "inconclusive"
    return [f"{counts['all']:,}", *shares_of_all(counts, *names, digits=2)]
