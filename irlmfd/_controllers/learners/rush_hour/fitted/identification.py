"""Keeps a fitted city up to date, for the three learners that act on one."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from irlmfd._checks import Array
from irlmfd._controllers.task import Task

from ...policy import Attempt
from ..days import DailyExperience, DayRecorder, Days
from ..gridlock import GentleProbe, GridlockGuard
from .fit import FittedCity, fit_city
from .model import Model, model_of

FEWEST = 10  # readings for a fit
ROUNDS = 8  # of a first fit. A later one starts from the last, and needs fewer as the days add up
CHANGED = 3.0  # a city has changed if its fit is this many times rougher than before
ROUGH = 0.015  # and has a `FittedCity.error` above this
MEMORY = 12  # days
PROBE_LENGTH = 6  # transitions. A shorter probe moves too few vehicles to show through noise
SMALLEST_PROBE = 1 / 3  # of the first day's


def surroundings(
    task: Task, seed: int, exploration: float, buffer_size: int | None
) -> dict[str, Any]:
    """The parts that surround an algorithm that fits a city, as arguments of `Learner`."""
    recorder = DayRecorder(task, buffer_size, MEMORY)
    probe = GentleProbe(task, seed, exploration, PROBE_LENGTH, recorder)
    return {"recorder": recorder, "probe": probe, "reviews": [GridlockGuard(task, retreat=False)]}


class Identification:
    """Fits the model after each day, starting from the last fit."""

    @dataclass
    class State:
        first_day: int = 1  # that still describes the city
        # The last fit: θ by the names of `Prior.place`, and each day's effects by its number.
        parameters: dict[str, Array] = field(default_factory=dict)
        effects: dict[str, Array] = field(default_factory=dict)
        error: float = np.inf

    def __init__(self, task: Task, recorder: DayRecorder) -> None:
        self.task, self._recorder, self.state = task, recorder, self.State()

    @property
    def model(self) -> Model:
        return model_of(self.task, self._recorder.steps)

    def refit(self, data: DailyExperience) -> FittedCity | None:
        """Fit the days, and keep the result. Return None if they hold too few readings."""
        if (city := self._fit(data.days, self.state.first_day)) is None:
            return None
        rougher = city.error > max(CHANGED * self.state.error, ROUGH)
        if rougher and (alone := self._fit(data.days, data.day)):
            # No one city fits every day; or today's is far rougher, as after training on a model.
            city, self.state.first_day = alone, data.day
        return self._keep(city)

    def annotate(self, attempt: Attempt, city: FittedCity, day: int) -> Attempt:
        """Add to an `attempt` how good its fit was, and a probe that shrinks as days pass."""
        days_fitted = day + 1 - self.state.first_day
        if days_fitted == 1 < day:
            attempt = attempt._replace(
                reason="the city has changed, so earlier days were set aside"
            )
        size = max((days_fitted + 1) ** -0.5, SMALLEST_PROBE)
        return attempt._replace(richness=city.richness, error=city.error, probe_size=size)

    def fitted_city(self) -> FittedCity:
        """A fit to the buffer, which is not kept."""
        recorder, since = self._recorder, self.state.first_day
        if not len(recorder.buffer) or (city := self._fit(recorder.whole_days(), since)) is None:
            raise ValueError(f"the buffer holds under {FEWEST} usable transitions; train for a day")
        return city

    def usual_day(self) -> Array:
        """θ of the last fit, and its mean effects. One that another model saved is made afresh."""
        if (theta := self._last_theta()) is None:
            theta = self._keep(self.fitted_city()).theta
        return np.append(theta, np.mean(list(self.state.effects.values()), axis=0))

    def _fit(self, days: Days, since: int) -> FittedCity | None:
        if (days := days.select(days.number >= since)).seen[:, 1:].sum() < FEWEST:
            return None
        prior, last, known = self.model.prior, self._last_theta(), self.state.effects
        effects = np.array([known.get(str(int(k)), 0 * prior.effect_spread) for k in days.number])
        if last is not None:
            return fit_city(self.model, days, last, effects, max(ROUNDS // len(effects), 2))
        # A first fit tries signals, and the book's gates. It could never return from σ = 0, where
        # the signals' parameters have no gradient, so it goes there only on clear evidence.
        unqueued = prior.mean.copy()
        unqueued[prior.place["queued"]] = 0
        signals = fit_city(self.model, days, prior.mean, effects, ROUNDS)
        gates = fit_city(self.model, days, unqueued, effects, ROUNDS)
        return gates if gates.noise < signals.noise / 2 else signals

    def _last_theta(self) -> Array | None:
        """θ of the last fit; or None if there is none, or its parts are not this model's."""
        prior, saved, effects = self.model.prior, self.state.parameters, self.state.effects
        shapes = {name: prior.mean[place].shape for name, place in prior.place.items()}
        alike = shapes == {name: np.shape(values) for name, values in saved.items()}
        if alike and all(np.shape(day) == prior.effect_spread.shape for day in effects.values()):
            return np.concatenate([saved[name] for name in prior.place])
        self.state.parameters, self.state.effects, self.state.error = {}, {}, np.inf
        return None

    def _keep(self, city: FittedCity) -> FittedCity:
        state, numbers = self.state, [str(int(number)) for number in city.days.number]
        state.parameters = {name: city.theta[at] for name, at in city.model.prior.place.items()}
        state.effects, state.error = dict(zip(numbers, city.effects, strict=True)), city.error
        return city
