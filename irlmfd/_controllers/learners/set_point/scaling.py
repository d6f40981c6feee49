"""The units in which the set-point algorithms work, and the tanh policy for a linear gain."""

import numpy as np

from irlmfd._checks import Array
from irlmfd._controllers.law import TanhLaw
from irlmfd._controllers.task import Task

from ..recorder import shortest_transition


class Scaling:
    """The state is ξ = (x, 1), with x = (n - n*) / target. A policy is u = u* - Kξ, through tanh.

    Attributes:
        n_star, u_star: The steady state.
        unit: For each state, the target of its region in veh.
        q, r: The running cost is about xᵀQx + ũᵀRũ, where ũ = u - u*.
        hold: The time in s for which a gate setting is taken to last.
    """

    def __init__(self, task: Task) -> None:
        self.task, network = task, task.network
        self.n_star, self.u_star, q = task.set_point()
        self.unit = (network.membership @ self.n_star)[network.origin]
        self.q, self.r = q * np.outer(self.unit, self.unit), np.diag(task.saturation.curvature)
        self.hold = max(task._hold, shortest_transition(task))

    def law(self, gain: Array) -> TanhLaw:
        """The tanh policy that agrees with u = u* - Kξ near the set point."""
        return TanhLaw.from_linear(self.task, gain[:, :-1] / self.unit, shift=gain[:, -1])
