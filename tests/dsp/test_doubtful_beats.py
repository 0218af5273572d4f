import numpy as np
import pytest
from made_rhythms import draw, steady, tracks_of

from ecgtrust.dsp.doubtful_beats import DoubtfulBeats

BEATS = steady(0, 40, 70)
TIMES = np.sort(np.r_[BEATS, BEATS[30] + 0.4])  # the one after beat 30 is no beat
CHANCES = np.where(np.isin(np.arange(len(TIMES)), (2, 25, 31)), 0.4, 0.99).astype(np.float32)


def weighed(noisy, pieces=1):
    signal, weigher = tracks_of(draw(BEATS, 40)).signal, DoubtfulBeats()
    parts = np.array_split(np.arange(len(TIMES)), pieces)
    return np.concatenate(
        [weigher.weigh(signal, TIMES[at], CHANCES[at], np.full(len(at), noisy)) for at in parts]
    )


def test_in_noise_a_beat_gains_by_its_shape_and_time():
    chances = weighed(noisy=True)
    assert chances[25] > 0.9
    assert chances[31] < 0.1
    assert chances[2] == CHANCES[2]  # too little came before it
    assert weighed(noisy=True, pieces=19) == pytest.approx(chances, abs=1e-5)


def test_in_a_clear_signal_the_network_decides():
    assert (weighed(noisy=False) == CHANCES).all()
