"""`irl-dyna`: fit a city to the days so far, then improve the policy on days imagined in it.

This is the algorithm "One day of irl-dyna" of chapter 12, whose equations are cited by label. The
policy is u = c - v tanh(D), with D = features(t, n) @ W. After each real day:

1. Fit the model (`model.py`) to whole days (`fit.py`).
2. Draw imagined days from the fit (`imagined.py`).
3. Find the weights W that do best on them, by gradients from the costate (`rollout.py`).
4. Keep as much of that change as pays on other imagined days, if the saving there is larger than
   the model's own error.

A trial on real days then chooses the ceiling on the gates (`ceiling.py`).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from irlmfd._checks import Array, count, number
from irlmfd._controllers.base import Controller
from irlmfd._controllers.task import Task

from ...base import Learner
from ...policy import Attempt, Policy
from ..actor import Actor
from ..days import DailyExperience
from .ceiling import CeilingTrial
from .fit import FittedCity
from .identification import Identification, surroundings
from .imagined import ImaginedDays


@dataclass(frozen=True)
class Settings:
    """Of `FitThenImprove`. The first two are options of `Dyna`."""

    caution: float  # how much the imagined days vary, beyond what the real ones did
    iterations: int  # of L-BFGS after each real day
    days: int = 16  # imagined for improving the policy; twice as many validate it
    parameter_spread: float = 1.0  # of the imagined days, in standard deviations of a first fit
    ridge: float = 1e-4  # keeps the search from stretching directions that no imagined day takes
    restart: bool = True  # whether to search afresh from a soft policy, on every other day
    softness: float = 4.0  # the default starting policy's weights, over those of that soft policy
    shares: tuple[float, ...] = (0.25, 0.5, 1)  # of the change, among which validation chooses
    margin: float = 1.0  # the least saving for which the policy changes, over the model's own error


class FitThenImprove:
    """The algorithm of `irl-dyna`."""

    error_name = "error of the fit"

    @dataclass
    class State:
        fit: Identification.State
        congested: bool = False  # whether any region has ever been, by `FittedCity.congested`

    def __init__(self, fitter: Identification, settings: Settings, rng: np.random.Generator):
        self.task, self.settings, self.state = fitter.task, settings, self.State(fitter.state)
        self._fitter, self._actor, self._rng = fitter, Actor(fitter.task), rng
        self._for_trial: ImaginedDays | None = None

    def update(self, data: DailyExperience, policy: Policy) -> Attempt:
        settings, actor = self.settings, self._actor

        # 1. Fit.
        if (city := self._fitter.refit(data)) is None:
            return Attempt(policy, False, "too few transitions short of jam")
        total_time = not self.task.has_set_point
        self.state.congested |= city.congested

        # 2. Imagine. Drawn parameters insure against a fit to one day, which can be far off. Later
        # they would only make the policy pay to guard against cities that are not there.
        spread = settings.parameter_spread if len(city.effects) == 1 else 0
        variety = settings.caution, spread, self._rng
        training = ImaginedDays(city, settings.days, *variety)
        validation = ImaginedDays(city, 2 * settings.days, *variety)
        if total_time and self.state.congested:
            self._for_trial = validation

        # 3. Improve. A gate deep in saturation has no gradient, so a search that always began
        # at the present policy could never reopen it.
        present = actor.imitate(policy, data.buffer)
        afresh = settings.restart and total_time and self.state.congested and data.day % 2 == 1
        first = actor.default(data.jam) / settings.softness if afresh else present
        # Congestion that nobody has seen is the prior's guess. No feature is negative, so with no
        # weight above the start's, no gate is ever tighter than under the start.
        limit = actor.safe(policy, data) if total_time and not self.state.congested else None
        found = self._improve(training, policy.ceiling, first, present, limit)

        # 4. Validate (equation wrong-validation). Without the margin a rough model creeps: once the
        # gates hold a region lower, the next fit puts its peak lower, and asks for tighter gates.
        steps = [present + share * (found - present) for share in settings.shares]
        costs = [validation.log_cost(weights, policy.ceiling) for weights in steps]
        saving = validation.log_cost(present, policy.ceiling) - min(costs)
        if saving > settings.margin * city.lasting_error:
            law = actor.law(steps[np.argmin(costs)])
            attempt = Attempt(policy.by(law), True, "the imagined days improved")
        else:
            attempt = Attempt(policy, False, "no better law was found for the imagined days")
        return self._fitter.annotate(attempt, city, data.day)

    def _improve(
        self, days: ImaginedDays, ceiling: float, first: Array, present: Array, limit: Array | None
    ) -> Array:
        """The weights W ≤ `limit` with the least mean log cost, searched for from `first`."""
        # The features are strongly correlated, so the search is made in whitened coordinates z,
        # in which a unit step in any direction changes D by about 1.
        features = days.features(present, ceiling)  # a row for each step of each imagined day
        values, vectors = np.linalg.eigh(features.T @ features / len(features))
        whitening, bounds = vectors / np.sqrt(values + self.settings.ridge), None
        if limit is not None:  # L-BFGS can bound its own coordinates, but no mixture of them
            whitening, bounds = np.eye(len(first)), Bounds(-np.inf, (limit - first).ravel())

        def weights(z: Array) -> Array:
            return first + whitening @ z.reshape(first.shape)

        def objective(z: Array) -> tuple[float, Array]:
            loss, gradient = days.log_cost_and_gradient(weights(z), ceiling)
            return loss, (whitening.T @ gradient).ravel()

        options = dict.fromkeys(["maxfun", "maxiter", "maxcor"], self.settings.iterations)
        z = np.zeros(first.size)
        return weights(
            minimize(objective, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        )

    def take_imagined_days(self) -> ImaginedDays | None:
        """Those of the latest update, for a trial of ceilings; or None if there is to be none."""
        days, self._for_trial = self._for_trial, None
        return days


class Dyna(Learner):
    """After each day, fits a city to whole days and improves the actor on days imagined in it.

    It is model-based, and in spite of its name it is not integral reinforcement learning: it has
    no critic, and solves no Bellman equation. The ``td_error`` in its log is the error of its fit.

    The model allows for trip lengths, queues at the gates, mornings that differ and destinations
    that no sensor reports. A change is kept only if, on imagined days that it was not trained on,
    it saves more than the model errs. For total time, it restricts no gate beyond its start until
    it has seen congestion.

    For total time it also learns a *ceiling*: the share of their range to which all gates open. A
    model that fits roughly is a poor judge of that, so ceilings are tried on real days, every other
    day, for as long as one of them may be better. Where the model fits well, none is tried.

    Its method ``fitted_city()`` returns what it believes: an object with the fitted `Demand` as
    ``demand``, and a method ``mfd(region, n)`` that gives the fitted G in veh/s. More demand and
    quicker trips give almost the same counts, so both may be 5 to 10% too high or too low together.

    Args:
        exploration: The largest probe on the first day, as a share of each gate's half-range.
            It shrinks as days pass, to no less than a third of this.
        caution: How much the imagined days surge and vary beyond what the real ones did. It is
            about the largest surge of demand, as a share.
        iterations: About how many times the imagined days are run after each real one.
        buffer_size: How many transitions to keep. By default, twelve days.
    """

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.3,
        caution: float = 0.1,
        iterations: int = 25,
        buffer_size: int | None = None,
    ) -> None:
        settings = Settings(number("caution", caution, 0, 1), count("iterations", iterations, 1))
        parts = surroundings(task, seed, exploration, buffer_size)
        self._fitter = Identification(task, parts["recorder"])
        algorithm = FitThenImprove(self._fitter, settings, parts["probe"].rng)
        if not task.has_set_point:
            parts["trial"] = CeilingTrial(algorithm.take_imagined_days)
            parts["reviews"].insert(0, parts["trial"].review)
        super().__init__(task, start, algorithm=algorithm, **parts)

    @property
    def ceiling(self) -> float:
        """The share of their range to which the gates open once it is frozen, from 0.3 to 1."""
        return self._policy.ceiling

    def fitted_city(self) -> FittedCity:
        """Fit the MFDs and the demand to the buffer, as is done after each day."""
        return self._fitter.fitted_city()
