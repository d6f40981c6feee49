"""The parameters θ of the model, and what is believed of them before the first day."""

import numpy as np
from scipy.linalg import block_diag

from irlmfd._checks import Array
from irlmfd._controllers.task import Task

from ...starting import TRIP

KNOTS = 25  # of the demand, joined by lines
OWN_KNOTS = 200  # the most for all pairs together, so that a large city stays quick to fit


class Prior:
    """A weak Gaussian prior, with bounds. It is drawn from the stated jam and nothing measured.

    θ lists the traffic's parameters, whose symbols are those of `model.py`, and then the demand's.
    The logarithm of the demand is a curve that all pairs share plus one of each pair's own. Each
    day has further *effects*: how late its demand is (in twentieths of the day), and the logarithms
    of a factor on all of it and on each pair's.

    Attributes:
        place, traffic: Where each named part lies in θ, and where all the traffic's parts do.
        mean, precision, lower, upper: Of θ.
        effect_spread: The standard deviation of each effect.
        own_knots: Of each pair's own curve.
    """

    def __init__(self, task: Task, euler_step: float) -> None:
        network, ones, free = task.network, np.ones(task.network.regions), np.inf
        states = len(network.states)
        self.own_knots = own = int(np.clip(OWN_KNOTS // states, 3, KNOTS))
        self.effect_spread = np.array([0.5, 0.05, *[0.025] * states])
        capacity = task.jam / TRIP / 6  # a guess for each region, in veh/s
        narrower = np.minimum(capacity[network.sender], capacity[network.receiver])
        parts = {  # mean, standard deviation, lower and upper bound
            "log_speed": (-np.log(TRIP) * ones, 0.7, -free, -np.log(euler_step)),  # v⁰
            "log_critical": (np.log(0.45 * task.jam), 0.4, -free, free),  # n^c
            "power": (2.5 * ones, 0.8, 1.5, 8),  # a
            "slope": (0.4 * ones, 0.4, 0, 3),  # b
            "queue_room": ([0.5], 0.3, 0, 2),  # κ
            "staged": ([0.4], 0.5, 0, 1),  # φ
            "queued": ([0.9], 0.5, 0, 1),  # σ
            "log_saturation_flow": (np.log(narrower), 0.7, -free, free),  # s
            "log_blocked": (np.log(0.6 * task.jam), 0.7, -free, free),  # n^b
            "blocking_power": ([4.0], 2, 1.5, 10),  # γ
            "cross_street": (np.zeros(len(network.gates)), 0.3, 0, 2),  # η
            "first_split": (np.zeros(states), 0.7, -free, free),  # of a total, among destinations
            "shared_demand": (np.zeros(KNOTS), 1, -free, free),
            "own_demand": (np.tile(np.log(capacity[network.origin] / 4), own), 1, -free, free),
        }
        sizes = [len(part[0]) for part in parts.values()]
        ends = np.cumsum(sizes).tolist()
        self.place = {k: slice(b - a, b) for k, a, b in zip(parts, sizes, ends, strict=True)}
        self.traffic = slice(0, self.place["shared_demand"].start)
        self.mean = np.concatenate([part[0] for part in parts.values()])
        spread, self.lower, self.upper = np.repeat([p[1:] for p in parts.values()], sizes, 0).T

        # Totals say little of any one pair, so there the pairs are taken to rise and fall together.
        own_change = 0.4 if task.reads == "totals" else 1.2
        self.precision = block_diag(
            np.diag(spread[self.traffic] ** -2),
            _random_walk(task, KNOTS, level=0.5, change=1),
            np.kron(_random_walk(task, own, level=0.7, change=own_change), np.eye(states)),
        )


def _random_walk(task: Task, knots: int, level: float, change: float) -> Array:
    """The precision of a curve, given the spread of its first level and of its change in a day."""
    clock = np.linspace(0, 1, knots) * (0.01 if task.has_set_point else 1)  # steady for a set point
    return np.linalg.inv(level**2 + change**2 * np.minimum.outer(clock, clock))
