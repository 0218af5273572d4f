import numpy as np

from ecgtrust.dsp.ragged import Ragged

ROWS = [np.array([3.0, -1, 2, 9]), np.array([-5.0]), np.array([4.0, 7])]


def test_filler_counts_in_no_result():
    ragged, values = Ragged.of(ROWS)
    values[~ragged.present] = 1e6
    np.testing.assert_allclose(ragged.mean(values), [row.mean() for row in ROWS])
    np.testing.assert_allclose(ragged.mean(values[..., None])[:, 0], [r.mean() for r in ROWS])
    np.testing.assert_allclose(ragged.size(ragged.centred(values)), [row.std() for row in ROWS])
    assert ragged.median(values).tolist() == [3, -5, 7]
    assert ragged.max(values).tolist() == [9, -5, 7]


def test_chosen_values_move_to_the_front_in_their_order():
    ragged, values = Ragged.of(ROWS)
    chosen, index = Ragged.chosen(ragged.present & (values != -1) & (values != 4))
    assert chosen.counts.tolist() == [3, 1, 1]
    assert values[index][chosen.present].tolist() == [3, 2, 9, -5, 7]
