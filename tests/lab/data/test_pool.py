import itertools

import numpy as np

from ecgtrust.lab.data.example_pool import ExamplePool


def counting_pool(size):
    numbers = itertools.count()

    def make(rng):
        rows = np.array([next(numbers) for _ in range(3)])
        return rows, np.c_[rows, -rows]

    return ExamplePool(make, size)


def test_the_oldest_examples_make_way():
    numbers, _ = counting_pool(7).filled(np.random.default_rng(0))
    assert sorted(numbers) == list(range(2, 9))


def test_a_draw_keeps_rows_together_and_takes_only_what_was_added():
    pool, rng = counting_pool(100), np.random.default_rng(0)
    pool.add(rng)
    numbers, pairs = pool.draw(50, rng)
    assert set(numbers) == {0, 1, 2}
    assert (pairs[:, 1] == -numbers).all()


def test_hard_examples_come_again_until_they_make_way():
    pool, rng = counting_pool(3000), np.random.default_rng(0)
    pool.filled(rng)
    numbers, _ = pool.draw(3000, rng)
    pool.mark_hard(numbers < 300)
    assert (pool.draw(80, rng)[0][:10] < 300).all()
    for _ in range(100):
        pool.add(rng)
    assert np.mean(pool.draw(80, rng)[0][:10] >= 3000) < 0.5
