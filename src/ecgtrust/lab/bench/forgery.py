"""How well swapped, replayed, retimed and synthetic ECGs are found.

Caught means the verdict ``tampered``. To save time, the check made for a forgery runs first, and
all the others only when it finds nothing.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ecgtrust.dsp.resample import resample
from ecgtrust.forge import replay as copies
from ecgtrust.forge.generators import GENERATORS
from ecgtrust.forge.kinds import RETIMINGS, with_noise
from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.bench.forgery_trials import (
    Strip,
    heart_rate,
    share,
    singles,
    strips,
)
from ecgtrust.lab.data.noise import KINDS as NOISES
from ecgtrust.lab.data.noise import NoiseBank
from ecgtrust.lab.data.recorders import coarsen
from ecgtrust.lab.data.single_leads import SingleLead
from ecgtrust.lab.forgery.examples import LEFT_OUT
from ecgtrust.recording import Channel

_WARD = "challenge-2015"
_ALONE = ("mitdb", "challenge-2017", _WARD)


def cross_signal(bench: Bench) -> list[Table]:
    """A whole ECG swapped for another person's, or for ECGSYN, beside a genuine pulse."""
    rows = []
    for title, role, length_s, attack in progress(
        [
            ("Swapped, with ABP", "abp", 300, "anyone"),
            ("Swapped, with ABP", "abp", 30, "anyone"),
            ("Swapped for the nearest heart rate, with PPG", "ppg", 300, "nearest"),
            ("ECGSYN fitted to the victim, with either", "any", 300, "ecgsyn"),
        ],
        "Cross-signal",
    ):
        pairs = np.array(list(_swaps(bench, role, length_s, attack))).reshape(-1, 3)
        accused, caught, clear = pairs.astype(bool).T
        balanced = percent(float(1 - accused.mean() + caught.mean()) / 2)
        cells = [percent(caught.mean()), int(accused.sum()), balanced, share(list(caught[clear]))]
        rows.append([title, f"{length_s} s", len(pairs), *cells])
    columns = ["Forgery", "Length", "Pairs", "Caught", "Genuine accused", "Balanced accuracy"]
    title = f"Called tampered, with all checks on, in `{_WARD}`"
    return [Table(title, [*columns, "Caught where the pulse can be read"], rows)]


def _swaps(bench: Bench, role: str, length_s: int, attack: str) -> Iterator[tuple[bool, ...]]:
    """For each pair: is the genuine one accused, the forgery caught, and the pulse readable?"""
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
            genuine, altered = (strip.recording(ecg, pulse=role) for ecg in (None, samples))
            honest = bench.analyse(genuine).integrity
            clear = honest.checks["cross_signal"].status != "not_run"
            yield honest.verdict == "tampered", bench.tampered(altered), clear


def _nearest(host: SingleLead, others: list[SingleLead]) -> SingleLead:
    return min(others, key=lambda single: abs(heart_rate(single) - heart_rate(host)))


def replay(bench: Bench) -> list[Table]:
    """Copies and loops in 60 s, rescaled and with fresh noise, and whether both ends are placed."""
    rows = []
    for title, make, length_s, snr_db, rate in progress(
        [
            ("10 s copied, no fresh noise", copies.replay, 10, 200, None),
            ("10 s copied, noise 30 dB down", copies.replay, 10, 30, None),
            ("The same, then saved at 128 Hz with 8 bits", copies.replay, 10, 30, 128),
            ("10 s copied, noise 20 dB down", copies.replay, 10, 20, None),
            ("20 s copied, noise 30 dB down", copies.replay, 20, 30, None),
            ("6 s looped for 20 s, noise 30 dB down", copies.loop, 20, 30, None),
        ],
        "Replay",
    ):
        rng, cells, placed = bench.rng(), [], []
        for dataset in ("mitdb", _WARD):
            caught = []
            for strip in strips(bench, dataset, 60, 110, rng):
                lead, fs, start_s = strip.lead, strip.fs, rng.uniform(25, 38)
                span = slice(round(start_s * fs), round((start_s + length_s) * fs))
                samples, source = make(lead.samples, fs, lead.beats_s, span, rng, snr_db=snr_db)
                recording = strip.recording(samples)
                if rate:
                    saved = coarsen(resample(np.nan_to_num(samples), fs, rate), 256)
                    recording = replace(recording, leads=(Channel.from_array("", saved, rate),))
                report = bench.analyse(recording)
                found = [finding for finding in report.findings if finding.kind == "replay"]
                caught.append(report.verdict == "tampered")
                truth = (start_s, start_s + length_s, source[0])
                errors = [
                    np.subtract((f.start_s, f.end_s, f.source_start_s or 0), truth) for f in found
                ]
                placed += [any(np.abs(error).max() <= 2 for error in errors)] if found else []
            cells.append(share(caught))
        rows.append([title, *cells, percent(sum(placed), len(placed))])
    columns = ["Forgery", "`mitdb`", f"`{_WARD}`", "Of `replay` findings, placed within 2 s"]
    return [Table("Called tampered, with all checks on", columns, rows)]


def synthetic(bench: Bench) -> list[Table]:
    """Generated ECG with no other signal, clean and under real noise."""
    bank = NoiseBank(bench.data, bench.split)
    levels, rows = (None, 24, 18, 12, 6), []
    for kind in progress(GENERATORS, "Synthetic"):
        rng = bench.rng()
        caught: dict[int | None, list[bool]] = {snr_db: [] for snr_db in levels}
        for strip in (s for name in _ALONE for s in strips(bench, name, 30, 33, rng)):
            forged = strip.forge(kind, 0, 30, rng)
            for snr_db in levels if forged else ():
                assert forged
                noise = bank.draw(rng.choice(NOISES), len(forged.samples), strip.fs, rng)
                noisy = with_noise(forged, noise, strip.fs, snr_db) if snr_db else forged
                caught[snr_db].append(bench.tampered(strip.recording(noisy.samples)))
        name = f"`{kind}`" + (", left out of training" if kind == LEFT_OUT else "")
        rows.append(
            [name, len(caught[None]), *(percent(sum(c), len(c), 0) for c in caught.values())]
        )
    columns = ["Generator", "Strips", "No noise", *(f"{snr_db} dB" for snr_db in levels[1:])]
    return [Table("Strips of 30 s called tampered, with all checks on", columns, rows)]


def retiming(bench: Bench) -> list[Table]:
    """A minute of retimed beats in 90 s, with a pulse and from the ECG alone."""
    rows = []
    for kind in progress(RETIMINGS, "Retiming"):
        rng = bench.rng()
        outcomes: dict[str, list[bool]] = {"pulse": [], "clear": [], "alone": []}
        for dataset, count in ((_WARD, 100), ("mitdb", 22)):
            for strip in strips(bench, dataset, 90, count, rng):
                if not (forged := strip.forge(kind, rng.uniform(10, 25), 60, rng)):
                    continue
                outcomes["alone"].append(bench.tampered(strip.recording(forged.samples)))
                if dataset == _WARD:
                    report = bench.analyse(strip.recording(forged.samples, pulse="any"))
                    clear = report.integrity.checks["cross_signal"].status != "not_run"
                    outcomes["pulse"].append(report.verdict == "tampered")
                    outcomes["clear"] += outcomes["pulse"][-1:] * clear
        rows.append([f"`{kind}`", *map(share, outcomes.values())])
    columns = ["Kind", "With a pulse channel", "With a pulse that can be read", "ECG alone"]
    return [Table("Called tampered, with all checks on", columns, rows)]
