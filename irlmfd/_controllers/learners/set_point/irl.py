"""`irl` for a set point: policy iteration on transitions that are pooled by least squares.

This is the algorithm `alg-pooled` of the chapter "Least squares, and identification". The state is
ξ = (x, 1), so that the value V = ξᵀPξ and the policy ũ = -Kξ have constant and linear terms. With
the input matrix S measured, and f the rate that a transition would have had at u*, its IRL Bellman
equation (`making-bellman`) is::

    2 ξᵀP (f - SKξ) - ρ ξᵀPξ + ξᵀ(Q + KᵀR_h K) ξ = 0

Pooling fits f = Âξ, and these equations become one Lyapunov equation (`making-lyapunov`). So this
is indirect adaptive control, unlike `irl-online`, which fits no model.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, solve_continuous_lyapunov

from irlmfd._checks import Array, count, flag
from irlmfd._controllers.base import Controller
from irlmfd._controllers.task import Task
from irlmfd.learning import PolynomialBasis, ReplayBuffer, solve_batch

from ..base import Learner
from ..policy import Attempt, Policy
from ..recorder import Experience
from ..starting import guessed_city
from .gate_flow import gate_effect, gate_share, measure_flow, midpoints, unbroken
from .parts import batch_recorder, probe_and_safety
from .pooling import Parts, Rows, align_offsets, nearness, pool, pooled_richness, regional_parts
from .scaling import Scaling


@dataclass(frozen=True)
class Settings:
    window: int  # this and the next five are the options of `SetPointIRL`
    pooled: bool
    by_region: bool
    curved: bool
    weighted: bool
    guarded: bool
    offsets: bool = True  # whether each day may have a constant disturbance of its own
    horizons: int = 6  # steps from one hold to a day: with fewer, a policy is often unstable
    shortest_day: int = 10  # holds: the last horizon is at least this long
    block: int = 5  # successive rows that stay together in a half, since they share readings
    spread: float = 0.3  # the log ratio of a half's value to the whole's that halves confidence


class ClosedLoop(NamedTuple):
    """All that the Bellman equation needs to know of a policy."""

    feedback: Array  # SK
    cost: Array  # Q + KᵀR_h K
    discount: float  # ρ


class Refusal(Exception):
    """The data does not support an update. The message says why."""


class PolicyIteration:
    """Off-policy IRL on the whole buffer."""

    error_name = "TD error"

    @dataclass
    class State:
        flow: Array  # G_i near the target in veh/s; a guess, until the probes have measured it

    def __init__(self, task: Task, settings: Settings) -> None:
        self.task, self.settings, self.scaling = task, settings, Scaling(task)
        network, unit, n_star = task.network, self.scaling.unit, self.scaling.n_star
        by_region = settings.by_region and settings.pooled
        self._parts = regional_parts(network, unit) if by_region else Parts.whole(len(unit))
        self._used = np.append(n_star > 0, True)  # a state that no trip uses stays at zero
        self.state = self.State(network.membership @ guessed_city(task).flows(n_star))

    def update(self, data: Experience, policy: Policy) -> Attempt:
        unknowns = sum(int(self._used[axes].sum()) for axes in self._parts.axes)
        rank, error = (0, unknowns, np.inf), np.nan
        try:
            flow = self._measure_flow(data.buffer)  # step 1
            rows = self._rows(data.buffer, flow)  # step 2
            rank = pooled_richness(rows, self._parts, self._used)
            if rank[0] < rank[1]:
                raise Refusal("too few independent transitions")
            k, p, loop = self._iterate(self._pool(rows), flow)  # steps 3 to 5
            error = _td_error(rows, p, loop)
            confidence = self._confidence(rows, p, loop) if self.settings.guarded else 1.0
        except Refusal as refusal:
            return Attempt(policy, False, str(refusal), rank, error)
        self.state.flow, improved = flow, policy.by(self.scaling.law(k))
        return Attempt(improved, True, "the data supports the new policy", rank, error, confidence)

    def _measure_flow(self, buffer: ReplayBuffer) -> Array:
        """G_i of `making-input`. A region that sends nothing through its gates needs none."""
        network, flow = self.task.network, measure_flow(self.task.network, buffer)
        senders = network.sender[self.scaling.n_star[network.source] > 0]
        if not (flow[senders] > 0).all():
            raise Refusal("the probes have not moved every gate enough")
        return np.where(np.isin(range(network.regions), senders), flow, 0.0)

    def _rows(self, buffer: ReplayBuffer, flow: Array) -> Rows:
        """ξ and f for each run of `window` successive transitions."""
        scaling, window = self.scaling, self.settings.window
        n, rate = midpoints(buffer)
        drift = rate - gate_effect(self.task.network, n, buffer["u"] - scaling.u_star, flow)
        starts = np.flatnonzero(unbroken(buffer, window))
        x, f = (
            sum(values[starts + k] for k in range(window)) / (window * scaling.unit)
            for values in (n - scaling.n_star, drift)
        )
        ones = np.ones(len(x))
        weight = nearness(x) if self.settings.weighted else ones
        rows = Rows(np.column_stack([x, ones]), np.column_stack([f, 0 * ones]), weight)
        if self.settings.offsets:
            return align_offsets(rows, self._parts, buffer["day"][starts])
        return rows

    def _pool(self, rows: Rows) -> Rows:
        return pool(rows, self._parts, self.settings.curved) if self.settings.pooled else rows

    def _iterate(self, rows: Rows, flow: Array) -> tuple[Array, Array, ClosedLoop]:
        """Return the gain K, and the last policy that was evaluated with its value P.

        It starts from K = 0 with a horizon 1/ρ so short that any policy has a finite value, and
        lengthens the horizon to the whole day.
        """
        network, scaling, h = self.task.network, self.scaling, self.scaling.hold
        at_gates = flow[network.sender] * gate_share(network, scaling.n_star)
        s = np.pad(network.transfer * at_gates / scaling.unit[:, None], ((0, 1), (0, 0)))
        q, day = np.pad(scaling.q, (0, 1)), max(self.task.duration, self.settings.shortest_day * h)
        k, r_h = np.zeros_like(s.T), scaling.r
        for horizon in (*np.geomspace(h, day, self.settings.horizons), day, day):
            loop = ClosedLoop(s @ k, q + k.T @ r_h @ k, 1 / horizon)
            p = self._evaluate(rows, loop)
            r_h = scaling.r + h * s.T @ p @ s  # held gates go on pushing after their work is done
            k = np.linalg.solve(r_h, s.T @ p)
        return k, p, loop

    def _evaluate(self, rows: Rows, loop: ClosedLoop) -> Array:
        """Solve the Bellman equations for P."""
        size = len(loop.cost)
        if self.settings.pooled:  # the rates of the pooled rows are the columns of Â
            a_k = rows.rate.T - loop.feedback - loop.discount / 2 * np.eye(size)
            p = solve_continuous_lyapunov(a_k.T, -loop.cost)
        else:  # one equation a row, with the features as instruments
            basis, xi = PolynomialBasis(size, 2), rows.state
            change = basis.derivative(xi, rows.rate - xi @ loop.feedback.T)
            regressors, costs = loop.discount * basis(xi) - change, _form(xi, loop.cost, xi)
            weights = solve_batch(regressors, costs, instruments=rows.weight[:, None] * basis(xi))
            p = basis.quadratic_form(weights)
        if not np.isfinite(p).all():
            raise Refusal("the critic is not finite")
        curvatures = np.linalg.eigvalsh(p[:-1, :-1])
        if self.settings.guarded and curvatures[0] < -1e-6 * curvatures[-1]:
            raise Refusal("the critic is not positive, so the policy may not be stable")
        return p

    def _confidence(self, rows: Rows, p: Array, loop: ClosedLoop) -> float:
        """The c of `pooled-shrinkage`: how well halves of the data agree on the policy's value."""
        quarter = np.arange(len(rows.state)) // self.settings.block % 4
        floor = 1e-5 * np.abs(p[:-1, :-1]).max() * np.eye(len(p) - 1)  # keeps both definite
        worst = 0.0
        for pair in combinations(range(4), 2):
            p_half = self._evaluate(self._pool(rows.select(np.isin(quarter, pair))), loop)
            ratios = eigh(p_half[:-1, :-1] + floor, p[:-1, :-1] + floor, eigvals_only=True)
            worst = max(worst, abs(np.log(abs(ratios))).max())
        return 1 / (1 + (worst / self.settings.spread) ** 2)

    def predict(self, n: Array, u: Array, dt: float) -> Array:
        """Where the gates `u` will have taken `n` after `dt` s."""
        return n + dt * gate_effect(self.task.network, n, u - self.scaling.u_star, self.state.flow)


def _td_error(rows: Rows, p: Array, loop: ClosedLoop) -> float:
    """The root-mean-square error of the Bellman equations, over that of their running costs."""
    xi, cost = rows.state, _form(rows.state, loop.cost, rows.state)
    error = _form(xi, p, 2 * (rows.rate - xi @ loop.feedback.T) - loop.discount * xi) + cost
    return float(np.sqrt(rows.weight @ error**2 / (rows.weight @ cost**2)))


def _form(left: Array, matrix: Array, right: Array) -> Array:
    """aᵀMb, for each row a of `left` and the same row b of `right`."""
    return (left @ matrix * right).sum(axis=1)


class SetPointIRL(Learner):
    """For a set point: off-policy IRL in batches, on transitions pooled by least squares.

    Pooling amounts to fitting a local linear model, so this learner is close to ``sysid-lqr``.

    Args:
        exploration: The largest probe, as a share of each gate's half-range.
        buffer_size: Transitions kept. A smaller buffer forgets an old city sooner.
        window: How many successive transitions are averaged, so that the noise of the readings
            between them cancels.
        pooled: Whether transitions are pooled, rather than giving one Bellman equation each.
        by_region: Whether each region is pooled from its own states, which takes fewer transitions.
        curved: Whether pooling cancels the curvature of the dynamics, where the data shows it.
        weighted: Whether transitions far from the set point count less.
        guarded: Whether a critic that is not positive is refused, uncertain data moves the default
            starting policy only part of the way, and a safety filter protects crowded regions.
            These five are for ablations: leave them on.
    """

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.4,
        buffer_size: int = 1000,
        window: int = 4,
        pooled: bool = True,
        by_region: bool = True,
        curved: bool = True,
        weighted: bool = True,
        guarded: bool = True,
    ) -> None:
        repairs = dict(pooled=pooled, by_region=by_region, curved=curved, weighted=weighted)
        repairs = {name: flag(name, on) for name, on in repairs.items()}
        settings = Settings(count("window", window, 1), guarded=guarded, **repairs)
        algorithm = PolicyIteration(task, settings)
        super().__init__(
            task,
            start,
            algorithm=algorithm,
            recorder=batch_recorder(task, buffer_size),
            predict=algorithm.predict,
            **probe_and_safety(task, seed, start, exploration, guarded),
        )
