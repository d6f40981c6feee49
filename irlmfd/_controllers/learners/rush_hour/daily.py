"""What the learners that improve a whole day's law at once have in common."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from irlmfd._checks import Array, shaped
from irlmfd._controllers.base import Controller
from irlmfd._controllers.learners.base import Learner
from irlmfd._controllers.learners.starting import starting_law
from irlmfd._controllers.task import Task

from .actor import Actor
from .days import Days, whole_days

# Between these shares of jam, the probes that would fill a region fade away. They lie below the
# critical accumulation, since a gate that is shut to protect a region can only be probed open.
CROWDED = (0.25, 0.35)
MOST_STEPS = 360  # into which a day is cut
UNSOLVED = (0, 0, np.inf), np.nan  # the richness and error of an attempt that solved nothing


class DailyLearner(Learner):
    """Learns at the end of each day, and never probes a crowded region toward gridlock.

    A region that gridlocks shows its true jam. If the first day gridlocks, there is little to
    learn from, so the default law takes over with the jam as it was measured.
    """

    _memory = 12  # how many days it learns from

    def __init__(
        self,
        task: Task,
        seed: int,
        start: Controller | None,
        exploration: float,
        buffer_size: int | None,
    ) -> None:
        if buffer_size is None:
            a_day = max(60, task.duration / max(task.sample_interval, 60))
            buffer_size = min(self._memory * math.ceil(a_day), 20_000)
        super().__init__(
            task, seed, start, starting_law(task), exploration=exploration, buffer_size=buffer_size
        )
        self._actor = Actor(task)
        steps = task.duration / max(self.interval, task.control_interval)
        self._steps = min(max(round(steps), 1), MOST_STEPS)
        self._measured_jam = task.jam  # as stated, until a region gridlocks short of it
        self._safe_weights: Array | None = None  # of the law that it must not do worse than
        self._crowded = np.array(CROWDED)  # a day that was saved midway ends by its own rule

    def reset(self) -> None:
        super().reset()
        self._crowded = np.array(CROWDED)

    def _learn(self) -> None:
        if self.buffer["t"][-self._fresh :].min() >= self.task.duration:
            self._note(False, "the day had already ended", *UNSOLVED)
            return
        if not len((days := self._whole_days()).n):
            self._note(False, "too few transitions short of jam", *UNSOLVED)
            return
        weights = self._actor.imitate(self.start, self._law, self.buffer)
        if self._safe_weights is None:
            self._safe_weights = weights
        if self.task.has_set_point or not days.locked[-1].any():
            self._improve(days, weights)
            return
        news = self._measure_jam(days)
        if len(days.n) == 1 and not np.allclose(weights, self._default):
            self._safe_weights = self._default
            self._adopt(self._actor.law(self._default))
            self._note(False, "the start gridlocked, so the default law took over", *UNSOLVED)
        else:
            self._after_gridlock(days, weights, news)

    def _measure_jam(self, days: Days) -> bool:
        """Take the level at which a region stood locked for its jam. Return whether it is news."""
        last = days.n[-1, -max(self._steps // 8, 2) :] @ self.task._totals.T
        before, level = (half.mean(axis=0) for half in np.array_split(last, 2))
        still = np.abs(level - before) < 0.02 * level
        lower = days.locked[-1] & still & (level < 0.9 * self._measured_jam)
        follows = self._safe_weights is not None and np.allclose(self._safe_weights, self._default)
        self._measured_jam = np.where(lower, level, self._measured_jam)
        if follows:  # a start of the user's own stays the safe law
            self._safe_weights = self._default
        return bool(lower.any())

    def _after_gridlock(self, days: Days, weights: Array, news: bool) -> None:
        """Learn from a day that gridlocked. `news` says that it showed the jam to be lower."""
        self._improve(days, weights)

    @property
    def _default(self) -> Array:
        """The weights of the default starting law, for the jam as it is now known."""
        return self._actor.weights(starting_law(replace(self.task, jam=self._measured_jam)))

    def _improve(self, days: Days, weights: Array) -> None:
        """Try to improve the law with these `weights`, and `_note` how it went."""
        raise NotImplementedError

    def _whole_days(self) -> Days:
        """The latest days, of those that were measured for long enough."""
        days = whole_days(self.task, self.buffer, self._steps)
        recent = days.number > days.number[-1] - self._memory
        return days.select(recent & ((days.seen.sum(axis=1) > 1) | days.locked.any(axis=1)))

    def _draw_probe(self) -> Array:
        probe, network = super()._draw_probe(), self.task.network
        fills = self._estimate @ self.task._totals.T / self._measured_jam
        sender, receiver = fills[network.sender], fills[network.receiver]
        loaded, eased = np.where(probe > 0, (receiver, sender), (sender, receiver))
        return np.where(loaded > eased, np.interp(loaded, self._crowded, (1, 0)), 1) * probe

    def _pause(self) -> float:
        return self.task.duration

    def _get_state(self) -> dict[str, Any]:
        return {
            "measured_jam": self._measured_jam,
            "safe_weights": self._safe_weights,
            "crowded": self._crowded,
        }

    def _set_state(self, state: dict[str, Any]) -> None:
        self._measured_jam = shaped("measured_jam", state["measured_jam"], self.task.jam.shape)
        self._crowded = shaped("crowded", state["crowded"], (2,))
        if state["safe_weights"] is not None:
            shape = self._actor.size, len(self._gates)
            self._safe_weights = shaped("safe_weights", state["safe_weights"], shape)
