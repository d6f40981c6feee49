"""Off-policy IRL for a quadratic value and a linear policy, when the input matrix is known.

The state is ξ = (x, 1), so that V = ξᵀPξ and u = -Kξ have constant and linear terms. Over a
transition, V changes by exactly 2 ξᵀP Δξ with ξ at the midpoint. Divided by Δt, and with the
effect of the applied control exchanged for that of the policy, the IRL Bellman equation is::

    2 ξᵀP v - ξᵀPξ / horizon + ξᵀ(Q + KᵀRK)ξ = 0,    v = Δξ/Δt + g (-Kξ - applied u).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from .._checks import Array
from ._basis import PolynomialBasis
from ._solvers import solve_batch

WORTHWHILE = 0.8  # separate levels must cut the squared misfit to this share


class Rows(NamedTuple):
    """Transitions with the applied control taken out.

    Attributes:
        state: ξ at the midpoints, shape (transitions, states + 1).
        rate: Δξ/Δt - g · applied u, in the same shape.
        weight: How much each transition counts.
    """

    state: Array
    rate: Array
    weight: Array

    def select(self, which: np.ndarray) -> "Rows":
        """Some of the transitions."""
        return Rows(*(column[which] for column in self))


def pool(rows: Rows) -> Rows:
    """Blend the transitions into one for each axis of ξ.

    Near the set point the dynamics are affine, so a blend of transitions is a transition. These
    blends have the least noise of any: they are a weighted least-squares fit of rate to state.
    """
    root, size = np.sqrt(rows.weight)[:, None], rows.state.shape[1]
    rate = np.linalg.lstsq(root * rows.state, root * rows.rate, rcond=None)[0]
    return Rows(np.eye(size), rate, np.ones(size))


def bring_up_to_date(rows: Rows, episode: Array) -> Rows:
    """Shift the rates of each episode to the level of the latest ones.

    A constant disturbance that differs between episodes would otherwise pass for an effect of the
    state. Each episode counts half as much toward the common level as the one after it. Levels
    that differ by little more than the noise are left alone, since fitting them would add to it.
    """
    if not len(episode):
        return rows
    episodes, index, sizes = np.unique(episode, return_inverse=True, return_counts=True)
    member = np.eye(len(episodes))[index]
    mean = (member * rows.weight[:, None] / (rows.weight @ member)).T
    state, rate = (values - (mean @ values)[index] for values in (rows.state, rows.rate))
    levels = mean @ (rows.rate - rows.state @ pool(Rows(state, rate, rows.weight)).rate)
    common = np.average(levels, axis=0, weights=sizes * 0.5 ** (episodes[-1] - episodes))
    shifted = rows._replace(rate=rows.rate + common - levels[index])
    return shifted if _misfit(shifted) < WORTHWHILE * _misfit(rows) else rows


def _misfit(rows: Rows) -> float:
    return float(rows.weight @ ((rows.rate - rows.state @ pool(rows).rate) ** 2).sum(axis=1))


def evaluate_pooled(rows: Rows, feedback: Array, cost: Array, horizon: float) -> Array:
    """Solve for P from the rows that `pool` returns.

    The Bellman equations of those rows and of their sums in pairs are one Lyapunov equation.

    Args:
        rows: Pooled transitions.
        feedback: gK, the policy's effect on the rate.
        cost: Q + KᵀRK.
        horizon: The time constant of the discount.
    """
    velocity = rows.rate - feedback.T - np.eye(len(cost)) / (2 * horizon)
    return solve_continuous_lyapunov(velocity, -cost)


def evaluate_singly(rows: Rows, feedback: Array, cost: Array, horizon: float) -> Array:
    """Solve for P from one Bellman equation a transition, with the features as instruments."""
    basis = PolynomialBasis(len(cost), 2)
    features = basis(rows.state)
    change = basis.derivative(rows.state, rows.rate - rows.state @ feedback.T)
    weights = solve_batch(
        features / horizon - change,
        _form(rows.state, cost, rows.state),
        instruments=rows.weight[:, None] * features,
    )
    return basis.quadratic_form(weights)


def td_error(rows: Rows, value: Array, feedback: Array, cost: Array, horizon: float) -> float:
    """The root-mean-square error of the Bellman equations under P = `value`, over their cost."""
    state, running = rows.state, _form(rows.state, cost, rows.state)
    velocity = rows.rate - state @ feedback.T - state / (2 * horizon)
    error = 2 * _form(state, value, velocity) + running
    return float(np.sqrt(rows.weight @ error**2 / (rows.weight @ running**2)))


def _form(left: Array, matrix: Array, right: Array) -> Array:
    return (left @ matrix * right).sum(axis=1)
