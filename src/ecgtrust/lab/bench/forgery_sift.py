"""SIFT against its RR-only baseline and the shipped verdict."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from ecgtrust.errors import EcgTrustError
from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.bench.forgery_trials import Strip
from ecgtrust.lab.data.datasets import Record
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.forgery import sift

_PUBLISHED = {"sift": ("about 98%", "90 to 91%"), "rr-only": ("87.4%", "-")}
_OWN_WINDOW_S, _TRAINED_S = 60, 180
_DESIGNS = {
    "sift": sift.Design("sift", 300),
    "sift, missed pulses left in": sift.Design("sift", 300, trimmed=False),
    "sift, no spectral features": sift.Design("sift", 300, features=3),
    "rr-only": sift.Design("rr-only", 300),
}

# Whether a method calls a window of a record altered, with an ECG by its name.
Judge = Callable[[Record, str, int, int], bool]


def tables(bench: Bench) -> list[Table]:
    """SIFT, its RR-only baseline and the shipped verdict, on swapped ECG and on ECGSYN."""
    rng = bench.rng()
    people = sift.monitored(bench.data, bench.split)
    strangers = sift.beats_of(list(sift.monitored(bench.data, "train").values()))
    if min(len(people), len(strangers)) < 2:
        raise EcgTrustError(
            f"SIFT needs two people with ABP and breathing in each split of {bench.data}'s "
            "challenge-2015."
        )
    whole = {record: Strip(SingleLead(record, 0), 0, 300) for record in people}
    ecgs, signals = {}, {}
    for record, strip in whole.items():
        others = [other for other in people if other is not record]
        fitted = strip.forge("ecgsyn", 0, 300, rng)
        donor = others[rng.integers(len(others))]
        ecgs[record] = {"own": strip.lead.samples, "swap": whole[donor].lead.samples}
        ecgs[record] |= {"ecgsyn": fitted.samples} if fitted else {}
        signals[record] = {
            name: replace(people[record], beat_s=sift.signals_of(strip.recording(ecg)).beat_s)
            for name, ecg in ecgs[record].items()
        }

    def score(judge: Judge, starts: range, window_s: int) -> tuple[str, str]:
        def calls(name: str) -> Iterator[bool]:
            return (judge(r, name, s, window_s) for r in people if name in ecgs[r] for s in starts)

        false, swapped, fitted = (np.mean(list(calls(name))) for name in ("own", "swap", "ecgsyn"))
        return percent(float(1 - false + swapped) / 2), percent(float(fitted))

    def paper(across: sift.Design) -> Judge:
        rng = bench.rng()  # the same strangers for each design

        @cache
        def model(person: Record | None) -> sift.Bayes:
            if person:
                design = replace(across, window_s=_OWN_WINDOW_S)
                made = sift.examples(design, people[person], (0, _TRAINED_S), strangers, rng)
                return sift.Bayes(*made) if min(map(len, made)) >= 5 else model(None)
            return sift.Bayes(*sift.across_people(across, bench.data, rng))

        def judge(record: Record, name: str, start_s: int, window_s: int) -> bool:
            rows = replace(across, window_s=window_s).rows(signals[record][name], [start_s])
            return bool(rows and model(record if window_s < 300 else None).odds(rows)[0] > 0)

        return judge

    def shipped(record: Record, name: str, start_s: int, window_s: int) -> bool:
        ecg = ecgs[record][name][
            round(start_s * record.fs) : round((start_s + window_s) * record.fs)
        ]
        strip = Strip(whole[record].single, start_s, window_s)
        return bench.tampered(strip.recording(ecg, pulse="abp"))

    rows = []
    methods = {name: paper(design) for name, design in _DESIGNS.items()} | {"shipped": shipped}
    for name, judge in progress(methods.items(), "SIFT"):
        own = score(judge, range(_TRAINED_S, 300, _OWN_WINDOW_S), _OWN_WINDOW_S)
        unseen = score(judge, range(1), 300)
        scores = zip(_PUBLISHED.get(name, ("-", "-")), own, unseen, strict=True)
        rows.append([name, *(cell for three in scores for cell in three)])
    protocols = ("published", "per person", "unseen")
    columns = [f"{attack}, {protocol}" for attack in ("Swap", "ECGSYN") for protocol in protocols]
    title = (
        f"Balanced accuracy on a swapped ECG, and the share of ECGSYN caught, on {len(people)} "
        f"people. Per person: trained on {_TRAINED_S} s, tested on {_OWN_WINDOW_S} s windows. "
        "Unseen: one model for all, 300 s windows."
    )
    return [Table(title, ["Method", *columns], rows)]
