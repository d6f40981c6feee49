"""The safety filter of the set-point learners, which protects a crowded region.

A linear policy counts on every gate. When the gate out of a congested region is already wide open,
it asks for more of it in vain, and leaves the gates into the region too far open.

A region's *excess* e is how far it is along the way from its target to jam. For a gate from i to
j, the filter adds p_j - p_i to the argument of tanh, with::

    p = fixed_gain · max(e - crowded, 0) + k · max(e, 0)

The gain k is adaptive. It rises whenever the region's excess passes the day's record, and so is
ready sooner on the next morning.
"""

import copy
import math
from dataclasses import dataclass, replace
from operator import sub

import numpy as np

from irlmfd._checks import Array
from irlmfd._controllers.law import Law
from irlmfd._controllers.task import Task

from ..policy import Policy
from ..recorder import MINUTE
from ..starting import starting_law


@dataclass(frozen=True)
class Settings:
    crowded: float = 0.05  # the excess up to which a region is left to the policy
    danger: float = 0.15  # and that beyond which the gates follow the safe policy
    fixed_gain: float = 10.0  # without it, a first day from fixed gates often gridlocks
    growth: float = 300.0  # the rise of k for each unit by which the record is passed
    largest_gain: float = 50.0  # the limit of k
    overnight: float = 0.95  # the share of k that is kept, so that a passing trouble is forgotten


class SafetyFilter:
    """Shuts the gates into a crowded region, and opens those out of it."""

    @dataclass
    class State:
        gains: Array  # k, for each region
        unread: Array  # which sensors have not yet reported today
        first_law: Law  # the safe policy, unless `shrink` has made a better one
        from_first_law: bool  # whether the learner began by that, and not by a controller
        record: float = math.inf  # the largest excess today
        active: bool = False  # it waits for learning, so that an untrained policy stays as it is

    def __init__(self, task: Task, from_first_law: bool) -> None:
        network, self._saturation, target = task.network, task.saturation, np.asarray(task.target)
        self.settings = Settings()
        room, region = task.jam - target, np.eye(network.regions)
        self._per_vehicle, self._at_target = task._totals.T / room, (target / room).tolist()
        strength = min(1.0, MINUTE / task._hold)  # more would make long holds overshoot
        self._pattern = strength * (region[network.receiver] - region[network.sender])
        gains, unread = np.zeros(network.regions), np.ones(len(task._region_of), dtype=bool)
        self.state = SafetyFilter.State(gains, unread, starting_law(task), from_first_law)

    def excess(self, n: Array) -> Array:
        """For each region: 0 at its target, and 1 at jam."""
        return n.dot(self._per_vehicle) - self._at_target

    def reset(self) -> None:
        """Begin a day."""
        self.state.unread = np.ones_like(self.state.unread)

    def observe(self, reading: Array, n: Array) -> None:
        """Once every sensor has reported, note where the day began: the policy is not to blame."""
        state = self.state
        if state.unread.any():
            state.active, state.unread = True, state.unread & np.isnan(reading)
            if not state.unread.any():
                state.gains = self.settings.overnight * state.gains
                state.record = max(self.excess(n).max(), 0.0) + self.settings.crowded

    def filter(self, t: float, n: Array, u: Array, policy: Policy, learning: bool) -> Array:
        """The gates that protect the city, given the gates `u` that `policy` proposes."""
        state, settings = self.state, self.settings
        # For a few numbers plain Python is the quicker, and most steps end here.
        worst = max(map(sub, n.dot(self._per_vehicle).tolist(), self._at_target))
        if not state.active or worst <= (0.0 if any(state.gains.tolist()) else settings.crowded):
            return u
        excess, by_law = self.excess(n), policy.controller is None
        if learning and worst > state.record and not state.unread.any():
            # What another controller lets in is no fault of the learned policy: it raises no gain.
            rise = by_law * settings.growth * (worst - state.record) * (excess == excess.max())
            state.gains, state.record = np.minimum(state.gains + rise, settings.largest_gain), worst
        if worst > settings.danger and by_law:
            u = (policy.safe or state.first_law)(t, n)
        push = settings.fixed_gain * np.maximum(excess - settings.crowded, 0)
        push += state.gains * np.maximum(excess, 0)
        return self._saturation.control(self._saturation.argument(u) + self._pattern.dot(push))

    def take_over(self, policy: Policy, other: "SafetyFilter | None") -> None:
        """Go on from a trained start: its policy, and its own filter if it had one."""
        state = copy.copy(other.state) if other else self.state
        self.state = replace(state, first_law=policy.law, from_first_law=True)
        self.reset()

    def report(self) -> list[str]:
        """A line for the learner's report, if the adaptive gain has risen."""
        gains = self.state.gains.round(1).tolist()
        return [f"fallback gain by region: {gains}"] if any(gains) else []
