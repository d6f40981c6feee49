"""How `irl-online` sees a city: readings and gates as the x and u of its update law, and back.

Time is counted in holds, accumulations in targets, and the cost so that Q's diagonal averages one.
"""

import numpy as np
from scipy.linalg import block_diag

from irlmfd._checks import Array
from irlmfd._controllers.law import GreedyLaw
from irlmfd._controllers.task import Task
from irlmfd.learning import ActorCritic

from ..starting import SPLIT_WEIGHT, TRIP, guessed_city, with_steady_state
from .scaling import Scaling
from .stack import StackRows

LAG = TRIP  # s: the queue behind a gate follows that gate in about the time of a trip
LAGGED_UNIT = 0.25  # the change in x that a lagged gate stands for, for each unit of its ratio


class ByDestination:
    """x = (n - n*) / target. A guess will do for n* and u*: the policy's offset corrects it.

    Attributes:
        hold: The time in s for which a gate setting is taken to last.
        q, r, directions: As `ActorCritic` takes them. A gate i→j moves vehicles from n_ij to n_jj.
        guess: A and B for each hold, of the guessed city from which the default start comes.
    """

    window = 5  # successive transitions that are averaged, so that their noise cancels

    def __init__(self, task: Task) -> None:
        self._task, network = task, task.network
        self._scaling = scaling = Scaling(with_steady_state(task))
        self.hold = scaling.hold
        size = scaling.q.diagonal().mean()
        self.q, self.r = scaling.q / size, scaling.r / size
        moved = network.transfer * scaling.unit[network.source] / scaling.unit[:, None]
        self.directions = _one_for_each_gate(moved)
        self._per_vehicle = (scaling.n_star > 0) / scaling.unit  # a state no trip uses stays at 0
        a, b = guessed_city(scaling.task).linearize(scaling.n_star, scaling.u_star)
        per_hold = self.hold / scaling.unit[:, None]
        self.guess = per_hold * a * scaling.unit, per_hold * b

    def rows(self, today: dict[str, Array], first: int) -> StackRows:
        """The transitions of `today`, from the row `first` on."""
        n, n_next, gates, dt = (today[name][first:] for name in ("n", "n_next", "u", "dt"))
        x = ((n + n_next) / 2 - self._scaling.n_star) * self._per_vehicle
        change = (n_next - n) * self._per_vehicle * self.hold / dt[:, None]
        return StackRows(x, gates - self._scaling.u_star, change)

    def moved(self, gates: Array, strengths: Array) -> Array:
        """The vehicles that these `gates` add to each reading in a hold."""
        return self._scaling.unit * (strengths @ (self.directions @ (gates - self._scaling.u_star)))

    def law(self, learned: ActorCritic) -> GreedyLaw:
        """The policy for the control -Kξ."""
        k = learned.weights.gain
        gain = k[:, :-1] * self._per_vehicle
        offset = self._scaling.u_star - k[:, -1] + gain @ self._scaling.n_star
        return GreedyLaw(self._task, gain, offset, learned.held_weight)


class FromTotals:
    """x = (y, z): the relative errors y of the totals, and the lagged gates z.

    Totals do not show how many vehicles wait behind each gate. That queue grows while the gate is
    shut and shrinks while it is open, so z, with ż = (u - z) / LAG, stands in for it.

    Attributes:
        hold, q, r, directions, guess: As for `ByDestination`. A gate moves vehicles between totals.
    """

    window = 1  # what z misses does not cancel in a mean, and would be counted once for each row

    def __init__(self, task: Task) -> None:
        self._task, self._rest = task, task.saturation.rest
        states, self._target = ByDestination(task), task.network.membership @ task._state_cost[0]
        regions, gates = task.network.regions, len(self._rest)
        self.hold, self.r = states.hold, states.r
        internal = task.network.origin == task.network.destination
        self.q = block_diag(states.q[np.ix_(internal, internal)], SPLIT_WEIGHT * np.eye(gates))
        moved = np.pad(task.network.membership @ states.directions, [(0, 0), (0, gates), (0, 0)])
        self.directions = np.concatenate([moved, [np.eye(regions + gates, gates, -regions)]])
        self.guess = self._in_totals(*states.guess)

    def _in_totals(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The guess for (y, z), if each queue were at rest for the totals y and the gates z."""
        network, lag = self._task.network, self.hold / LAG * np.eye(len(self._rest))
        totals, queues = network.membership, network.source
        at_rest = np.vstack([totals, a[queues]])  # times x, it gives y and -B z / LAGGED_UNIT
        x = np.linalg.lstsq(
            at_rest, block_diag(np.eye(len(totals)), -b[queues] / LAGGED_UNIT), None
        )[0]
        of_lag = np.hstack([np.zeros((len(lag), len(totals))), -lag])
        return np.vstack([totals @ a @ x, of_lag]), np.vstack([totals @ b, LAGGED_UNIT * lag])

    def moved(self, gates: Array, strengths: Array) -> Array:
        """The vehicles that these `gates` add to each reading in a hold."""
        change = strengths @ (self.directions @ (gates - self._rest))
        return self._target * change[: len(self._target)]

    def rows(self, today: dict[str, Array], first: int) -> StackRows:
        """The transitions of `today`, from the row `first` on."""
        u, starts, ends = today["u"] - self._rest, today["t"], today["t"] + today["dt"]

        def state(totals: Array, t: Array) -> Array:
            since = np.maximum(t[:, None] - np.array([ends, starts])[:, None], 0)
            faded_at_end, faded_at_start = np.exp(-since / LAG)
            lagged = (faded_at_end - faded_at_start) @ u
            return np.hstack([totals / self._target - 1, LAGGED_UNIT * lagged])

        before = state(today["n"][first:], starts[first:])
        after = state(today["n_next"][first:], ends[first:])
        holds = today["dt"][first:, None] / self.hold
        return StackRows((before + after) / 2, u[first:], (after - before) / holds)

    def law(self, learned: ActorCritic) -> GreedyLaw:
        """The policy for the control -Kξ once z has caught up with it, so it needs no memory."""
        regions, k = self._task.network.regions, learned.weights.gain
        k = np.linalg.solve(np.eye(len(k)) + LAGGED_UNIT * k[:, regions:-1], k)
        on_totals = k[:, :regions]
        offset = self._rest - k[:, -1] + on_totals.sum(axis=1)
        return GreedyLaw(self._task, on_totals / self._target, offset, learned.held_weight)


def _one_for_each_gate(moved: Array) -> Array:
    """The directions S_k: each is `moved`, shape (states, gates), with only gate k's column."""
    return moved * np.eye(moved.shape[1])[:, None]
