"""How well a change of wearer and a replayed sample are found, and how often wrongly."""

from collections.abc import Hashable, Iterator
from itertools import islice, permutations

import numpy as np

from ecgtrust.dsp.resample import resample
from ecgtrust.engine.options import Options
from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import Tracks
from ecgtrust.identity.beat_fingerprints import LEAST_BEATS, FingerprintMaker, repeats
from ecgtrust.identity.embedded_windows import WINDOW_S
from ecgtrust.identity.encoder import Encoder
from ecgtrust.identity.template import TemplateMaker
from ecgtrust.identity.wearer.check import WearerCheck
from ecgtrust.lab.bench import Bench, Table
from ecgtrust.lab.bench.trials import by_row, count_trials, shares_of_all, with_total
from ecgtrust.lab.data.datasets import FIELD_SETS, Record
from ecgtrust.lab.identity.trials import turned
from ecgtrust.models import Models
from ecgtrust.recording import Channel, Recording, Samples
from ecgtrust.report import Finding

Sides = tuple[Samples, Samples, float]  # each with a row for each lead

_SIDE_S = 60
_GAP_S = 5
_PAIRS = {"mitdb": 44, "challenge-2015": 60, "ptbdb": 30, "wrist": 12, "ctu-motion": 20}
_TWO_LEADS = {"mitdb": 22, "challenge-2015": 40, "svdb": 14, "ptbdb": 30}
_WHOLE = ("mitdb", "challenge-2015", "vfdb", "svdb", "afpdb", "wrist", "hexoskin")
_DROPOUT_EVERY_S = 300


def wearer(bench: Bench) -> list[Table]:
    """A change of wearer behind a gap, and one person on both sides of it."""
    rng = bench.rng()

    def group(name: str) -> list[Record]:
        return [record for record in bench.records(name) if record.duration_s >= _SIDE_S]

    def posture(record: Record, leads: int) -> Sides:
        degrees = rng.uniform(15, 40) * rng.choice([-1, 1])
        return _halves(record, [turned(record, 60 * lead + degrees) for lead in range(leads)])

    one = {name: _swaps(group(name), count, 1, rng) for name, count in _PAIRS.items()}
    two = {name: _swaps(group(name), count, 2, rng) for name, count in _TWO_LEADS.items()}
    ptb, holters = group("ptbdb"), group("mitdb") + group("svdb")
    later = (sides for name, count in _PAIRS.items() for sides in _returns(group(name), count, rng))
    honest = {
        "Later, in the same sets": later,
        "afpdb, the other half-hour": _other_half_hours(group("afpdb"), rng),
        "ptbdb, lead turned 15 to 40°": (posture(r, 1) for r in ptb),
        "ptbdb, two leads turned": (posture(r, 2) for r in ptb),
        "ptbdb, lead I then II": (_halves(r, r.leads[1:2]) for r in ptb),
        "ptbdb, two leads swapped": (_halves(r, r.leads[1::-1]) for r in ptb),
        "mitdb and svdb, the other lead": (_halves(r, r.leads[1:2]) for r in holters),
    }
    untouched, changes = _untouched(bench)
    honest["At each own change of shape in the clinical records below"] = iter(changes)
    return [
        _table(bench, "Another person behind a gap of 5 s, 60 s on each side", one, summed=True),
        _table(bench, "The same with two leads", two, summed=True),
        _table(bench, "The same person behind the gap", honest, summed=False),
        untouched,
    ]


def replay(bench: Bench) -> list[Table]:
    """Samples of 15 s that are taken for a replay of a 2 min enrolment of the same person."""
    rng = bench.rng()
    group = [
        record
        for name in ("mitdb", "challenge-2015", "wrist")
        for record in islice(bench.records(name), 30)
        if record.duration_s >= 220
    ]

    def trial(record: Record) -> Iterator[Hashable]:
        fs, lead = record.fs, record.leads[0]
        enrolled = [_fingerprint(bench, lead[: round(120 * fs)], fs)[0]]
        copy = lead[round(rng.uniform(0, 100) * fs) :][: round(15 * fs)]
        noise = rng.normal(0, np.nanstd(copy) / 10, len(copy))
        samples = [
            ("Cropped, inverted, rescaled and offset", 1.5 - 2.3 * copy, fs),
            ("Resampled to 128 Hz", resample(copy, fs, 128), 128.0),
            ("Played 5% faster", copy, 1.05 * fs),
            ("White noise added at 20 dB", copy + noise, fs),
            *(
                ("Genuine, from a later minute", lead[round(at * fs) : round((at + 15) * fs)], fs)
                for at in range(125, 205, 16)
            ),
        ]
        for name, samples_of, rate in samples:
            trace, beats = _fingerprint(bench, samples_of, rate)
            other = "unreadable" if beats < LEAST_BEATS else "compared"
            yield name, "replay" if repeats([trace], enrolled) else other

    outcomes = by_row(count_trials(group, trial, "Replays"))
    rows = [[name, n["replay"], n["unreadable"], n["compared"]] for name, n in outcomes.items()]
    columns = ["Sample", "Rejected as a replay", "Too few beats", "Went on to be compared"]
    return [
        Table("Samples of 15 s against an enrolment of 2 min of the same record", columns, rows)
    ]


def _recording(samples: Samples, fs: float) -> Recording:
    leads = enumerate(np.atleast_2d(samples))
    return Recording("", "", tuple(Channel.from_array(str(at), lead, fs) for at, lead in leads))


def _fingerprint(bench: Bench, samples: Samples, fs: float) -> tuple[bytes, int]:
    """The trace, and the number of readable beats."""
    maker, counter = FingerprintMaker(), TemplateMaker(Encoder(Models(bench.models)["identity"]))
    run(_recording(samples, fs), options=Options(models=bench.models), stages=[maker, counter])
    return maker.fingerprint(), counter.beats


def _minute(record: Record, leads: int, rng: np.random.Generator) -> Samples:
    count = round(_SIDE_S * record.fs)
    start = rng.integers(len(record.leads[0]) - count + 1)
    return np.array([lead[start : start + count] for lead in record.leads[:leads]])


def _swaps(
    group: list[Record], count: int, leads: int, rng: np.random.Generator
) -> Iterator[Sides]:
    """Each record in turn, then another person of the same set."""
    group = [record for record in group if len(record.leads) >= leads]
    for index in range(count if len({record.person for record in group}) > 1 else 0):
        host = group[index * max(len(group) // count, 1) % len(group)]
        others = [record for record in group if record.person != host.person]
        first = _minute(host, leads, rng)
        yield first, _minute(others[rng.integers(len(others))], leads, rng), host.fs


def _returns(group: list[Record], count: int, rng: np.random.Generator) -> Iterator[Sides]:
    """A minute from each half of a record; of a short one, another activity on its electrodes."""
    for index in range(count if group else 0):
        record = group[index * max(len(group) // count, 1) % len(group)]
        if record.dataset == "ctu-motion":
            setup = record.name.rsplit("_", 1)[0]
            others = [r for r in group if r.name.startswith(setup) and r is not record]
            yield record.leads[0], others[rng.integers(len(others))].leads[0], record.fs
            continue
        size = round(_SIDE_S * record.fs)
        halves = np.array_split(record.leads[0], 2)
        first, second = (h[rng.integers(max(len(h) - size, 0) + 1) :][:size] for h in halves)
        yield first, second, record.fs


def _other_half_hours(group: list[Record], rng: np.random.Generator) -> Iterator[Sides]:
    for one, other in permutations(group, 2):
        if one.person == other.person:
            yield _minute(one, 1, rng), _minute(other, 1, rng), one.fs


def _halves(record: Record, second: list[Samples]) -> Sides:
    """Up to a minute on each side of the record's middle, the second from other leads."""
    middle, count = len(second[0]) // 2, round(_SIDE_S * record.fs)
    first = [lead[max(middle - count, 0) : middle] for lead in record.leads[: len(second)]]
    return np.array(first), np.array([lead[middle:][:count] for lead in second]), record.fs


def _table(bench: Bench, title: str, trials: dict[str, Iterator[Sides]], *, summed: bool) -> Table:
    def trial(sides: Sides) -> dict[str, int]:
        first, second, fs = sides
        gap = np.full((*first.shape[:-1], round(_GAP_S * fs)), np.nan, np.float32)
        joined = _recording(np.concatenate([first, gap, second], axis=-1), fs)
        status, findings = _check(bench, joined)
        found = any(finding.kind == "wearer_change" for finding in findings)
        return {"found": found, "failed": status == "failed"}

    tallies = {name: n for name, cases in trials.items() if (n := count_trials(cases, trial, name))}
    if summed:
        tallies = with_total(tallies)
    rows = [[name, n["all"], *shares_of_all(n, "found", "failed")] for name, n in tallies.items()]
    return Table(title, ["Data set", "Recordings", "Found", "Called tampered"], rows)


def _untouched(bench: Bench) -> tuple[Table, list[Sides]]:
    """Whole records, and the minutes around each change of shape that the check sees in them."""
    changes: list[Sides] = []

    def trial(record: Record) -> Iterator[Hashable]:
        samples, fs = np.array([lead.read() for lead in record.all_leads().leads]), record.fs
        status, findings = _check(bench, _recording(samples, fs))
        yield "plain", status
        size = round(_SIDE_S * fs)
        for finding in findings if record.dataset in _WHOLE else ():
            at = round((finding.end_s - WINDOW_S / 2) * fs)
            changes.append((samples[0, max(at - size, 0) : at], samples[0, at:][:size], fs))
        if findings:  # breaks matter only where the beats change
            lost = np.arange(samples.shape[1]) // fs % _DROPOUT_EVERY_S == _DROPOUT_EVERY_S // 2
            status = _check(bench, _recording(np.where(lost, np.nan, samples), fs))[0]
        yield "broken", status

    rows = []
    for title, names in (("Holter, bedside and exercise", _WHOLE), ("Field", FIELD_SETS)):
        group = bench.records(*names)
        ways = by_row(count_trials(group, trial, title)).values()
        hours = f"{sum(record.duration_s for record in group) / 3600:.0f}"
        outcomes = (f"{n['inconclusive']} and {n['failed']}" for n in ways)
        rows += [[title, len(group), hours, *outcomes]] * bool(group)
    columns = ["Sets", "Records", "Hours", "As recorded", "With 1 s missing every 5 min"]
    return Table(
        "Whole records in all their leads: inconclusive, and tampered", columns, rows
    ), changes


def _check(bench: Bench, recording: Recording) -> tuple[str, list[Finding]]:
    check, findings = WearerCheck(Models(bench.models)["identity"]), _Findings()
    run(recording, options=Options(models=bench.models), stages=[check], collector=findings)
    return check.result().status, findings.kept


class _Findings:
    """Keeps what the engine finds."""

    def __init__(self) -> None:
        self.kept: list[Finding] = []

    def enter(self, tracks: Tracks, findings: list[Finding]) -> list[Finding]:
        self.kept += findings
        return findings
