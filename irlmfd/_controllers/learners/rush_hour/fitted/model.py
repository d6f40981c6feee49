"""The family of cities that `irl-dyna` chooses from, written in CasADi for its derivatives.

Region i has the speed, in mean trips a second::

    v_i = v⁰_i exp(-b_i x_i - x_i^a_i / a_i),      x_i = (moving_i / n^c_i) exp(κ queue_i / n^c_i)

so the stated jam appears nowhere. A share φ of trips passes through a chain of stages, which makes
their lengths nearly equal; the rest end at a constant rate, as in the book's equations. A share σ
of the vehicles that reach a gate queue there, and leave at no more than u times a saturation flow;
the rest cross with probability u, as in the book.

Signals have two more effects. A green light is of no use when the street beyond it is full, so the
saturation flow into region j is divided by 1 + (x_j n^c_j / n^b_j)^γ. And green that a gate gives
up goes to the cross street, so each gate into j multiplies v_j by exp(η (u_max² - u²)). With
φ = σ = η = 0 this is the book's model.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from irlmfd._checks import Array
from irlmfd._controllers.learners.starting import TRIP
from irlmfd._controllers.task import Task

from ..series import hats

STAGES = 3
KNOTS = 25  # of the demand, joined by lines
OWN_KNOTS = 200  # the most for all pairs together, so that a large city stays quick to fit
LONGEST_STEP = 30.0  # s, of Euler's method


class Model:
    """The equations for one task, and a weak prior on their parameters.

    The parameters θ that all days share are the traffic's and then the demand's, whose logarithm
    is a curve that all pairs share plus one of each pair's own. Each day has further *effects* of
    its own: how late its demand is (in twentieths of the day), and the logarithms of a factor on
    all of it and on each pair's.

    Attributes:
        t: The bounds of the steps, in s.
        place: Where each named part lies in θ.
        mean, precision, lower, upper: The Gaussian prior on θ, and its bounds.
        effect_spread: The prior standard deviation of each effect.
        demand: CasADi function (θ and a day's effects) → the demand in each step.
        first: CasADi function (reading, traffic) → the first state.
        step: CasADi function (state, u, demand, traffic) → the state a step later.
        read: CasADi function state → what the sensors would read.
        scale: CasADi function (state, factor) → the state with each reading's vehicles multiplied.
    """

    def __init__(self, task: Task, steps: int) -> None:
        self.task, self.t = task, np.linspace(0, task.duration, steps + 1)
        network = task.network
        self.states, self.effects = len(network.states), 2 + len(network.states)
        self.effect_spread = np.array([0.5, 0.05, *[0.025] * self.states])
        flow = task.jam / TRIP / 6  # a guess at each region's capacity, in veh/s
        narrower = np.minimum(flow[network.sender], flow[network.receiver])
        ones, free = np.ones(network.regions), np.inf
        own = int(np.clip(OWN_KNOTS // self.states, 3, KNOTS))
        self._own_hats = hats(np.linspace(0, 1, KNOTS), own, 1).T
        parts = {  # mean, standard deviation, lower and upper bound
            "log_speed": (-np.log(TRIP) * ones, 0.7, -free, -np.log(self._euler_step)),
            "log_critical": (np.log(0.45 * task.jam), 0.4, -free, free),
            "power": (2.5 * ones, 0.8, 1.5, 8),
            "slope": (0.4 * ones, 0.4, 0, 3),
            "queue_room": ([0.5], 0.3, 0, 2),
            "staged": ([0.4], 0.5, 0, 1),
            "queued": ([0.4], 0.5, 0, 1),
            "log_saturation_flow": (np.log(narrower), 0.7, -free, free),
            "log_blocked": (np.log(0.6 * task.jam), 0.7, -free, free),
            "blocking_power": ([4.0], 2, 1.5, 10),
            "cross_street": (np.zeros(len(network.gates)), 0.3, 0, 2),
            "first_split": (np.zeros(self.states), 0.7, -free, free),
            "shared_demand": (np.zeros(KNOTS), 1, -free, free),
            "own_demand": (np.tile(np.log(flow[network.origin] / 4), own), 1, -free, free),
        }
        sizes = [len(part[0]) for part in parts.values()]
        ends = np.cumsum(sizes).tolist()
        self.place = {k: slice(b - a, b) for k, a, b in zip(parts, sizes, ends, strict=True)}
        self.mean = np.concatenate([part[0] for part in parts.values()])
        spread, self.lower, self.upper = np.repeat([p[1:] for p in parts.values()], sizes, 0).T
        self.traffic = slice(0, self.place["shared_demand"].start)
        self.precision = block_diag(
            np.diag(spread[self.traffic] ** -2), *self._demand_precision(own)
        )
        self._write_equations()
        self._write_demand()

    @property
    def _euler_step(self) -> float:
        return self.t[1] / math.ceil(self.t[1] / min(LONGEST_STEP, self.task.duration / 180) - 1e-9)

    def _demand_precision(self, own: int) -> tuple[Array, Array]:
        """Each curve is a level plus a random walk, whose steps are small for a set point."""

        def precision(knots: int, level: float, change: float) -> Array:
            clock = np.linspace(0, 1, knots) * (0.01 if self.task.has_set_point else 1)
            return np.linalg.inv(level**2 + change**2 * np.minimum.outer(clock, clock))

        # Totals say little of any one pair, so there the pairs are taken to rise and fall together.
        change = 0.4 if self.task.reads == "totals" else 1.2
        return precision(KNOTS, 0.5, 1), np.kron(precision(own, 0.7, change), np.eye(self.states))

    def _write_demand(self) -> None:
        import casadi

        steps, point = len(self.t) - 1, casadi.SX.sym("point", len(self.mean) + self.effects)
        late, level, pairs = point[len(self.mean)], point[len(self.mean) + 1], point[-self.states :]
        clock = (np.arange(steps)[None] + 0.5) / steps - late / 20
        place = casadi.fmin(casadi.fmax(clock, 0), 1) * (KNOTS - 1)
        lines = casadi.vertcat(*(casadi.fmax(1 - casadi.fabs(place - k), 0) for k in range(KNOTS)))
        own = point[self.place["own_demand"]].reshape((self.states, -1))
        logs = own @ casadi.sparsify(casadi.DM(self._own_hats))
        logs += casadi.repmat(point[self.place["shared_demand"]].T, self.states, 1)
        rates = casadi.exp(logs + casadi.repmat(level + pairs, 1, KNOTS))
        self.demand = casadi.Function("demand", [point], [rates @ lines])

    def guess(self, queued: float, crossing: float) -> Array:
        """The prior mean, with another share `queued`, and more `crossing` trips."""
        network, theta = self.task.network, self.mean.copy()
        tilt = np.where(network.origin == network.destination, -crossing, crossing)
        theta[self.place["own_demand"]] += np.tile(tilt, len(self._own_hats))
        theta[self.place["queued"]] = queued
        return theta

    def log_speed(self, theta: Any, x: Any) -> Any:
        """log v for each region at the load x with open gates, for arrays or CasADi's symbols."""
        log_speed, power, slope = (theta[self.place[k]] for k in ("log_speed", "power", "slope"))
        return log_speed - slope * x - (x + 1e-9) ** power / power

    def _write_equations(self) -> None:
        import casadi  # slow to load, and most programs never need it

        task, network, symbol, h = self.task, self.task.network, casadi.SX.sym, self._euler_step
        theta = symbol("traffic", self.traffic.stop)
        p = {name: theta[place] for name, place in self.place.items() if "demand" not in name}
        staged, queued, critical = p["staged"], p["queued"], casadi.exp(p["log_critical"])
        states, gates = np.eye(self.states), len(network.gates)
        in_region, source, sink, sensors = (
            casadi.sparsify(casadi.DM(matrix))
            for matrix in (
                network.membership,
                states[:, network.source],
                states[:, network.sink],
                np.eye(len(task._region_of))[:, task._reading_of],
            )
        )

        # A state is a column for the memoryless trips and one for each stage, and the queues.
        def pack(moving: Any, queue: Any) -> Any:
            return casadi.vertcat(casadi.vec(moving), queue)

        def euler(moving: Any, queue: Any, u: Any, q: Any) -> tuple[Any, Any]:
            load = in_region @ casadi.sum2(moving) / critical
            load *= casadi.exp(p["queue_room"] * (in_region @ (source @ queue)) / critical)
            relief = in_region @ (sink @ (p["cross_street"] * (network.u_max**2 - u**2)))
            distance = h * in_region.T @ casadi.exp(self.log_speed(theta, load) + relief)
            shares = casadi.fmin(casadi.horzcat(distance, *[STAGES * distance] * STAGES), 1)
            leaving = shares * moving
            at_gate = source.T @ (leaving[:, 0] + leaving[:, -1])
            queue = queue + queued * at_gate
            blocked = (load * critical / casadi.exp(p["log_blocked"]) + 1e-9) ** p["blocking_power"]
            capacity = queued * u * casadi.exp(p["log_saturation_flow"]) * h
            capacity /= 1 + sink.T @ (in_region.T @ blocked)
            served = queue * capacity / (queue**8 + capacity**8 + 1e-24) ** (1 / 8)  # a smooth min
            free = (1 - queued) * at_gate
            entering = h * q + sink @ (served + u * free) + source @ ((1 - u) * free)
            arriving = casadi.horzcat((1 - staged) * entering, staged * entering, leaving[:, 1:-1])
            return moving - leaving + arriving, queue - served

        moving, queue = symbol("moving", self.states, 1 + STAGES), symbol("queue", gates)
        u, q = symbol("u", gates), symbol("q", self.states)
        state, after = pack(moving, queue), (moving, queue)
        for _ in range(round(self.t[1] / h)):
            after = euler(*after, u, q)
        self.step = casadi.Function("step", [state, u, q, theta], [pack(*after)], {"cse": True})
        predicted = sensors @ (casadi.sum2(moving) + source @ queue)
        self.read = casadi.Function("read", [state], [predicted])

        reading, factor = symbol("reading", sensors.size1()), symbol("factor", sensors.size1())
        spread = sensors.T @ factor
        scaled = pack(casadi.diag(spread) @ moving, source.T @ spread * queue)
        self.scale = casadi.Function("scale", [state, factor], [scaled])

        split = casadi.exp(p["first_split"])
        n = split * (sensors.T @ (reading / (sensors @ split)))
        steady = casadi.horzcat(1 - staged, *[staged / STAGES] * STAGES)
        self.first = casadi.Function("first", [reading, theta], [pack(n @ steady, 0 * queue)])


@lru_cache(maxsize=4)
def model_of(task: Task, steps: int) -> Model:
    """The model for a task. It is kept, since writing the equations takes a while."""
    return Model(task, steps)
