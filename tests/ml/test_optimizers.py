import numpy as np
import pytest
import torch
from torch.optim.adam import adam

from spacy_ordersynth.ml.optimizers import Adam, minimize_lbfgs

CENTRE = np.array([3.0, -2.0, 0.5])
SCALE = np.array([1.0, 10.0, 0.1])


def compute_loss(weights):
    return (SCALE * (weights - CENTRE) ** 2).sum(), 2 * SCALE * (weights - CENTRE)


def test_adam_minimize_takes_one_scaled_step_for_each_rate_scale():
    stepped, looped = (Adam(np.zeros(3), np.ones(3, np.bool_), 0.1) for _ in range(2))
    rate_scales = [1.0, 0.5, 0.25]
    for rate_scale in rate_scales:
        stepped.step(compute_loss(stepped.weights)[1], rate_scale)
    weights = looped.minimize(lambda point: compute_loss(point)[1], rate_scales)
    assert weights.all() and np.array_equal(weights, stepped.weights)


@pytest.mark.parametrize("seed", range(5))
def test_lbfgs_finds_the_minimum_of_an_ill_conditioned_quadratic(seed):
    rng = np.random.default_rng(seed)
    matrix, targets = rng.normal(size=(30, 6)) * np.logspace(0, 2, 6), rng.normal(size=30)

    def compute_squared_error(weights):
        errors = matrix @ weights.ravel() - targets
        return errors @ errors / 2, (errors @ matrix).reshape(weights.shape)

    initial_weights = np.zeros((2, 3))
    weights = minimize_lbfgs(compute_squared_error, initial_weights, range(100))
    np.testing.assert_allclose(weights.ravel(), np.linalg.lstsq(matrix, targets)[0], atol=1e-4)
    assert not initial_weights.any()


def test_lbfgs_finds_the_minimum_of_a_nonconvex_loss():
    def compute_rosenbrock(weights):
        x, y = weights
        gradient = [2 * (x - 1) - 400 * x * (y - x * x), 200 * (y - x * x)]
        return (1 - x) ** 2 + 100 * (y - x * x) ** 2, np.array(gradient)

    weights = minimize_lbfgs(compute_rosenbrock, np.array([-1.2, 1.0]), range(200))
    np.testing.assert_allclose(weights, 1, atol=1e-3)


def test_lbfgs_stops_at_once_if_it_starts_at_the_minimum():
    steps = iter(range(10))
    np.testing.assert_array_equal(minimize_lbfgs(compute_loss, CENTRE, steps), CENTRE)
    assert next(steps) == 1


def test_adam_equals_torch_within_its_mask_and_attributes_the_loss_reduction():
    optimizer = Adam(np.zeros(3), np.array([True, True, False]), 0.01)
    point = torch.zeros(3, dtype=torch.float64)
    state = [[torch.zeros_like(point)], [torch.zeros_like(point)], [], [torch.tensor(0.0)]]
    options = {"beta1": 0.9, "beta2": 0.999, "lr": 0.01, "eps": 1e-8, "weight_decay": 0}
    for _ in range(50):
        loss_before_last_step = compute_loss(optimizer.weights)[0]
        optimizer.step(compute_loss(optimizer.weights)[1])
        gradient = torch.from_numpy(compute_loss(point.numpy())[1])
        adam([point], [gradient], *state, amsgrad=False, maximize=False, **options)
    np.testing.assert_allclose(optimizer.weights, [*point[:2], 0])
    assert optimizer.get_loss_reductions().sum() == pytest.approx(
        compute_loss(np.zeros(3))[0] - loss_before_last_step
    )
