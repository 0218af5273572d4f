import numpy as np

from ecgtrust.engine.tracks import RATE
from ecgtrust.identity.averaging import BEFORE, average_beats, line_up


def waves(beats, height, width):
    lag = np.arange(14 * RATE) - np.array(beats)[:, None]
    return (height * np.exp(-0.5 * (lag / width) ** 2)).sum(axis=0).astype(np.float32)


def test_marks_that_wander_are_lined_up():
    beats = np.arange(600, 3000, 200)
    marks = beats + np.random.default_rng(0).integers(-6, 7, len(beats))
    (moved,), _ = line_up(waves(beats, 1, 3), [marks])
    assert len(set(moved - beats)) == 1


def test_the_normal_beat_wins_in_bigeminy():
    normal = np.arange(800, 2800, 400)
    premature = np.arange(530, 3000, 400)
    signal = waves(normal, 1, 3) + waves(premature, -2, 9)
    (average,) = average_beats(signal, *line_up(signal, [np.sort([*normal, *premature])]))
    assert abs(average[BEFORE] - 1) < 0.02


def test_a_beat_under_an_artefact_hardly_counts():
    beats = np.arange(600, 3000, 200)
    signal = waves(beats, 1, 3) + waves([beats[3] + 60], 5, 10)
    assert abs(average_beats(signal, *line_up(signal, [beats]))[0, BEFORE + 60]) < 0.01


def test_a_window_has_the_same_average_alone_and_beside_a_longer_one():
    beats = np.arange(600, 3000, 200)
    signal = waves(beats, 1, 3) + np.random.default_rng(0).normal(0, 0.1, 14 * RATE).astype("f4")
    alone = average_beats(signal, *line_up(signal, [beats[:4]]))
    together = average_beats(signal, *line_up(signal, [beats, beats[:4]]))
    np.testing.assert_allclose(together[1], alone[0], atol=1e-5)
