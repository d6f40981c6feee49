"""`irl` for total time: damped policy iteration, one step a day."""

import numpy as np

from .._checks import Array, number
from .actor import LIMIT
from .base import Controller
from .clock_critic import MEMORY, Evaluation, evaluate, stake
from .daily import JAMMED, UNSOLVED, DailyLearner
from .law import TanhLaw
from .starting import starting_law
from .task import Task

OLDEST = 12  # days
WORSE = 1.1  # a day that holds this many times the usual vehicles undoes the step before it
DECISIVE = 0.3  # a price of this share of the stake calls for most of a full step


class TotalTimeIRL(DailyLearner):
    """Learns ∇V from the IRL Bellman equation, and moves the law a bounded step toward its advice.

    It measures what each gate passes, but fits neither the demand nor how trips end. It compares
    days at the same time of day, so the first step follows the second day.

    Args:
        exploration: The largest probe, as a share of each gate's half-range.
        step: About the most that the first update changes D, the argument of tanh. Later steps
            shrink, to no less than a fifth of this.
        buffer_size: How many transitions to keep.
    """

    _saved = ("_trusted", "_usual", "_courage")
    _probe_intervals = 3

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.3,
        step: float = 0.6,
        buffer_size: int = 2000,
    ) -> None:
        super().__init__(task, seed, start, exploration, buffer_size)
        self._step = number("step", step, 0, above=True)
        self._trusted: TanhLaw | None = None  # the law before the latest step
        self._usual = 0.0  # the mean accumulation of recent days, in veh
        self._courage = 1.0  # the share of `step` to take

    def _learn(self) -> None:
        day, t = self.buffer["day"], self.buffer["t"]
        data = self._rows((day > day[-1] - OLDEST) & (t < self.task.duration))
        today = data["day"] == self.days
        if data["dt"][today].sum() < self.task.duration / 4:
            self._note(False, "too little of the day was measured", *UNSOLVED)
            return
        if self._retreat(data["n_next"][today]):
            return
        if not 0 < data["t"][~today].size or data["t"][~today].max() < data["t"][today].min():
            self._note(False, "there is no other day to compare with", *UNSOLVED)
            return
        weights = self._actor.imitate(self.start, self._law, self.buffer)
        features = self._actor.features(data["t"], data["n"])
        asked = self.task.saturation.control(features @ weights)
        critic = evaluate(self.task, data, asked, self.interval)
        change = self._improvement(data, features, features @ weights, critic)
        self._trusted = self._actor.law(weights)
        self._adopt(self._actor.law(weights + self._step * self._courage * change))
        self._courage += 0.05 * (0.2 - self._courage)
        self._note(True, "a step toward the critic's advice", critic.richness, critic.error)

    def _retreat(self, n: Array) -> bool:
        """Judge today by its accumulations `n`, and go back to a safer law if it went badly."""
        held, jammed = float(n.sum(axis=1).mean()), self._fills(n).max() > JAMMED
        if self.start is not None and jammed:
            self._adopt(starting_law(self.task))
            reason = "the start gridlocked, so the default law took over"
        elif self._trusted is not None and held > WORSE * self._usual:
            self._adopt(self._trusted)
            self._trusted, self._courage = None, 0.7 * self._courage
            reason = "the day was worse than usual, so the last step was undone"
        else:
            self._usual = held if self._trusted is None else (self._usual + held) / 2
            return False
        self._note(False, reason, *UNSOLVED)
        return True

    def _improvement(
        self, data: dict[str, Array], features: Array, argument: Array, critic: Evaluation
    ) -> Array:
        """The change of the weights that moves D by at most about 1 toward Sᵀ∇V / (2vR)."""
        saturation, wall = self.task.saturation, LIMIT + 0.5
        resistance = 2 * saturation.half_range * saturation.weight
        advice = critic.flow * critic.price - resistance * np.clip(argument, -wall, wall)
        usual_flow = (critic.flow + critic.flow.mean(axis=0)) / 2
        scale = DECISIVE * usual_flow * stake(self.task, data["t"])[:, None] + resistance
        # A gate at its limit is not pushed further, or it could never come back.
        pinned = (np.abs(argument) > wall) & (advice * argument > 0)
        wanted = np.where(pinned, 0, np.tanh(advice / scale))
        recent = MEMORY ** (2 * (self.days - data["day"]))
        heeded = np.where(pinned, 0.02, 1) * (recent / recent.mean() / len(recent))[:, None]
        ridge = 1e-4 * np.eye(self._actor.size)
        return np.transpose(
            [
                np.linalg.solve(features.T * heed @ features + ridge, features.T @ (heed * goal))
                for heed, goal in zip(heeded.T, wanted.T, strict=True)
            ]
        )
