"""`irl` for total time: damped policy iteration, one step a day.

Each evening it fits how deviations from the usual day evolve, solves the Bellman equation for the
costate p = ∇V, and moves the policy a little toward the greedy one. The labels are those of the
equations in the chapter "Rush hour", whose algorithm alg-rush-irl this is.
"""

import math
from dataclasses import dataclass

import numpy as np

from irlmfd._checks import Array, number
from irlmfd._controllers.base import Controller
from irlmfd._controllers.task import Task
from irlmfd.learning import richness

from ..base import Learner
from ..policy import Attempt, Policy
from ..recorder import MINUTE
from .actor import Actor
from .days import DailyExperience, DayRecorder, Days
from .deviations import Deviations, FitSettings, Posterior
from .gridlock import GentleProbe, GridlockGuard


@dataclass(frozen=True)
class Settings:
    """The constants of the algorithm."""

    memory: int = 24  # days that are compared
    probe_length: int = 10  # transitions for which a probe is held
    draws: int = 16  # from the posterior of θ
    inflation: float = 1.5  # κ: their spread is widened by this times the fit's error
    decisive: float = 0.1  # p̄, the costate difference that fills a step, over the time left
    step: float = 0.6  # η on the first day
    decay: float = 0.06  # each step takes η this share of the way to its last value,
    last_step: float = 0.1  # which is this share of its first
    trained_step: float = 0.3  # the share with which it begins, if its start has learned already
    ridge: float = 1e-4  # the penalty on the change of the weights
    crowded: float = 0.3  # the share of jam from which a region may be protected
    fit: FitSettings = FitSettings()


class TotalTimeIRL(Learner):
    """For total time: learns ∇V near the usual day, and takes a damped step toward its advice.

    It compares days at the same time of day, so it fits neither the demand nor an MFD, and the
    first step follows the second day. A gate moves only as far as the critic is sure of the way,
    and is restricted beyond its start only once the region that it feeds has been crowded.

    Args:
        exploration: The largest probe, as a share of each gate's half-range.
        step: About the most that an early update changes D, the argument of tanh. Later steps
            shrink toward a tenth of this, and the probes with their square root.
        buffer_size: How many transitions to keep. By default, those of 24 days.
    """

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.3,
        step: float = Settings.step,
        buffer_size: int | None = None,
    ) -> None:
        settings = Settings(step=number("step", step, 0, above=True))
        recorder = DayRecorder(task, buffer_size, settings.memory)
        probe = GentleProbe(task, seed, exploration, settings.probe_length, recorder)
        algorithm = DampedIteration(task, settings, probe.rng)
        reviews = [GridlockGuard(task, retreat=True)]
        super().__init__(
            task, start, recorder=recorder, algorithm=algorithm, probe=probe, reviews=reviews
        )
        if isinstance(start, Learner) and any(update.accepted for update in start.log):
            algorithm.state.step_share = settings.trained_step


def costates(A: Array, dt: float) -> Array:
    """Solve the Bellman equation backward from p = 0 at the end of the day (rush-costate).

    Args:
        A: Carries a deviation over each step, shape (steps, states, states).
        dt: The length of a step, in s.

    Returns:
        p at the end of each step in s, shape (steps, states).
    """
    p = np.zeros(A.shape[:-1])
    for k in reversed(range(1, len(A))):
        p[k - 1] = dt / 2 + A[k].T @ (dt / 2 + p[k])
    return p


def direction(difference: Array, M: Array, D: Array, penalty: Array, p_bar: Array) -> Array:
    """γ of rush-direction: between -1 and 1, and zero where D is greedy for the costate.

    `difference` is p_jj - p_ij in s, `M` the flow at the gate in veh/s, and `penalty` is 2vR.
    """
    return np.tanh((M * difference - penalty * D) / (M * p_bar + penalty))


class DampedIteration:
    """One step of policy iteration a day."""

    error_name = "TD error"

    @dataclass
    class State:
        fullest: Array  # the most that each region has held on any day, in veh
        step_share: float = 1.0  # η over its first value

    def __init__(self, task: Task, settings: Settings, rng: np.random.Generator) -> None:
        self.task, self.settings, self._rng, self._actor = task, settings, rng, Actor(task)
        self.state = self.State(np.zeros(task.network.regions))

    def update(self, data: DailyExperience, policy: Policy) -> Attempt:
        settings, state, actor = self.settings, self.state, self._actor
        totals = data.days.n @ self.task._totals.T
        state.fullest = np.maximum(state.fullest, totals.max(axis=(0, 1)))
        usable = (data.days.seen.mean(axis=1) > 0.5) & ~data.days.locked.any(axis=1)
        if not usable[-1]:
            return Attempt(policy, False, "too little of the day was measured")
        if usable.sum() < 2:
            return Attempt(policy, False, "there is no other day to compare with")
        days = data.days.select(usable)
        if not (rank := self._richness(days))[0]:
            return Attempt(policy, False, "the days did not differ; explore more", rank)

        deviations = Deviations(self.task, days, data.jam, settings.fit)
        posterior = deviations.fit()
        weights, safe = actor.imitate(policy, data.buffer), actor.safe(policy, data)
        features = actor.features(days.t[:-1], days.n[-1, :-1])
        D, gain = features @ weights, actor.law(weights).gain
        draws = self._draw(posterior)
        gamma = self._directions(deviations, draws, days.t, D, gain, policy.ceiling)

        # The damped step of rush-step, where alpha says how far the draws agree.
        alpha = np.sign(gamma).mean(axis=0) ** 2
        change = settings.step * state.step_share * alpha * gamma.mean(axis=0)
        state.step_share += settings.decay * (settings.last_step - state.step_share)

        law = actor.law(self._moved(weights, safe, features, change, data.jam))
        reason, size = "a step toward the critic's advice", math.sqrt(state.step_share)
        return Attempt(policy.by(law), True, reason, rank, posterior.error, probe_size=size)

    def _richness(self, days: Days) -> tuple[int, int, float]:
        """In how many directions the days' accumulations and gates differ."""
        scaled = np.concatenate([days.n[:, 1:] / self._actor.jam, days.u], axis=2)
        rows = (scaled - scaled[0]).reshape(-1, scaled.shape[2])
        return richness(rows.T @ rows)

    def _draw(self, posterior: Posterior) -> Array:
        """Values of θ that the days leave plausible, in pairs on either side of the mean."""
        normal = self._rng.standard_normal((self.settings.draws // 2, len(posterior.mean)))
        spread = 1 + self.settings.inflation * posterior.error
        offsets = spread * normal @ np.linalg.cholesky(posterior.covariance).T
        return posterior.mean + np.vstack([offsets, -offsets])

    def _directions(
        self, deviations: Deviations, draws: Array, t: Array, D: Array, gain: Array, ceiling: float
    ) -> Array:
        """γ for each draw of θ along the latest day, shape (draws, steps, gates)."""
        network, saturation, dt = self.task.network, self.task.saturation, t[1]
        parts = math.ceil(dt / MINUTE)  # a longer Euler step would be unstable
        penalty = 2 * saturation.half_range * saturation.weight
        p_bar = self.settings.decisive * (self.task.duration - t[:-1, None])
        du_dD = -ceiling * saturation.half_range * (1 - np.tanh(D) ** 2)
        du_dx = du_dD[..., None] * (gain @ deviations.C)
        gamma = []
        for theta in draws:
            slopes, M = deviations.linearized(theta)
            J = deviations.Lambda @ slopes + network.transfer @ (M[..., None] * du_dx)  # rush-loop
            A = np.linalg.matrix_power(np.eye(len(network.states)) + dt / parts * J, parts)
            difference = costates(A, dt) @ network.transfer
            gamma.append(direction(difference, abs(M), D, penalty, p_bar))
        return np.array(gamma)

    def _moved(
        self, weights: Array, safe: Array, features: Array, change: Array, jam: Array
    ) -> Array:
        """The weights whose D comes nearest to that of `weights` plus the `change`.

        Holding vehicles back pays only if the region ahead congests. Until that one has been
        crowded, a gate keeps the `safe` gain, and its bias may only open it wider.
        """
        knots, ridge = self._actor.knots, self.settings.ridge
        free = weights + _ridge_regression(features, change, ridge)
        bias = weights[-knots:] + _ridge_regression(features[:, -knots:], change, ridge)
        opened = np.vstack([safe[:-knots], np.minimum(bias, safe[-knots:])])
        crowded = self.state.fullest >= self.settings.crowded * jam
        return np.where(crowded[self.task.network.receiver], free, opened)


def _ridge_regression(features: Array, targets: Array, ridge: float) -> Array:
    """The weights that minimise the mean squared error, plus `ridge` times their own squares."""
    gram = features.T @ features + ridge * len(features) * np.eye(features.shape[1])
    return np.linalg.solve(gram, features.T @ targets)
