"""What the controllers that fit a city have in common."""

from typing import Any

import numpy as np

from irlmfd._checks import Array, count, shaped
from irlmfd._controllers.base import Controller
from irlmfd._controllers.task import Task

from ..daily import UNSOLVED, DailyLearner
from ..days import Days
from .fit import FittedCity, fit_city
from .model import Model, model_of

FEWEST = 10  # readings for a fit
ROUNDS = 60  # of the fit to a first day. Later fits start from the last, and need far fewer
CHANGED = 3.0  # a city has changed if its fit is this many times rougher than before
ROUGH = 0.015  # and has a `FittedCity.error` above this
GUESSES = (1, 0.7), (0.4, 0), (0, 0.4), (1, -0.4)  # for `Model.guess`, taken in turn


class FittingLearner(DailyLearner):
    """Fits a city to its buffer after each day. A subclass says what to `_do_with` the fit."""

    _probe_intervals = 6  # a shorter probe moves too few vehicles to show through sensor noise

    def __init__(
        self,
        task: Task,
        seed: int,
        start: Controller | None,
        exploration: float,
        buffer_size: int | None,
    ) -> None:
        super().__init__(task, seed, start, exploration, buffer_size)
        self._since = 1  # the first day that still describes the city
        self._theta: Array | None = None  # of the last fit, from which the next one starts
        self._effects: dict[int, Array] = {}  # likewise, by day
        self._error = np.inf

    @property
    def _model(self) -> Model:
        return model_of(self.task, self._steps)

    def fitted_city(self) -> FittedCity:
        """Fit the MFDs and the demand to the buffer, as is done after each day."""
        if not len(self.buffer) or (city := self._fit(self._whole_days(), self._since)) is None:
            raise ValueError(f"the buffer holds under {FEWEST} usable transitions; train for a day")
        return city

    def _fit(self, days: Days, since: int) -> FittedCity | None:
        if (days := days.select(days.number >= since)).seen[:, 1:].sum() < FEWEST:
            return None
        model = self._model
        theta = model.mean if self._theta is None else self._theta
        effects = np.array([self._effects.get(k, np.zeros(model.effects)) for k in days.number])
        rounds = ROUNDS // len(effects) ** (1 if self._theta is None else 2)
        return fit_city(model, days, theta, effects, rounds)

    def _second_opinion(self, city: FittedCity) -> FittedCity:
        """Fit from another first guess, if more than sensor noise is left unexplained.

        With totals, a wrong guess at where the vehicles are bound is often a local minimum.
        """
        if city.error < ROUGH or city.noise < 1.15 * city.sensor_noise:
            return city
        theta, days = city.model.guess(*GUESSES[(self.days - 1) % len(GUESSES)]), city.days
        other = fit_city(city.model, days.select(slice(-2, None)), theta, 0 * city.effects[-2:], 20)
        if other.noise < 0.9 * city.noise and len(days.n) > 2:
            other = fit_city(city.model, days, other.theta, 0 * city.effects, 3)
        return other if other.noise < 0.9 * city.noise else city

    def _draw_probe(self) -> Array:
        return super()._draw_probe() / min(max(self.days - self._since + 1, 1), 9) ** 0.5

    def _improve(self, days: Days, weights: Array) -> None:
        if (city := self._fit(days, self._since)) is None:
            self._note(False, "too few transitions short of jam", *UNSOLVED)
            return
        city, changed = self._second_opinion(city), False
        rougher = city.error > max(CHANGED * self._error, ROUGH)
        if rougher and (alone := self._fit(days, self.days)):
            # No one city fits every day; or today's is far rougher, as after training on a model.
            city, self._since, changed = alone, self.days, True
        self._theta, self._error = city.theta, city.error
        self._effects = dict(zip(map(int, city.days.number), city.effects, strict=True))
        accepted, reason = self._do_with(city, weights)
        if changed:
            reason = "the city has changed, so earlier days were set aside"
        self._note(accepted, reason, city.richness, city.error)

    def _do_with(self, city: FittedCity, weights: Array) -> tuple[bool, str]:
        """Change the policy in the light of a new fit. Return whether it changed, and why."""
        raise NotImplementedError

    def _get_state(self) -> dict[str, Any]:
        return super()._get_state() | {
            "first_day": self._since,
            "parameters": self._theta,
            "effects": {str(day): effects for day, effects in self._effects.items()},
            "fit_error": self._error,
        }

    def _set_state(self, state: dict[str, Any]) -> None:
        super()._set_state(state)
        self._since = count("first_day", state["first_day"], 1)
        self._error = float(state["fit_error"])
        if state["parameters"] is not None:
            self._theta = shaped("parameters", state["parameters"], self._model.mean.shape)
            self._effects = {
                int(day): shaped("effects", effects, (self._model.effects,))
                for day, effects in state["effects"].items()
            }
