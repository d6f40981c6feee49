"""The record of one day, and what is measured from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from irlmfd._checks import Array
from irlmfd._model import Snapshot

from .scenario import Scenario

BAND = 0.02  # the paper's band for settling
FULL = 0.99  # the share of jam that counts as gridlock


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """One day, at the control instants. `irlmfd.display.plot_run` draws it.

    Attributes:
        scenario: What was simulated.
        t: In s, shape (instants,).
        n: The true accumulations in veh, shape (instants, states).
        u: The gates held from each instant to the next, shape (instants - 1, gates).
        waiting: Vehicles kept outside a full region, shape (instants,).
        completed: Trips ended so far, shape (instants,).
        time_spent: The total time so far in veh·s, shape (instants,), as a vehicle simulator added
            it up at each of its own steps. It is None for other plants.
    """

    scenario: Scenario
    t: Array
    n: Array
    u: Array
    waiting: Array
    completed: Array
    time_spent: Array | None = None

    @property
    def totals(self) -> Array:
        """The accumulation of each region in veh, shape (instants, regions)."""
        return self.n @ self.scenario.network.membership.T

    @property
    def state_cost(self) -> float:
        """The integral of ñᵀQñ, by trapezoids; NaN without a set point.

        Where the steady state is unknown, it counts the errors of the regional totals alone.
        """
        if not self.scenario.task.has_set_point:
            return np.nan
        centre, q = self.scenario.task._state_cost
        error = self.n - centre
        return self._integral((error @ q * error).sum(axis=1))

    @property
    def tts(self) -> float:
        """Total time spent in veh·s, vehicles waiting outside included.

        It comes from `time_spent`, or without that from the control instants, by trapezoids.
        """
        if self.time_spent is not None:
            return float(self.time_spent[-1] - self.time_spent[0])
        return self._integral(self.n.sum(axis=1) + self.waiting)

    @property
    def cost(self) -> float:
        """What is to be least, which is `state_cost` with a set point and otherwise `tts`."""
        return self.state_cost if self.scenario.task.has_set_point else self.tts

    @property
    def settling_time(self) -> Array:
        """For each region, the first instant (s) from which it stays within 2% of its target.

        It is infinite for a region that never settles, or has no target.
        """
        target = self.scenario.target
        if target is None:
            return np.full(self.scenario.network.regions, np.inf)
        inside = np.abs(self.totals - target) <= BAND * target
        stays = np.logical_and.accumulate(inside[::-1])[::-1]
        return np.where(stays[-1], self.t[stays.argmax(axis=0)], np.inf)

    @property
    def gridlocked(self) -> bool:
        """Whether any region reached 99% of its jam accumulation."""
        return bool((self.totals >= FULL * self.scenario.city.jam).any())

    def _integral(self, values: Array) -> float:
        return float(np.diff(self.t) @ (values[1:] + values[:-1]) / 2)

    def __repr__(self) -> str:
        measure = "state cost" if self.scenario.task.has_set_point else "TTS"
        ending = ", gridlocked" if self.gridlocked else ""
        return f"<Run of {self.scenario.name!r}: {measure} {self.cost:.4g}{ending}>"


def record(scenario: Scenario, t: ArrayLike, states: Sequence[Snapshot], u: Sequence[Array]) -> Run:
    """The run through `states` at the instants `t`, with the gates `u` held between them."""
    n, waiting, completed = (np.array(column, dtype=float) for column in zip(*states, strict=True))
    outside = waiting.reshape(len(n), -1).sum(axis=1)
    spent = [getattr(state, "time_spent", None) for state in states]
    time_spent = None if None in spent else np.array(spent, dtype=float)
    return Run(scenario, np.asarray(t, dtype=float), n, np.array(u), outside, completed, time_spent)
