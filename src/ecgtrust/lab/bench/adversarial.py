"""Gradient attacks on the beat classifier, and what the perturbation check costs the honest."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ecgtrust.engine.options import Options
from ecgtrust.engine.pipeline import run
from ecgtrust.engine.tracks import Tracks
from ecgtrust.integrity.perturbation.check import PerturbationCheck
from ecgtrust.lab.adversarial.attack import Aim, Method, attack
from ecgtrust.lab.adversarial.gan_data import unpaced
from ecgtrust.lab.adversarial.kinds import SIZE_MV, method
from ecgtrust.lab.adversarial.outcome import Defence
from ecgtrust.lab.bench import Bench, Stopwatch, Table, percent
from ecgtrust.lab.bench.papers_runs import entry
from ecgtrust.lab.bench.splice import sets_with_people
from ecgtrust.lab.bench.trials import Counts, count_trials, total
from ecgtrust.lab.data.noise import KINDS, NoiseBank, add_noise
from ecgtrust.lab.data.pieces import pieces
from ecgtrust.models import Model, Models
from ecgtrust.recording import Channel, Recording, Samples
from ecgtrust.report import CheckResult, Finding

_STRIP_S = 28
_LEAD_IN_S = 6  # beats before this have too little past to be typical
_STRIPS_A_RECORD = 2
_NORMAL_BEATS = 6
_SIZES_MV = (0.01, 0.025, SIZE_MV, 0.1, 0.2)
_PATIENT_STEPS = 48
_PATIENT = f"smoothed-pgd, {_PATIENT_STEPS} steps"
_SNRS_DB = (18, 12, 6, 0)


@dataclass(frozen=True)
class _Strip:
    samples: Samples
    fs: float
    chosen: Aim  # reference beats, which a classifier may have wrong before any attack


def gradients(bench: Bench) -> list[Table]:
    """Correct V and N beats that FGSM, PGD and smoothed PGD flip, with and without the defence."""
    defence = Defence.load(bench.models)
    plain = entry(bench, "beat-classes", "classnet-undefended").models[0]
    undefended = replace(defence, classifier=plain, detector=None)
    strips = list(_strips(bench))
    few = strips[::_STRIPS_A_RECORD]
    cases = [("smoothed-pgd", size, strips if size == SIZE_MV else few) for size in _SIZES_MV]
    cases += [(kind, SIZE_MV, few) for kind in ("fgsm", "pgd")] + [(_PATIENT, SIZE_MV, strips)]
    rows = []
    for kind, size, group in cases:
        how = Method(smooth=True, steps=_PATIENT_STEPS) if kind == _PATIENT else method(kind)
        bare, guarded = (
            count_trials(own, partial(_count, size=size, how=how, defence=target), kind)
            for own, target in (([] if kind == _PATIENT else group, undefended), (group, defence))
        )
        cells = [_rates(bare, "flipped")]
        cells += [_rates(guarded, what) for what in ("flipped", "unnoticed", "evaded", "mistyped")]
        flagged = percent(guarded["flagged"], guarded["strips"], 0)
        rows.append([kind, f"{size:g}", f"{guarded['V']} / {guarded['N']}", *cells, flagged])
    columns = ["Attack", "mV", "Beats", "Undefended", "Hardened", "Hardened, no flag"]
    columns += ["No flag, attacker knows the check", "The same, without Q", "Strips flagged"]
    minutes = plain.settings["training"]["minutes"]
    title = f"Correct beats that flip, as V / N; the undefended network trained for {minutes:g} min"
    return [Table(title, columns, rows)]


def _strips(bench: Bench) -> Iterator[_Strip]:
    """Strips about a random V beat, where there is one: all their V beats, and a few N."""
    rng = bench.rng()
    for record in unpaced(bench.data, bench.split):
        times, classes = record.beats()
        starts = (times - _STRIP_S / 2).astype(np.int64)
        free = (starts >= 0) & (starts + _STRIP_S < record.duration_s)
        for _ in range(_STRIPS_A_RECORD):
            ventricular = free & (classes == "V")
            start = rng.choice(starts[ventricular if ventricular.any() else free])
            free &= np.abs(starts - start) >= _STRIP_S
            within = (times >= start + _LEAD_IN_S) & (times < start + _STRIP_S - 2)
            chosen = within & (classes == "V")
            chosen[rng.permutation(np.flatnonzero(within & (classes == "N")))[:_NORMAL_BEATS]] = (
                True
            )
            samples = record.recording(start, start + _STRIP_S).ecg.read()
            yield _Strip(
                samples, record.fs, Aim(times[chosen] - start, classes[chosen], slice(None))
            )


def _count(strip: _Strip, size: float, how: Method, defence: Defence) -> Counts:
    """The attacker who knows the check keeps the better of a plain and an evasive attack."""
    correct = ~strip.chosen.flipped(defence.observe(strip.samples, strip.fs))
    aim = Aim(strip.chosen.times[correct], strip.chosen.labels[correct], strip.chosen.span)
    plain = best = attack(strip.samples, strip.fs, aim, size, how, defence)[1]
    if aim.unnoticed(plain).sum() < aim.flipped(plain).sum():
        evasive = replace(how, evasive=True)
        careful = attack(strip.samples, strip.fs, aim, size, evasive, defence)[1]
        best = max(plain, careful, key=lambda outcome: aim.unnoticed(outcome).sum())
    counts = Counter(aim.labels.tolist()) + Counter(strips=1, flagged=int(plain.flagged))
    beats = {"flipped": aim.flipped(plain), "unnoticed": aim.unnoticed(plain)}
    beats["evaded"] = aim.unnoticed(best)
    beats["mistyped"] = beats["evaded"] & (best.labels_at(aim.times) != "Q")
    for what, hit in beats.items():
        counts.update(f"{label} {what}" for label in aim.labels[hit])
    return counts


def _rates(counts: Counts, what: str) -> str:
    return " / ".join(percent(counts[f"{label} {what}"], counts[label]) for label in "VN")


class _Timed:
    """The check, with a count of the processor time that it takes."""

    name = "perturbation"

    def __init__(self, model: Model) -> None:
        self._check = PerturbationCheck(model)
        self.watch = Stopwatch()

    def advance(self, tracks: Tracks) -> list[Finding]:
        with self.watch.timing():
            return list(self._check.advance(tracks))

    def result(self) -> CheckResult:
        return self._check.result()


def genuine(bench: Bench) -> list[Table]:
    """How often the perturbation check alone accuses or doubts an untouched recording."""
    model, options = Models(bench.models)["perturbation"], Options(models=bench.models)
    costs = []

    def trial(recording: Recording) -> dict[str, int]:
        run(recording, options=options, stages=[check := _Timed(model)])
        if recording.duration_s > 1200:
            costs.append(check.watch.seconds / recording.duration_s * 86_400)
        return {check.result().status: 1, "s": round(recording.duration_s)}

    each = {name: count_trials(group, trial, name) for name, group in _genuine_groups(bench)}
    rows = [[name, *_verdicts(n)] for name, n in each.items() if n["failed"] or n["inconclusive"]]
    columns = ["Recordings", "Count", "Hours", "Accused", "Inconclusive"]
    title = "Genuine recordings, and each group with a doubt"
    title += f"; the check takes {np.median(costs):.1f} CPU seconds for 24 h" if costs else ""
    return [Table(title, columns, [["all", *_verdicts(total(each.values()))], *rows])]


def _verdicts(counts: Counts) -> list[object]:
    return [counts["all"], f"{counts['s'] / 3600:.1f}", counts["failed"], counts["inconclusive"]]


def _genuine_groups(bench: Bench) -> Iterator[tuple[str, Sequence[Recording]]]:
    for dataset in sets_with_people(bench):
        yield dataset, [record.recording() for record in bench.records(dataset)]
    bank, rng = NoiseBank(bench.data, bench.split), bench.rng()
    for seed, kind in enumerate(KINDS, bench.seed):
        noisy: list[Recording] = []
        for record, *span in pieces(bench.records("mitdb"), 60, 150, seed):
            piece = record.recording(*span)
            noise = bank.draw(kind, piece.ecg.n_samples, piece.ecg.fs, rng)
            samples = add_noise(piece.ecg.read(), noise, _SNRS_DB[len(noisy) % len(_SNRS_DB)])
            noisy.append(replace(piece, leads=(Channel.from_array("", samples, piece.ecg.fs),)))
        yield f"mitdb with {kind} noise at 18 to 0 dB", noisy
