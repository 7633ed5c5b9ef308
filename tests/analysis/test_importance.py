"""Importance where a smooth model has it hardest, and the sample that it is measured on."""

import numpy as np
import pytest

from asktell.analysis.importance import MOST, estimate
from asktell.analysis.sample import Column, well_spread


def points(count):
    return np.random.default_rng(1).random((count, 5))


@pytest.mark.parametrize("count", [120, 3000])
def test_a_penalty_does_not_hide_the_other_variables(count):
    x = points(count)
    found = estimate(list(map(Column, x.T)), np.where(x[:, 0] > 0.7, 1e300, x[:, 1]))
    assert found.shares[0] > found.shares[1] > 0.1 > 0.02 > found.shares[2:].max()
    assert found.trials == min(count, MOST) and found.skill > 0.7


def test_steps_and_choices_get_their_shares_of_the_variance():
    x = points(3000)
    kind = np.floor(6 * x[:, 0])
    parts = [1.0 * (kind % 2), np.floor(3 * x[:, 1]) / 2, x[:, 2]]
    found = estimate([Column(kind, is_choice=True), *map(Column, x.T[1:])], sum(parts))
    variances = np.var(parts, axis=1)
    assert found.shares == pytest.approx([*variances / variances.sum(), 0, 0], abs=0.1)


def test_noise_in_many_variables_does_not_seem_to_fit():
    *x, y = np.random.default_rng(1).random((31, 300))
    assert estimate(list(map(Column, x)), y).skill < 0.1


def test_the_sample_is_not_drawn_into_a_converged_cluster():
    x = np.vstack([0.3 + 1e-3 * points(5000), points(50)])
    assert (well_spread(list(map(Column, x.T)), 51).rows >= 5000).sum() == 50
