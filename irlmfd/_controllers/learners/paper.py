"""The learner of Chen et al. (2022), and the repairs that keep its separate actor and critic."""

import copy
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from irlmfd._checks import Array, count, flag, positive, vector
from irlmfd._controllers.base import Controller
from irlmfd._controllers.law import TanhLaw
from irlmfd._controllers.task import Task
from irlmfd.learning import (
    BellmanRows,
    Cost,
    PolynomialBasis,
    ReplayBuffer,
    Saturation,
    Transitions,
    bellman_rows,
    gradient_flow,
    richness,
    solve_batch,
)
from irlmfd.learning._solvers import relative_error

from .base import Learner, exposed
from .policy import Attempt, Policy
from .probe import Probe
from .recorder import Experience, Recorder
from .starting import guessed_city, starting_law

# The paper's learning rate β for each reinforcement interval in s.
RATES = {15: 0.01, 20: 0.007, 30: 0.005, 45: 0.003, 60: 0.0001, 90: 0.00007}
MOST_WEIGHTS = 250  # which sets the critic's degree, unless that is given
BATCH_SIZE = 250


@dataclass(frozen=True)
class Settings:
    solver: str  # this and the next three are the options of `PaperIRL`
    row_weights: bool
    instruments: bool
    batch_size: int
    discounts: tuple[float, ...]  # ρ = 1 / horizon, in 1/s
    rounds: int = 10  # of policy iteration in one update by the batch solver
    near: float = 0.05  # row weights level off where the squared scaled state falls below this
    shut: float = 3.0  # an argument of tanh at which a gate is as good as on its limit


class PaperIRL(Learner):
    """Off-policy IRL with a polynomial critic, a linear actor, and replay.

    It follows its starting policy until it holds as many transitions as it has weights, the fewest
    that can meet the rank condition. The actor then starts from its best fit to that policy, and
    the critic from zero. Nothing guards an update, so it can gridlock a city.

    These differ from the printed method even by default. The penalty vanishes at u*. The actor's
    regressors carry a minus, and are recomputed for the present policy. The total-time objective
    uses the saturating penalty too; and its actor, having no constant term, measures n from a state
    at which the default starting policy holds the gates in the middle.

    The paper mentions no scaling, so states are in vehicles. The regressors are then so long that
    the normalised gradient law all but stands still.

    Args:
        scaled: Measure states in tenths of the region's jam, rather than in vehicles.
        degrees: The critic's degree, or degrees. By default the highest of 6, 4 and 2 at which
            the weights number at most 250: the paper's 84 terms for 4 states and 210 for 7.
        solver: ``"gradient"`` is the paper's law, at every sample. ``"batch"`` makes ten rounds of
            policy iteration by least squares on the whole buffer, at the end of each day.
        hold_aware: Raise the control weight R to suit the time for which gates are held.
        row_weights: Divide each equation by 0.05 + the squared length of the scaled state.
        instruments: Use instrumental variables in the batch solver.
        horizons: Discount the cost, with these time constants in s. The batch solver works through
            them in order at each update; the gradient law moves on by one each day.
        rate: The learning rate β in 1/s. By default the paper's for the sample interval,
            interpolated between those that it lists.
        update_interval: Seconds between updates within a day, in place of the solver's habit.
        exploration: The largest probe, as a share of each gate's half-range.
        batch_size: How many stored transitions the gradient law replays at each sample.
        buffer_size: How many transitions are kept.

    Attributes:
        critic, actor: The two `PolynomialBasis` objects.
        weights: The critic's, then the actor's gate by gate. None until learning begins.
        cost: The `Cost` that is being minimised, before any discount.
        rate: β, in 1/s.
    """

    critic, actor = exposed("_algorithm.critic"), exposed("_algorithm.actor")
    cost, weights = exposed("_algorithm.cost"), exposed("_algorithm.state.weights")
    rate = exposed("_algorithm.state.rate")

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        scaled: bool = False,
        degrees: int | Sequence[int] | None = None,
        solver: str = "gradient",
        hold_aware: bool = False,
        row_weights: bool = False,
        instruments: bool = False,
        horizons: float | Sequence[float] | None = None,
        rate: float | None = None,
        update_interval: float | None = None,
        exploration: float = 0.75,
        batch_size: int = BATCH_SIZE,
        buffer_size: int = 1000,
    ) -> None:
        if solver not in ("gradient", "batch"):
            raise ValueError(f'solver is {solver!r}; give "gradient" or "batch"')
        if flag("instruments", instruments) and solver == "gradient":
            raise ValueError(
                'instruments is True, but the gradient law has none; add solver="batch"'
            )
        if solver == "batch" and (rate is not None or batch_size != BATCH_SIZE):
            warnings.warn("the batch solver ignores rate and batch_size", stacklevel=3)
        listed = vector("horizons", [] if horizons is None else horizons, None, 0, above=True)
        settings = Settings(
            solver,
            flag("row_weights", row_weights),
            instruments,
            count("batch_size", batch_size),
            discounts=tuple(1 / listed) or (0.0,),
        )
        pause = 0.0 if solver == "gradient" else math.inf
        if update_interval is not None:
            pause = positive("update_interval", update_interval)
        rate = _paper_rate(task.sample_interval) if rate is None else positive("rate", rate)

        states, gates = len(task._region_of), len(task.network.gates)
        scale = _tenths_of_jam(task) if flag("scaled", scaled) else 1.0
        degrees = _paper_degree(states, gates) if degrees is None else degrees
        critic, actor = PolynomialBasis(states, degrees, scale), PolynomialBasis(states, 1, scale)
        weight = task.control_weight + (_hold_weight(task) if flag("hold_aware", hold_aware) else 0)
        penalty = Saturation(task.network.u_min, task.network.u_max, task.u_star, weight)
        cost = Cost(_vehicles if task.state_weight is None else task.state_weight, penalty)

        probe = Probe(task, seed, exploration, length=1)
        recorder = Recorder(task, buffer_size, task.sample_interval, pause)
        algorithm = PrintedLaw(task, settings, critic, actor, cost, rate, probe.rng, pause > 0)
        super().__init__(task, start, recorder=recorder, algorithm=algorithm, probe=probe)
        self._unsaved = {"critic": critic, "actor": actor, "cost": cost}
        if algorithm.unknowns > buffer_size:
            raise ValueError(
                f"buffer_size is {buffer_size}, but the rank condition needs a transition for each "
                f"of {algorithm.unknowns} weights; enlarge it, lower the degrees, or use irl"
            )


class PrintedLaw:
    """Solves the off-policy IRL Bellman equation (`irl-off-policy`) for W = (W_V, W_D).

    The critic is V = W_V · φ(x), and the actor D = W_D ψ(x). Each transition gives one equation
    that is linear in W (`irl-kronecker`), which `bellman_rows` writes.
    """

    error_name = "TD error"

    @dataclass
    class State:
        rate: float  # β
        weights: Array | None = None  # W

    def __init__(
        self,
        task: Task,
        settings: Settings,
        critic: PolynomialBasis,
        actor: PolynomialBasis,
        cost: Cost,
        rate: float,
        rng: np.random.Generator,
        log_all: bool,
    ) -> None:
        """Without `log_all`, only the last update of a day is logged."""
        self.task, self.settings, self.state = task, settings, self.State(rate)
        self.critic, self.actor, self.cost = critic, actor, cost
        self._rng, self._log_all = rng, log_all
        self.unknowns = critic.size + len(task.network.gates) * actor.size
        # x = n - origin. The actor has no constant term, so it is zero at x = pivot.
        self._origin = self._pivot = np.zeros(actor.size)
        if task.has_set_point:
            self._origin = task.set_point()[0]
        else:
            default = starting_law(task)
            self._pivot = np.linalg.lstsq(default.gain, -default.bias.mean(axis=0))[0]

    def update(self, data: Experience, policy: Policy) -> Attempt:
        logged, buffer = self._log_all or data.evening, data.buffer
        if len(buffer) < self.unknowns:
            if not logged:
                return Attempt(policy, False, "")
            rows = self._rows(buffer, slice(None), np.zeros(self.unknowns), 0.0)
            return Attempt(policy, False, "fewer transitions than weights", richness(rows[0]))

        weights = self.state.weights
        if weights is None:
            weights = self._first_weights(buffer, policy)
        solve = self._gradient_law if self.settings.solver == "gradient" else self._policy_iteration
        weights, rows = solve(data, weights)

        finite = bool(np.abs(weights).max() < 1e100)
        if finite:
            self.state.weights, gain = weights, self._actor_weights(weights) / self.actor.scale
            bias = -gain @ (self._origin + self._pivot) - self.task.saturation.offset
            policy = policy.by(TanhLaw(self.task, gain, bias))
        if not logged:
            return Attempt(policy, finite, "")
        reason = f"{self.settings.solver} update" if finite else "the weights overflowed"
        error = relative_error(rows.regressors, rows.targets, weights)
        return Attempt(policy, finite, reason, richness(rows.regressors), error)

    def _gradient_law(self, data: Experience, weights: Array) -> tuple[Array, BellmanRows]:
        """Follow the printed law, on the latest transition and some that are replayed."""
        settings, latest = self.settings, len(data.buffer) - 1
        replayed = self._rng.choice(latest, min(settings.batch_size, latest), replace=False)
        discount = settings.discounts[min(data.day, len(settings.discounts)) - 1]
        rows = self._rows(data.buffer, np.append(replayed, latest), weights, discount)
        elapsed = float(data.buffer["dt"][len(data.buffer) - data.new :].sum())
        return gradient_flow(weights, rows.regressors, rows.targets, self.state.rate, elapsed), rows

    def _policy_iteration(self, data: Experience, weights: Array) -> tuple[Array, BellmanRows]:
        """Solve the whole buffer's equations by least squares, for one policy after another."""
        settings = self.settings
        repeats = math.ceil(settings.rounds / len(settings.discounts))
        for discount in np.repeat(settings.discounts, repeats):
            rows = self._rows(data.buffer, slice(None), weights, discount)
            instruments = rows.instruments if settings.instruments else None
            weights = solve_batch(rows.regressors, rows.targets, instruments=instruments)
        return weights, rows

    def _rows(
        self, buffer: ReplayBuffer, chosen: slice | Array, weights: Array, discount: float
    ) -> BellmanRows:
        """The Bellman equations that evaluate the actor in `weights`, on some transitions."""
        n, n_next, u, dt = (buffer[field][chosen] for field in ("n", "n_next", "u", "dt"))
        data = Transitions(np.stack([n, n_next], axis=1) - self._origin, u, dt)
        penalty, gains = self.cost.control, self._actor_weights(weights).T
        cost = Cost(self.cost.state, penalty, discount)
        rows = bellman_rows(
            data, cost, self.critic, self._psi, lambda x: penalty.control(self._psi(x) @ gains)
        )
        if not self.settings.row_weights:
            return rows
        scaled = data.x[:, 0] / _tenths_of_jam(self.task)
        size = self.settings.near + (scaled**2).sum(axis=1, keepdims=True)
        return BellmanRows(rows[0] / size, rows[1] / size[:, 0], rows[2] / size)

    def _psi(self, x: Array) -> Array:
        return self.actor(x - self._pivot)

    def _actor_weights(self, weights: Array) -> Array:
        return weights[self.critic.size :].reshape(-1, self.actor.size)

    def _first_weights(self, buffer: ReplayBuffer, policy: Policy) -> Array:
        """A critic of zero, and the actor nearest to the starting policy on the states seen."""
        chosen = np.linspace(0, len(buffer) - 1, 10 * self.actor.size).astype(int)
        times, states = buffer["t"][chosen], buffer["n"][chosen]
        start, gates = copy.deepcopy(policy.controller), []
        for t, n in zip(times, states, strict=True):
            if start is not None:
                start.reset()
            gates.append(policy.law(t, n) if start is None else start.step(t, n))
        arguments = self.task.saturation.argument(np.array(gates))
        if start is not None:  # it may sit on a limit, where the argument is infinite
            arguments = np.clip(arguments, -self.settings.shut, self.settings.shut)
        gains = np.linalg.lstsq(self._psi(states - self._origin), arguments)[0]
        return np.concatenate([np.zeros(self.critic.size), gains.T.ravel()])


def _tenths_of_jam(task: Task) -> Array:
    return task.jam[task._region_of] / 10


def _vehicles(n: Array) -> Array:
    return n.sum(axis=-1)


def _paper_rate(interval: float) -> float:
    return math.exp(np.interp(interval, list(RATES), np.log(list(RATES.values()))))


def _paper_degree(states: int, gates: int) -> int:
    fits = [d for d in (6, 4) if math.comb(states + d - 1, d) + gates * states <= MOST_WEIGHTS]
    return fits[0] if fits else 2


def _hold_weight(task: Task) -> Array:
    """What to add to R, so that the best policy does not overshoot within one hold.

    A gate that moves by one shifts a guessed number of vehicles during the hold. The weight is the
    running cost of having that many out of place.
    """
    hold = task._hold
    network = task.network
    if task.has_set_point:
        n_star, _, q = task.set_point()
        moved = hold * guessed_city(task).input_matrix(n_star)
        return np.diag(moved.T @ q @ moved)
    half_full = (task.jam / 2 / network.membership.sum(axis=1))[network.origin]
    return hold * guessed_city(task).flows(half_full)[network.source]
