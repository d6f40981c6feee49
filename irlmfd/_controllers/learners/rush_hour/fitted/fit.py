"""Fits the model to whole days, by the prediction-error method.

The observer predicts each recorded day, and the fit minimises (chapter 12, equation wrong-fit)::

    Σ (reading - prediction)² / variance + (θ - mean)ᵀ precision (θ - mean) + Σ (effect / spread)²

The curvature at the minimum says how far the parameters could be from it (equation wrong-draw).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, cholesky, solve_triangular
from scipy.optimize import least_squares

from irlmfd._checks import Array, count
from irlmfd._controllers.task import Task
from irlmfd._model import Demand
from irlmfd.learning import Richness, richness

from ..days import Days
from .model import TINY, Model
from .observer import observer_of

FINEST = 1e-3  # of the mean reading: no prediction is trusted to be better than this
GAINS = 1, 1 / 2, 1 / 4  # among which a fit chooses, as shares of the observer's largest
PLAUSIBLE = 200  # draws of the peak. The highest lies nearly three standard deviations up
LARGEST_CORRELATION = 0.95  # that is believed, between one error and the next
TRIALS = 8  # the most points that one round of the search may try


@dataclass(frozen=True, eq=False)
class FittedCity:
    """What a learner believes about its city.

    Attributes:
        model, theta, effects: The equations, their parameters, and each day's effects.
        days: What they were fitted to.
        root: The upper Cholesky factor of the precision of θ and the effects.
        noise: The root-mean-square error of the predictions, in veh.
        sensor_noise: The part of it that is new at each reading, in veh.
        richness: How well the days alone determine the traffic's parameters.
    """

    model: Model
    theta: Array
    effects: Array
    days: Days
    root: Array
    noise: float
    sensor_noise: float
    richness: Richness

    @property
    def task(self) -> Task:
        """What was given."""
        return self.model.task

    @property
    def error(self) -> float:
        """`noise`, over the standard deviation of the readings."""
        return float(self.noise / (self.days.n[self.days.seen].std() + self.noise + TINY))

    @property
    def lasting_error(self) -> float:
        """The part of `error` that is not the sensors' noise, and so is the model's own."""
        return self.error * max(1 - (self.sensor_noise / (self.noise + TINY)) ** 2, 0) ** 0.5

    @property
    def tomorrow(self) -> Array:
        """The effects to expect: their mean. For a set point, whose demand is steady, the last."""
        return self.effects[-1] if self.task.has_set_point else self.effects.mean(axis=0)

    @property
    def demand(self) -> Demand:
        """The demand to expect tomorrow."""
        (rates,) = observer_of(self.model).demand(np.append(self.theta, self.tomorrow))
        return Demand(self.model.t[1:] - self.model.t[1] / 2, rates)

    @property
    def critical(self) -> Array:
        """The accumulation at which each region's fitted MFD peaks, in veh."""
        return self._peaks(self.theta)

    @property
    def congested(self) -> bool:
        """Whether any region went past the peak of every MFD that fits the days.

        Days that stay short of the true peak are often fitted with a peak near their own maximum,
        but then the fit is unsure of it, and some of the draws peak far higher.
        """
        normal = np.random.default_rng(0).standard_normal((PLAUSIBLE, len(self.root)))
        highest = np.max([self._peaks(theta) for theta in self.draw(normal)], axis=0)
        return bool((self.days.n @ self.task._totals.T > highest).any())

    def mfd(self, region: int, n: ArrayLike) -> Array:
        """The fitted G in veh/s of `region` (from 1), at accumulations `n` in veh."""
        i = count("region", region, 1, self.task.network.regions) - 1
        n, scale = np.asarray(n), np.exp(self.theta[self.model.prior.place["log_critical"]])
        return n * np.exp(self.model.log_speed(self.theta, n[..., None] / scale))[..., i]

    def draw(self, normal: Array) -> Array:
        """Values of θ that fit the days about as well, one for each standard normal row."""
        change = solve_triangular(self.root, normal.T)[: len(self.theta)].T
        return np.clip(self.theta + change, self.model.prior.lower, self.model.prior.upper)

    def _peaks(self, theta: Array) -> Array:
        place = self.model.prior.place
        a, b, log_scale = (theta[place[name]] for name in ("power", "slope", "log_critical"))
        x = np.linspace(0, 1, 1001)[:, None]  # dG/dn = 0 where b x + x^a = 1
        return x[np.abs(b * x + x**a - 1).argmin(axis=0), 0] * np.exp(log_scale)


def fit_city(model: Model, days: Days, theta: Array, effects: Array, rounds: int) -> FittedCity:
    """Improve on `theta` and the days' `effects` for these `rounds`, and then for a last one.

    Each round weighs the readings by the errors that the one before has left. Errors that persist
    from one reading to the next are worth fewer readings, but only the last round allows for that.
    Far from the answer every error persists, and the prior would win.
    """
    problem, traffic = _Problem(model, days), model.prior.traffic
    point = np.append(theta, effects)
    for _ in range(rounds):
        point = problem.solve(point)
    point = problem.solve(point, correlated=True)

    errors, seen = problem.errors(point, problem.gain), days.seen[:, 1:]
    # A second difference of independent errors has six times their variance.
    jumps = np.diff(errors, 2, axis=1)[seen[:, 2:] & seen[:, 1:-1] & seen[:, :-2]]
    return FittedCity(
        model,
        point[: len(theta)],
        point[len(theta) :].reshape(effects.shape),
        days,
        root=cholesky(problem.information + problem.precision),
        noise=float(np.sqrt(np.mean(errors[seen] ** 2))),
        sensor_noise=float(np.sqrt((jumps**2).sum() / max(jumps.size, 1) / 6)),
        richness=richness(problem.information[traffic, traffic]),
    )


class _Problem:
    """Equation wrong-fit, as a function of the *point* that lists θ and then every day's effects.

    Attributes:
        gain: The observer's, in the latest search.
        precision: Of the prior on the point.
        information: JᵀJ of the weighted readings alone, at the latest solution.
    """

    def __init__(self, model: Model, days: Days) -> None:
        self._days, self._observer, prior = days, observer_of(model), model.prior
        size, spread = len(prior.mean), np.tile(prior.effect_spread, len(days.n))
        own = size + np.arange(len(spread)).reshape(len(days.n), -1)
        self._used = [np.append(np.arange(size), effects) for effects in own]  # by each day
        self._mean, free = np.append(prior.mean, 0 * spread), np.full_like(spread, np.inf)
        self._bounds = np.append(prior.lower, -free), np.append(prior.upper, free)
        self.precision = block_diag(prior.precision, np.diag(spread**-2))
        self.gain, self.information = self._observer.gain, np.zeros_like(self.precision)

    def errors(self, point: Array, gain: float) -> Array:
        """Reading less prediction in veh, shape (days, steps, readings); zero where none counts."""
        days, predict = self._days, self._observer.predict
        predicted = [predict(days, d, point[used], gain) for d, used in enumerate(self._used)]
        return np.where(days.seen[:, 1:, None], days.n[:, 1:] - predicted, 0)

    def solve(self, first: Array, correlated: bool = False) -> Array:
        """Search from the point `first`, until a step saves less than one reading's worth.

        The Jacobian J of all the residuals r would fill most of a gigabyte for twenty regions. But
        a least-squares search depends on rᵀr, Jᵀr and JᵀJ alone, which can be added up day by day.
        So SciPy is given the few rows that have the same three sums: the upper Cholesky factor of
        [r J]ᵀ[r J], whose first column is (|r|, 0, ..., 0).
        """
        # Corrections let sensor noise into the state, and the fit would raise the speeds to wash it
        # out. So, as in a Kalman filter, the gain is the one that predicts best.
        gains = [share * self._observer.gain for share in GAINS]
        first_errors = {gain: self.errors(first, gain) for gain in gains}
        self.gain = gain = min(gains, key=lambda gain: np.linalg.norm(first_errors[gain]))
        weight = self._weights(first_errors[gain], correlated)

        def loss(point: Array, errors: Array) -> float:
            """rᵀr, and 1 more so that a perfect fit has a Cholesky factor too."""
            offset = point - self._mean
            return float((weight * errors**2).sum() + offset @ self.precision @ offset + 1)

        def residuals(point: Array) -> Array:
            return np.append(loss(point, self.errors(point, gain)) ** 0.5, np.zeros_like(point))

        def jacobian(point: Array) -> Array:
            errors, Jr = self.errors(point, gain), self.precision @ (point - self._mean)
            self.information = np.zeros_like(self.precision)
            for d, used in enumerate(self._used):
                scale = np.sqrt(weight[d]).ravel()
                J = -scale[:, None] * self._observer.jacobian(self._days, d, point[used], gain)
                self.information[np.ix_(used, used)] += J.T @ J
                Jr[used] += J.T @ (scale * errors[d].ravel())
            sums = [[loss(point, errors), Jr], [Jr[:, None], self.information + self.precision]]
            return cholesky(np.block(sums))[:, 1:]

        return least_squares(
            residuals,
            np.clip(first, *self._bounds),
            jacobian,
            self._bounds,
            x_scale="jac",
            ftol=1 / loss(first, first_errors[gain]),
            max_nfev=TRIALS,
        ).x

    def _weights(self, errors: Array, correlated: bool) -> Array:
        """One over the variance of each error, times (1 - ρ) / (1 + ρ) for their correlation ρ."""
        seen, floor = self._days.seen[:, 1:, None], FINEST * (self._days.n.mean() + 1)
        variance = (errors**2).sum(axis=(0, 1)) / seen.sum() + floor**2
        covariance = (errors[:, 1:] * errors[:, :-1]).sum(axis=(0, 1)) / seen.sum()
        rho = np.clip(covariance / variance, 0, LARGEST_CORRELATION) if correlated else 0
        return seen * (1 - rho) / (1 + rho) / variance
