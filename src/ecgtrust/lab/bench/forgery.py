"""How well swapped, replayed, retimed and synthetic ECGs are found."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.random import Generator

from ecgtrust.dsp.resample import resample
from ecgtrust.forge import replay as copies
from ecgtrust.forge.generators import GENERATORS
from ecgtrust.forge.kinds import RETIMINGS, with_noise
from ecgtrust.lab.bench import Bench, Table, percent
from ecgtrust.lab.bench.forgery_trials import Strip, heart_rate, singles, strips
from ecgtrust.lab.bench.trials import Outcomes, count_trials, share_of, shares_of_all, total
from ecgtrust.lab.data.noise import KINDS as NOISES
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.data.recorders import coarsen
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.forgery.examples import LEFT_OUT
from ecgtrust.recording import Channel, Recording
from ecgtrust.report import Report

_WARD = "challenge-2015"
_ALONE = ("mitdb", "challenge-2017", _WARD)


@dataclass(frozen=True)
class _Copy:
    title: str
    make: Callable[..., Any]
    length_s: int
    snr_db: int
    rate: int | None = None


_SWAPS = (
    ("Swapped, with ABP", "abp", 300, "anyone"),
    ("Swapped, with ABP", "abp", 30, "anyone"),
    ("Swapped for the nearest heart rate, with PPG", "ppg", 300, "nearest"),
    ("ECGSYN fitted to the victim, with either", "any", 300, "ecgsyn"),
)
_COPIES = (
    _Copy("10 s copied, no fresh noise", copies.replay, 10, 200),
    _Copy("10 s copied, noise 30 dB down", copies.replay, 10, 30),
    _Copy("The same, then saved at 128 Hz with 8 bits", copies.replay, 10, 30, 128),
    _Copy("10 s copied, noise 20 dB down", copies.replay, 10, 20),
    _Copy("20 s copied, noise 30 dB down", copies.replay, 20, 30),
    _Copy("6 s looped for 20 s, noise 30 dB down", copies.loop, 20, 30),
)
_NOISE_DB = (None, 24, 18, 12, 6)


def cross_signal(bench: Bench) -> list[Table]:
    """A whole ECG swapped for another person's, or for ECGSYN, beside a genuine pulse."""

    def trial(pair: tuple[Recording, Recording]) -> Outcomes:
        honest, caught = bench.analyse(pair[0]), bench.tampered(pair[1])
        clear = _pulse_is_read(honest)
        accused = honest.verdict == "tampered"
        return {"accused": accused, "caught": caught, "clear": clear, "both": caught and clear}

    rows = []
    for title, role, length_s, attack in _SWAPS:
        n = count_trials(_swaps(bench, role, length_s, attack), trial, title)
        balanced = percent(n["all"] - n["accused"] + n["caught"], 2 * n["all"])
        cells = [*shares_of_all(n, "caught"), n["accused"], balanced, share_of(n, "both", "clear")]
        rows.append([title, f"{length_s} s", n["all"], *cells])
    columns = ["Forgery", "Length", "Pairs", "Caught", "Genuine accused", "Balanced accuracy"]
    title = f"Called tampered, with all checks on, in `{_WARD}`"
    return [Table(title, [*columns, "Caught where the pulse can be read"], rows)]


def _pulse_is_read(report: Report) -> bool:
    return report.integrity.checks["cross_signal"].status != "not_run"


def _swaps(
    bench: Bench, role: str, length_s: int, attack: str
) -> Iterator[tuple[Recording, Recording]]:
    """Each strip as it is, and with another ECG."""
    rng = bench.rng(length_s)
    everyone = singles(bench.data, _WARD, bench.split)
    for host in everyone:
        if role != "any" and not getattr(host.record.recording(), role):
            continue
        others = [single for single in everyone if single is not host]
        for start_s in rng.permutation(300 // length_s)[:5] * length_s:
            strip = Strip(host, start_s, length_s)
            if attack == "ecgsyn":
                if not (forged := strip.forge(attack, 0, length_s, rng)):
                    continue
                samples = forged.samples
            else:
                donor = (
                    _nearest(host, others) if attack == "nearest" else rng.choice(np.array(others))
                )
                samples = Strip(donor, start_s, length_s).recording().ecg.read()
            yield strip.recording(pulse=role), strip.recording(samples, pulse=role)


def _nearest(host: SingleLead, others: list[SingleLead]) -> SingleLead:
    return min(others, key=lambda single: abs(heart_rate(single) - heart_rate(host)))


def replay(bench: Bench) -> list[Table]:
    """Copies and loops in 60 s, rescaled and with fresh noise, and whether both ends are placed."""

    def trial(copy: _Copy, rng: Generator, strip: Strip) -> Outcomes:
        lead, fs, start_s = strip.lead, strip.fs, rng.uniform(25, 38)
        span = slice(round(start_s * fs), round((start_s + copy.length_s) * fs))
        samples, source = copy.make(lead.samples, fs, lead.beats_s, span, rng, snr_db=copy.snr_db)
        recording = strip.recording(samples)
        if copy.rate:
            saved = coarsen(resample(np.nan_to_num(samples), fs, copy.rate), 256)
            recording = replace(recording, leads=(Channel.from_array("", saved, copy.rate),))
        report = bench.analyse(recording)
        found = [finding for finding in report.findings if finding.kind == "replay"]
        truth = (start_s, start_s + copy.length_s, source[0])
        errors = [np.subtract((f.start_s, f.end_s, f.source_start_s or 0), truth) for f in found]
        placed = any(np.abs(error).max() <= 2 for error in errors)
        return {report.verdict: 1, "found": bool(found), "placed": placed}

    rows = []
    for copy in _COPIES:
        rng = bench.rng()
        each = [
            count_trials(strips(bench, name, 60, 110, rng), partial(trial, copy, rng), copy.title)
            for name in ("mitdb", _WARD)
        ]
        both = total(each)
        placed = percent(both["placed"], both["found"])
        rows.append([copy.title, *(share_of(n, "tampered") for n in each), placed])
    columns = ["Forgery", "`mitdb`", f"`{_WARD}`", "Of `replay` findings, placed within 2 s"]
    return [Table("Called tampered, with all checks on", columns, rows)]


def synthetic(bench: Bench) -> list[Table]:
    """Generated ECG with no other signal, clean and under real noise."""
    bank, rows = NoiseBank(bench.data, bench.split), []

    def trial(kind: str, rng: Generator, strip: Strip) -> Iterator[Hashable]:
        if forged := strip.forge(kind, 0, 30, rng):
            yield "made"
            for snr_db in _NOISE_DB:
                noise = bank.draw(rng.choice(NOISES), len(forged.samples), strip.fs, rng)
                noisy = with_noise(forged, noise, strip.fs, snr_db) if snr_db else forged
                if bench.tampered(strip.recording(noisy.samples)):
                    yield snr_db

    for kind in GENERATORS:
        rng = bench.rng()
        cases = chain(*(strips(bench, name, 30, 33, rng) for name in _ALONE))
        n = count_trials(cases, partial(trial, kind, rng), kind)
        name = f"`{kind}`" + (", left out of training" if kind == LEFT_OUT else "")
        rows.append([name, n["made"], *(percent(n[snr_db], n["made"], 0) for snr_db in _NOISE_DB)])
    columns = ["Generator", "Strips", "No noise", *(f"{snr_db} dB" for snr_db in _NOISE_DB[1:])]
    return [Table("Strips of 30 s called tampered, with all checks on", columns, rows)]


def retiming(bench: Bench) -> list[Table]:
    """A minute of retimed beats in 90 s, with a pulse and from the ECG alone."""

    def trial(kind: str, rng: Generator, strip: Strip) -> Iterator[Hashable]:
        if not (forged := strip.forge(kind, rng.uniform(10, 25), 60, rng)):
            return
        reports = {"alone": bench.analyse(strip.recording(forged.samples))}
        if strip.single.record.dataset == _WARD:
            reports["pulse"] = bench.analyse(strip.recording(forged.samples, pulse="any"))
            if _pulse_is_read(reports["pulse"]):
                reports["clear"] = reports["pulse"]
        for way, report in reports.items():
            yield from (way, (way, report.verdict))

    rows = []
    for kind in RETIMINGS:
        rng = bench.rng()
        cases = chain(strips(bench, _WARD, 90, 100, rng), strips(bench, "mitdb", 90, 22, rng))
        n = count_trials(cases, partial(trial, kind, rng), kind)
        ways = "pulse", "clear", "alone"
        rows.append([f"`{kind}`", *(share_of(n, (way, "tampered"), way) for way in ways)])
    columns = ["Kind", "With a pulse channel", "With a pulse that can be read", "ECG alone"]
    return [Table("Called tampered, with all checks on", columns, rows)]
