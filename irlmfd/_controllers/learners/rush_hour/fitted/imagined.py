"""Imagined days in a fitted city, and the law that does best on them."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, ndtri

from irlmfd._checks import Array

from ..actor import Actor
from ..series import hats
from .fit import FittedCity
from .observer import observer_of
from .rollout import World, rollout

DAYS = 16
PRIOR_DAYS = 2  # the prior spread of the mornings counts for as much as this many real ones
HEAVIER = 2.0  # times `caution`: by how many standard deviations the mornings lean to the heavy
HARM, EDGE = 2.0, 0.005  # doing worse than the starting law counts thrice; the kink's width
TIE = 0.003  # the share of the cost that a change of a gate's gains by their own size must save


class ImaginedDays:
    """Days that differ in their parameters, demand, first state and sensor errors.

    Each is built on a recorded day, and repeats the corrections that the observer needed to follow
    that day with the drawn parameters. So the model is trusted only for what a change would do.

    Args:
        city: The fit.
        start: The weights of the starting law, against which other laws are judged.
        caution: How much the days differ beyond what the real ones did.
        rng: Draws the differences.
        ceiling: The share of their range to which the gates open, under every law.
    """

    def __init__(
        self,
        city: FittedCity,
        start: Array,
        caution: float,
        rng: np.random.Generator,
        ceiling: float = 1.0,
    ) -> None:
        model, task, real = city.model, city.task, len(city.effects)
        steps, readings, observer = len(model.t) - 1, city.days.n.shape[2], observer_of(model)
        self._actor, self._rollout = Actor(task), rollout(model, steps)
        self._t, self._start, self._ceiling = model.t[:-1], start, ceiling

        def normal(*shape: int) -> Array:
            """A draw for each day, in pairs that err in opposite ways."""
            drawn = rng.standard_normal((DAYS // 2, *shape))
            return np.concatenate([drawn, -drawn])

        variance = PRIOR_DAYS * model.effect_spread**2 + real * city.effects.var(axis=0)
        effects = normal(model.effects)
        effects[:, 1] = ndtri((np.arange(DAYS) + 0.5) / DAYS) + HEAVIER * caution
        effects *= np.sqrt(variance / (PRIOR_DAYS + real - 1))
        surges = caution / 5 * hats(self._t, 9, task.duration) @ normal(9, 1)
        basis = real - 1 - np.arange(DAYS) % real
        firsts = city.days.n[basis, 0] * np.exp(caution / 8 * normal(readings))
        if task.has_set_point:  # the law must also hold the target, and reach it from elsewhere
            effects, surges = effects / 10, surges / 10
            firsts[::4] = task.n_star * np.exp(caution / 2 * normal(readings))[::4]
        thetas, errors = city.draw(normal(len(city.root))), normal(steps, readings)
        self._worlds = [
            World(
                observer.first(firsts[k], theta[model.traffic])[0][0],
                theta[model.traffic],
                observer.demand(np.append(theta, city.tomorrow + effects[k]))[0]
                * np.exp(surges[k]),
                observer.follow(
                    city.days, d, np.append(theta, city.effects[d]), city.gain
                ).corrections,
                city.sensor_noise * errors[k],
            )
            for k, (d, theta) in enumerate(zip(basis.tolist(), thetas, strict=True))
        ]
        self._baseline = self._run(start, ceiling)[0]

    def _run(
        self, weights: Array, ceiling: float, slopes: bool = False
    ) -> tuple[Array, Array, Array]:
        """Each day's cost, the actor's features along it, and the cost's derivatives by D."""
        actor = self._actor
        bias = hats(self._t, actor.knots, actor.task.duration) @ weights[-actor.knots :]
        gain = weights[: -actor.knots]
        runs = (self._rollout(day, gain, bias, slopes, ceiling) for day in self._worlds)
        costs, readings, by_argument = map(np.array, zip(*runs, strict=True))
        return costs, actor.features(self._t, readings), by_argument

    def log_cost(self, weights: Array, ceiling: float) -> float:
        """The mean of log(cost / the starting law's cost), under another ceiling."""
        return float(np.log(self._run(weights, ceiling)[0] / self._baseline).mean())

    def loss(self, weights: Array, slopes: bool = False) -> tuple[float, Array]:
        """The mean of log(cost / the starting law's cost), with charges; and its gradient."""
        costs, features, by_argument = self._run(weights, self._ceiling, slopes)
        excess = np.log(costs / self._baseline)
        loss = np.mean(excess + HARM * EDGE * np.logaddexp(0, excess / EDGE))
        by_cost = (1 + HARM * expit(excess / EDGE)) / (DAYS * costs)
        gradient = np.tensordot(by_cost, features.swapaxes(1, 2) @ by_argument, 1)
        # A few days could be fitted by wild gains, so these are tied loosely to the first ones.
        gains = slice(-self._actor.knots)
        tie = TIE / max((self._start[gains] ** 2).sum(axis=0).mean(), 100)
        change = weights[gains] - self._start[gains]
        gradient[gains] += 2 * tie * change
        return float(loss + tie * (change**2).sum()), gradient

    def improve(self, present: Array, others: list[Array], brake: float, iterations: int) -> Array:
        """Minimise `loss` + brake × (mean square change of D), from the best of the given laws."""
        rows = np.minimum(self._run(present, self._ceiling)[1], 1).reshape(-1, self._actor.size)
        # In these coordinates a unit step changes D by about 1, in any direction.
        values, vectors = np.linalg.eigh(rows.T @ rows / len(rows))
        stretch, brake = vectors / np.sqrt(values + 1e-4), brake / present.shape[1]

        def objective(step: Array) -> tuple[float, Array]:
            loss, gradient = self.loss(present + stretch @ step.reshape(present.shape), True)
            return loss + brake * step @ step, (stretch.T @ gradient).ravel() + 2 * brake * step

        steps = [np.linalg.solve(stretch, law - present).ravel() for law in (present, *others)]
        first = min(steps, key=lambda step: objective(step)[0])
        options = {"maxfun": iterations, "maxiter": iterations, "maxcor": 30, "ftol": 1e-6}
        found = minimize(objective, first, jac=True, method="L-BFGS-B", options=options)
        return present + stretch @ found.x.reshape(present.shape)
