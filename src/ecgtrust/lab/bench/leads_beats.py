"""What further leads give to beats and their classes, and what they cost."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ecgtrust.lab.bench import Bench, Stopwatch, Table, progress
from ecgtrust.lab.bench.beats import shares
from ecgtrust.lab.bench.leads import people
from ecgtrust.lab.data.noise import NoiseBank, add_noise
from ecgtrust.lab.leads.variants import with_leads
from ecgtrust.lab.rhythm.ec57 import Confusion
from ecgtrust.lab.rhythm.screening import score_beats, screen
from ecgtrust.recording import Recording

_TURN_S = 30
_NOISE_DB = -6


def beats(bench: Bench) -> list[Table]:
    """Beats and ectopic beats from the first lead and from both, with noise in one at a time."""
    bank, rng = NoiseBank(bench.data, bench.split), bench.rng()
    totals = {1: Confusion(), 2: Confusion()}
    for record in progress(bench.records("mitdb"), "mitdb"):
        both = _in_turns(record.all_leads(), bank, rng)
        for count in totals:
            report = screen(replace(both, leads=both.leads[:count]), bench.models)
            totals[count] += score_beats(record, report)
    rows = [
        [count, shares(total.beats, 2)[2], *(shares(total.of(label))[2] for label in "VS")]
        for count, total in totals.items()
    ]
    return [Table("mitdb from one lead and from two", ["Leads", "Beat F1", "V F1", "S F1"], rows)]


def _in_turns(recording: Recording, bank: NoiseBank, rng: Generator) -> Recording:
    new = {}
    for index, lead in enumerate(recording.leads):
        turn = np.arange(lead.n_samples) // (_TURN_S * lead.fs) % 2 == index
        noise = bank.draw("em", lead.n_samples, lead.fs, rng) * turn
        new[lead.name] = add_noise(lead.read(), noise, _NOISE_DB)
    return with_leads(recording, new)


def cost(bench: Bench) -> list[Table]:
    """Processor time with all leads, against that with the main lead alone."""
    rows = []
    for title, dataset, count in (("Two, 30 min", "mitdb", 8), ("Twelve, 10 s", "ptb-xl", 50)):
        watches = Stopwatch(), Stopwatch()
        for index, record in enumerate(progress(people(bench, [dataset])[: count + 1], title)):
            whole = record.all_leads()
            for column, recording in enumerate((replace(whole, leads=whole.leads[:1]), whole)):
                with (watches[column] if index else Stopwatch()).timing():  # the first warms up
                    bench.analyse(recording)
        if watches[0].seconds:
            rows.append([title, f"{watches[1].seconds / watches[0].seconds:.2f}"])
    return [Table("Processor time against one lead", ["Leads", "Times"], rows)]
