import numpy as np

from ecgtrust.lab.rhythm.ec57 import Tally, compare, compare_durations, match


def test_a_beat_has_one_partner_within_150_ms():
    assert match(np.array([1.0, 2.0, 2.2, 4.0]), np.array([0.9, 1.05, 2.11, 4.16])).tolist() == [
        *(1, -1, 2, -1)
    ]


def test_what_counts_against_a_class():
    times = np.arange(8.0)
    confusion = compare(times[:7], "VVVFQNF", np.delete(times, 2), "VQVVVSV")
    assert confusion.of("V") == Tally(hits=1, misses=2, false=2)
    assert confusion.of("S") == Tally(false=1)
    assert confusion.beats == Tally(hits=6, misses=1, false=1)
    assert confusion.screen_accuracy == 5 / 7


def test_beats_in_fibrillation_are_left_out():
    confusion = compare(np.array([1.0, 5]), "NN", np.array([1.0, 4]), "NV", left_out=[(3, 6)])
    assert confusion.beats == Tally(hits=1)


def test_durations():
    assert compare_durations([(0, 10)], [(4, 20)], left_out=[(15, 30)]) == Tally(6, 4, 5)
