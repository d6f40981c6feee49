"""`sysid-lqr`: fit a linear model by least squares, and apply the LQR of that model."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from irlmfd._checks import Array
from irlmfd._controllers.base import Controller
from irlmfd._controllers.baselines.lqr import held_gain
from irlmfd._controllers.law import TanhLaw
from irlmfd._controllers.task import Task
from irlmfd.learning import richness
from irlmfd.learning._solvers import relative_error

from ..base import Learner
from ..policy import Attempt, Policy
from ..recorder import Experience
from .gate_flow import midpoints
from .parts import batch_recorder, probe_and_safety
from .pooling import nearness
from .scaling import Scaling

WINDOW = 4  # successive transitions in a row, so that the noise of the readings between cancels


class IdentifiedLQR(Learner):
    """For a set point: least-squares identification, followed by the linear-quadratic regulator.

    It fits ẋ = Ax + Bũ + d to sums of four transitions, counting those near the set point most,
    and acts as if the fit were true (certainty equivalence). It has the safety filter and the
    probes of the other set-point learners. The error in its log is the misfit of the model.

    Args:
        exploration: The largest probe, as a share of each gate's half-range.
        buffer_size: Transitions kept. A smaller buffer forgets an old city sooner.
    """

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.4,
        buffer_size: int = 1000,
    ) -> None:
        super().__init__(
            task,
            start,
            algorithm=CertaintyEquivalence(task),
            recorder=batch_recorder(task, buffer_size),
            **probe_and_safety(task, seed, start, exploration, guarded=True),
        )


class CertaintyEquivalence:
    """Fits ẋ = Ax + Bũ + d, and returns the LQR of that model."""

    error_name = "misfit"

    @dataclass
    class State:
        """Nothing is kept: each update begins again from the buffer."""

    def __init__(self, task: Task) -> None:
        self.task, self.scaling, self.state = task, Scaling(task), self.State()

    def update(self, data: Experience, policy: Policy) -> Attempt:
        scaling, (n, rate) = self.scaling, midpoints(data.buffer)
        x, u, ones = n - scaling.n_star, data.buffer["u"] - scaling.u_star, np.ones((len(n), 1))
        x, u, ones, rate = map(_running_sum, (x, u, ones, rate))

        # Weighted least squares: each row is multiplied by the root of its weight.
        root = np.sqrt(nearness(x / ones / scaling.unit))[:, None]
        used = scaling.n_star > 0  # a state that no trip uses stays at zero
        rank = richness(root * np.hstack([x[:, used], u, ones]))
        if rank.rank < rank.unknowns:
            return Attempt(policy, False, "too few independent transitions", rank)
        regressors, targets = root * np.hstack([x, u, ones]), root * rate
        fit = np.linalg.lstsq(regressors, targets)[0]
        misfit = relative_error(regressors, targets, fit)
        a, b, d = fit[: len(used)].T, fit[len(used) : -1].T, fit[-1]

        try:
            k = held_gain(self.task, a, b, scaling.hold)
        except ValueError:
            return Attempt(policy, False, "no gain stabilises the fitted model", rank, misfit)
        x_rest, u_rest = self._best_rest(a, b, d)
        law = TanhLaw.from_linear(self.task, k, shift=-u_rest - k @ x_rest)
        return Attempt(policy.by(law), True, "the LQR of the fitted model", rank, misfit)

    def _best_rest(self, a: Array, b: Array, d: Array) -> list[Array]:
        """The (x, ũ) of least cost at which the fitted model rests, by Lagrange multipliers."""
        cost, model = block_diag(self.task.set_point()[2], self.scaling.r), np.hstack([a, b])
        equations = np.block([[cost, model.T], [model, np.zeros_like(a)]])
        solution = np.linalg.lstsq(equations, np.append(np.zeros(len(cost)), -d))[0]
        return np.split(solution[: len(cost)], [len(a)])


def _running_sum(rows: Array) -> Array:
    return np.sum([np.pad(rows, ((lag, 0), (0, 0)))[: len(rows)] for lag in range(WINDOW)], axis=0)
