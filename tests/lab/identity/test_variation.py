import numpy as np

from ecgtrust.identity.averaging import AFTER, BEFORE
from ecgtrust.identity.cuts import standard_beats
from ecgtrust.lab.identity.variation import Variation


def test_training_sees_what_the_product_sees_changed_by_the_strength(data):
    time = (np.arange(BEFORE + AFTER) - BEFORE) / 256
    beat = np.exp(-0.5 * (time / 0.012) ** 2) + 0.3 * np.exp(-0.5 * ((time - 0.25) / 0.04) ** 2)
    beats, intervals = np.tile(beat, (200, 1)).astype(np.float32), np.full(200, 0.8, np.float32)
    strength = np.repeat(np.float32([0, 1]), 100)
    varied = Variation(data, "validation")(beats, intervals, strength, np.random.default_rng(0))
    errors = np.square(varied - standard_beats(beats, intervals)).mean(axis=1)
    same, changed = np.median(errors.reshape(2, -1), axis=1)
    assert same < 0.01 and 4 * same < changed < 0.3
