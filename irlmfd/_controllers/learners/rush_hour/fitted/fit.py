"""Fits the model to whole days, by the prediction-error method.

The observer predicts each recorded day, and Levenberg-Marquardt minimises::

    Σ (reading - prediction)² / variance + (θ - prior)ᵀ precision (θ - prior) + Σ (effect / spread)²

The curvature at the minimum says how far the parameters could be from it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag, cho_factor, cho_solve, solve_triangular

from irlmfd._checks import Array, count
from irlmfd._controllers.task import Task
from irlmfd._model import Demand
from irlmfd.learning import Richness, richness

from ..days import Days
from .model import Model
from .observer import observer_of

FINEST = 1e-3  # of the mean reading: no prediction is trusted to be better than this
OUTLIER = 3.0  # errors of more standard deviations than this count less and less
LAST_ROUNDS = 4
LEAST_GAIN = 0.2  # of the observer's gain for exact sensors


@dataclass(frozen=True, eq=False)
class FittedCity:
    """What a learner believes about its city.

    Attributes:
        model, theta, effects: The equations, their parameters, and each day's effects.
        days: What they were fitted to.
        gain: The observer's.
        root: The upper Cholesky factor of the precision of θ and the effects.
        noise: The root-mean-square error of the predictions, in veh.
        sensor_noise: The part of it that is new at each reading, in veh.
        error: `noise`, over the standard deviation of the readings.
        richness: How well the days alone determine the traffic's parameters.
    """

    model: Model
    theta: Array
    effects: Array
    days: Days
    gain: float
    root: Array
    noise: float
    sensor_noise: float
    error: float
    richness: Richness

    @property
    def task(self) -> Task:
        """What was given."""
        return self.model.task

    @property
    def lasting_error(self) -> float:
        """The part of `error` that is not the sensors' noise, and so is the model's own."""
        return self.error * max(1 - (self.sensor_noise / (self.noise + 1e-9)) ** 2, 0) ** 0.5

    @property
    def tomorrow(self) -> Array:
        """The effects to expect: their mean. For a set point, whose demand is steady, the last."""
        return self.effects[-1] if self.task.has_set_point else self.effects.mean(axis=0)

    @property
    def demand(self) -> Demand:
        """The demand to expect tomorrow."""
        (rates,) = observer_of(self.model).demand(np.append(self.theta, self.tomorrow))
        return Demand(self.model.t[1:] - self.model.t[1] / 2, rates)

    def mfd(self, region: int, n: ArrayLike) -> Array:
        """The fitted G in veh/s of `region` (from 1), at accumulations `n` in veh."""
        i = count("region", region, 1, self.task.network.regions) - 1
        n, critical = np.asarray(n), np.exp(self.theta[self.model.place["log_critical"]])
        return n * np.exp(self.model.log_speed(self.theta, n[..., None] / critical))[..., i]

    def draw(self, normal: Array) -> Array:
        """Values of θ that fit the days about as well, one for each standard normal row."""
        change = solve_triangular(self.root, normal.T)[: len(self.theta)].T
        return np.clip(self.theta + change, self.model.lower, self.model.upper)


def fit_city(model: Model, days: Days, theta: Array, effects: Array, rounds: int) -> FittedCity:
    """Improve on `theta` and the days' `effects`, for `rounds` steps and then a few more.

    Errors that persist from one reading to the next are worth fewer readings, but only the last
    steps allow for that. Far from the answer every error persists, and the prior would win.
    """
    fit = _Fit(model, days, np.append(theta, effects))
    for correlated, most in (False, rounds), (True, LAST_ROUNDS):
        for _ in range(most):
            if not fit.step(correlated) > 1:
                break
    size, (noise, sensor_noise) = len(theta), fit.noise()
    return FittedCity(
        model,
        fit.point[:size],
        fit.point[size:].reshape(effects.shape),
        days,
        fit.gain,
        np.linalg.cholesky(fit.information + fit.precision).T,
        noise,
        sensor_noise,
        float(noise / (days.n[days.seen].std() + noise + 1e-9)),
        richness(fit.information[model.traffic, model.traffic]),
    )


class _Fit:
    """Levenberg-Marquardt with bounds, on the `point` that lists θ and then every day's effects.

    SciPy's solver would need the whole Jacobian at once, and weights that stay fixed.
    """

    def __init__(self, model: Model, days: Days, point: Array) -> None:
        self._days, self._observer, self._damping = days, observer_of(model), 1.0
        size, spread = len(model.mean), np.tile(model.effect_spread, len(days.n))
        own = np.arange(size, len(point)).reshape(len(days.n), -1)
        self._used = [np.append(np.arange(size), effects) for effects in own]  # by each day
        self._mean = np.append(model.mean, 0 * spread)
        self._lower, self._upper = (
            np.append(model.lower, -20 * spread),
            np.append(model.upper, 20 * spread),
        )
        self.precision = block_diag(model.precision, np.diag(spread**-2.0))
        self.gain = self._observer.gain
        self.point, self.errors = point, self._errors_at(point)

    def noise(self) -> tuple[float, float]:
        """The root-mean-square error in veh, and the part of it that is new at each reading."""
        seen, errors = self._days.seen[:, 1:], self.errors
        # A second difference of independent errors has six times their variance.
        jumps = np.diff(errors, 2, axis=1)[seen[:, 2:] & seen[:, 1:-1] & seen[:, :-2]]
        variances = np.mean(errors[seen] ** 2), (jumps**2).sum() / max(jumps.size, 1) / 6
        return float(np.sqrt(variances[0])), float(np.sqrt(variances[1]))

    def step(self, correlated: bool) -> float:
        """Move to a better point if there is one near, and return by how much the loss fell."""
        # Corrections let sensor noise into the state, and the fit would raise the speeds to wash it
        # out. So, as in a Kalman filter, the gain falls with the sensors' share of the error.
        noise, sensor_noise = self.noise()
        lasting = 1 - (sensor_noise / (noise + 1e-9)) ** 2
        self.gain = self._observer.gain * float(np.clip(2 * lasting, LEAST_GAIN, 1))
        self.errors = self._errors_at(self.point)
        weight, point = self._weights(correlated), self.point

        def loss(errors: Array, point: Array) -> float:
            offset = point - self._mean
            return float((weight * errors**2).sum() + offset @ self.precision @ offset)

        self.information, slope = 0 * self.precision, self.precision @ (self._mean - point)
        for d, used in enumerate(self._used):
            root = np.sqrt(weight[d]).ravel()
            rows = root[:, None] * self._observer.jacobian(self._days, d, point[used], self.gain)
            self.information[np.ix_(used, used)] += rows.T @ rows
            slope[used] += rows.T @ (root * self.errors[d].ravel())
        # A parameter that is pressed against its bound sits this step out.
        free = ~((point <= self._lower) & (slope < 0) | (point >= self._upper) & (slope > 0))
        for _ in range(12):
            trial, system = point.copy(), self.information + (1 + self._damping) * self.precision
            trial[free] += cho_solve(cho_factor(system[np.ix_(free, free)]), slope[free])
            trial = np.clip(trial, self._lower, self._upper)
            errors = self._errors_at(trial)
            if (fall := loss(self.errors, point) - loss(errors, trial)) > 0:
                self.point, self.errors, self._damping = trial, errors, self._damping / 5
                return fall
            self._damping = 8 * max(self._damping, 0.1)
        return 0.0

    def _errors_at(self, point: Array) -> Array:
        days, predict = self._days, self._observer.predict
        predicted = [predict(days, d, point[k], self.gain) for d, k in enumerate(self._used)]
        return np.where(days.seen[:, 1:, None], days.n[:, 1:] - predicted, 0)

    def _weights(self, correlated: bool) -> Array:
        """One over the variance of each error, as the present errors show it."""
        errors, seen = self.errors, self._days.seen[:, 1:, None]
        floor = FINEST * (self._days.n.mean() + 1)
        variance = (errors**2).sum(axis=(0, 1)) / seen.sum() + floor**2
        echo = (errors[:, 1:] * errors[:, :-1]).sum(axis=(0, 1)) / seen.sum() / variance
        echo = np.clip(echo, 0, 0.95 * correlated)
        return seen * (1 - echo) / (1 + echo) / (variance + (errors / OUTLIER) ** 2)
