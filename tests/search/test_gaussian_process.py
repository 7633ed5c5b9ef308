import numpy as np
import pytest

from asktell.search.gaussian_process import GaussianProcess

X, UNSEEN = np.split(np.random.default_rng(0).random((580, 3)), [80])


def wave(x):
    return np.sin(5 * x[:, 0]) + x[:, 1] ** 2


@pytest.mark.parametrize("unit", [1e-200, 1, 1e200])
def test_it_predicts_in_any_units_and_finds_the_idle_column(unit):
    model = GaussianProcess(X, unit * (wave(X) + 7))
    assert model.predict(UNSEEN) / unit == pytest.approx(wave(UNSEEN) + 7, abs=0.02)
    *active, idle = model.hyperparameters.inverse_lengths
    assert idle < min(active) / 10


def test_the_variance_is_about_the_squared_error_and_grows_away_from_the_data():
    model = GaussianProcess(X, 50 * (wave(X) + np.random.default_rng(1).normal(0, 0.1, len(X))))
    errors, variances = model.predict(UNSEEN) - 50 * wave(UNSEEN), model.variance(UNSEEN)
    assert 0.3 < np.mean(errors**2 / variances) < 3
    assert model.variance(np.full((1, 3), 3.0))[0] > 10 * variances.max()


def test_equal_values_at_repeated_points():
    model = GaussianProcess(np.vstack([X[:3], X[:3]]), np.full(6, 4.0))
    assert model.predict(UNSEEN) == pytest.approx(4) and not model.variance(UNSEEN).any()
