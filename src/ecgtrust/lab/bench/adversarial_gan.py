"""ECG-Adv-GAN beside its paper's figures, and the shipped models on the same examples."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from ecgtrust.lab.adversarial.gan_data import BeatSet, training_beats, unpaced
from ecgtrust.lab.adversarial.gan_examples import generate, regenerate, shipped_generators
from ecgtrust.lab.adversarial.gan_task import PARTS
from ecgtrust.lab.adversarial.outcome import Defence
from ecgtrust.lab.bench import Bench, Table, percent, progress
from ecgtrust.lab.bench.papers_runs import Entry, entry, in_batches
from ecgtrust.lab.rhythm.ec57 import inside
from ecgtrust.models import Model
from ecgtrust.papers.gan_beats import GAN_CLASSES, cut_gan_beats
from ecgtrust.recording import Samples

_PIECE_S = 120
_SHARED_BEATS = 1500
_ALONE = 12  # one beat in this many
_LETTERS = np.array(list(GAN_CLASSES))

# Tables I to IV of the paper: intra-patient, then inter-patient.
_PUBLISHED = {
    "Detection accuracy": ("87.8%", "77.8%"),
    "Real beats passed": ("82.9%", "64.5%"),
    f"Caught, one beat in {_ALONE} altered": ("", ""),
    "Class accuracy, real beats": ("99.3%", "97.7%"),
    "Class accuracy, examples": ("99.9%", "98.4%"),
    "The same, generator misinformed": ("", ""),
    "Mean squared error": ("0.00241", "0.00038"),
    "Structural similarity": ("0.9977", "0.9982"),
    "Cross-correlation": ("0.9425", "0.9986"),
    "Normalised RMSE": ("0.0292", "0.0136"),
    "Training": ("200 epochs", "200 epochs"),
}


Piece = tuple[Samples, float, NDArray[np.float64], NDArray[np.int64]]
"""A lead, its rate, and the times and places in GAN_CLASSES of its reference beats."""


def tables(bench: Bench) -> list[Table]:
    """ECG-Adv-GAN: detection, classes and similarity, published and measured."""
    run = {part: entry(bench, "adv-gan", "ecg-adv-gan", part) for part in PARTS}
    rng = bench.rng()
    shared = training_beats(bench.data)[1].sample(_SHARED_BEATS, rng)
    pieces = list(_pieces(bench, rng))
    cuts = [cut_gan_beats(x, fs, np.rint(t * fs).astype(np.int64))[0] for x, fs, t, _ in pieces]
    unseen = BeatSet(np.concatenate(cuts), np.concatenate([piece[3] for piece in pieces]))
    ours = [_paper(run, beats, rng) for beats in (shared, unseen)]
    defence = Defence.load(bench.models)
    generators = (run["generator"].models[0], *shipped_generators())
    shipped = [_shipped(defence, generator, pieces, rng) for generator in generators]
    rows = []
    for name, (intra, inter) in _PUBLISHED.items():
        seen, *others = (column.get(name, "") for column in (*ours, *shipped))
        rows.append([name, intra, seen, inter, *others])
    title = (
        f"Real beats and an example made from each: {len(shared.labels):,} of shared people, and "
        f"{len(unseen.labels):,} of unseen people"
    )
    columns = ["", "Published, shared", "Ours, shared", "Published, unseen"]
    columns += ["Ours, unseen", "Shipped, unseen", "Shipped, known generator", "The same, finer"]
    return [Table(title, columns, rows)]


def _pieces(bench: Bench, rng: np.random.Generator) -> Iterator[Piece]:
    for record in unpaced(bench.data, bench.split):
        start = int(rng.integers(int(record.duration_s) - _PIECE_S))
        times, classes = record.beats()
        own = (times > start + 2) & (times < start + _PIECE_S - 2) & (classes != "Q")
        places = np.array([GAN_CLASSES.index(label) for label in classes[own]], np.int64)
        samples = record.recording(start, start + _PIECE_S).ecg.read()
        yield samples, record.fs, times[own] - start, places


def _paper(run: dict[str, Entry], real: BeatSet, rng: np.random.Generator) -> dict[str, str]:
    generator, classes, detector = (run[part].models[0] for part in PARTS)
    made = generate(generator, real.beats, real.labels, rng)
    misled = generate(generator, real.beats, _wrong(real.labels, rng), rng)
    accused, caught = (in_batches(detector, beats) > 0 for beats in (real.beats, made))
    given = [
        _LETTERS[in_batches(classes, beats).argmax(axis=1)] for beats in (real.beats, made, misled)
    ]
    return {
        **_detection(accused, caught),
        **_classes(_LETTERS[real.labels], given),
        **{name: f"{value:.4g}" for name, value in similarity(real.beats, made).items()},
        "Training": run["detector"].costs(0)[0],
    }


def _shipped(
    defence: Defence, generator: Model, pieces: list[Piece], rng: np.random.Generator
) -> dict[str, str]:
    """The engine finds the beats for itself, and a beat is caught if a finding covers it."""
    columns = []
    for samples, fs, times, places in progress(pieces, "Shipped models"):
        alone = slice(_ALONE // 2, None, _ALONE)
        orders = [(times, places), (times, _wrong(places, rng)), (times[alone], places[alone])]
        leads = [regenerate(generator, samples, fs, t, _LETTERS[p], rng) for t, p in orders]
        real, made, misled, sparse = (defence.observe(x, fs) for x in (samples, *leads))
        flags = [inside(times, outcome.spans) for outcome in (real, made)]
        labels = [outcome.labels_at(times) for outcome in (real, made, misled)]
        columns.append([*flags, inside(times[alone], sparse.spans), _LETTERS[places], *labels])
    accused, caught, caught_alone, truth, *given = map(np.concatenate, zip(*columns, strict=True))
    return {
        **_detection(accused, caught),
        f"Caught, one beat in {_ALONE} altered": percent(caught_alone.mean()),
        **_classes(truth, given),
    }


def _wrong(labels: NDArray[np.int64], rng: np.random.Generator) -> NDArray[np.int64]:
    return (labels + rng.integers(1, len(GAN_CLASSES), len(labels))) % len(GAN_CLASSES)


def _detection(accused: NDArray[np.bool_], caught: NDArray[np.bool_]) -> dict[str, str]:
    return {
        "Detection accuracy": percent(1 - accused.mean() + caught.mean(), 2),
        "Real beats passed": percent(1 - accused.mean()),
    }


def _classes(truth: NDArray[np.str_], given: Sequence[NDArray[np.str_]]) -> dict[str, str]:
    names = (
        "Class accuracy, real beats",
        "Class accuracy, examples",
        "The same, generator misinformed",
    )
    return {name: percent((x == truth).mean()) for name, x in zip(names, given, strict=True)}


def similarity(real: Samples, made: Samples) -> dict[str, float]:
    """The paper's four measures, as means over beats that run from 0 to 1.

    It defines none of them. Here structural similarity has Wang's constants and a window of seven
    samples, the correlation is Pearson's, and the RMSE is over the real beat's range, which is 1.
    """
    a, b = real.astype(np.float64), made.astype(np.float64)
    mean_a, mean_b, aa, bb, ab = (uniform_filter1d(x, 7) for x in (a, b, a * a, b * b, a * b))
    level = (2 * mean_a * mean_b + 0.01**2) / (mean_a**2 + mean_b**2 + 0.01**2)
    shape = (2 * (ab - mean_a * mean_b) + 0.03**2) / (aa - mean_a**2 + bb - mean_b**2 + 0.03**2)
    errors = np.square(a - b).mean(axis=1)
    together = (a * b).mean(axis=1) - a.mean(axis=1) * b.mean(axis=1)
    return {
        "Mean squared error": errors.mean(),
        "Structural similarity": (level * shape).mean(),
        "Cross-correlation": (together / (a.std(axis=1) * b.std(axis=1) + 1e-12)).mean(),
        "Normalised RMSE": np.sqrt(errors).mean(),
    }
