"""The building blocks that the first-order solvers share."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from rsd_explore.core.anderson import Anderson
from rsd_explore.core.matrices import psd_projection, symmetric


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([(), (3,), (2, 2)]), st.integers(1, 6))
def test_the_projection_splits_a_matrix_into_orthogonal_definite_parts(seed, stack, n):
    A = np.random.default_rng(seed).normal(size=(*stack, n, n))
    P = psd_projection(A)
    # By Moreau's theorem, these three conditions hold for the nearest point only.
    assert np.linalg.eigvalsh(P).min() > -1e-12
    assert np.linalg.eigvalsh(symmetric(A) - P).max() < 1e-12
    assert np.abs(P @ (symmetric(A) - P)).max() < 1e-12


def iterate(rates, steps, drop_at=None):
    """Accelerate x ← rates·x + 1 for each row of rates. With `drop_at`, the first row ends."""
    states = np.ones_like(rates)
    anderson = Anderson(states.copy(), states.copy(), memory=6, ridge=1e-10)
    for step in range(steps):
        if step == drop_at:
            rates, states = rates[1:], states[1:]
            anderson.keep(np.arange(1, len(rates) + 1))
        targets = rates * states + 1
        states = anderson.extrapolated(targets, targets - states)
    return states


RATES = np.array([[0.99, 0.9, 0.5], [0.98, -0.7, 0.2], [0.3, 0.97, 0.8]])


def test_acceleration_reaches_a_fixed_point_that_plain_steps_are_far_from():
    # After 20 plain steps, 0.99²⁰ = 82% of the slowest error would be left.
    np.testing.assert_allclose(iterate(RATES, 20), 1 / (1 - RATES), rtol=1e-6)


def test_the_iterations_of_a_stack_do_not_affect_each_other():
    alone = np.vstack([iterate(rates[None], 3) for rates in RATES])
    np.testing.assert_allclose(iterate(RATES, 3), alone, rtol=1e-6)
    np.testing.assert_allclose(iterate(RATES, 3, drop_at=2), alone[1:], rtol=1e-6)


def test_only_an_extrapolation_is_taken_back():
    anderson = Anderson(np.ones((2, 1)), np.ones((2, 1)), memory=3, ridge=0)
    anderson.extrapolated(np.array([[4.0], [1.5]]), np.array([[3.0], [0.5]]))
    assert not anderson.rejected.any()
    states = anderson.extrapolated(np.array([[1.0], [9.0]]), np.array([[1.0], [7.0]]))
    assert anderson.rejected.tolist() == [False, True]
    assert states[1, 0] == 1.5
