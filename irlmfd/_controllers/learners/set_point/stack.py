"""The history stack of `irl-online`: the transitions that it replays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from irlmfd._checks import Array


class StackRows(NamedTuple):
    """The midpoints x, the mean controls u, and Δx for each hold, as `ActorCritic` takes them."""

    x: Array
    u: Array
    change: Array


@dataclass
class HistoryStack:
    """A row for each transition, oldest first, with the day on which it was stored."""

    x: Array
    u: Array
    change: Array
    day: Array

    @classmethod
    def empty(cls, states: int, controls: int) -> "HistoryStack":
        """A stack with no rows."""
        x, u = np.zeros((0, states)), np.zeros((0, controls))
        return cls(x, u, change=x, day=np.zeros(0))

    def __len__(self) -> int:
        return len(self.day)

    def add(self, rows: StackRows, day: int) -> None:
        """Append some transitions of this `day`."""
        self.x = np.concatenate([self.x, rows.x])
        self.u = np.concatenate([self.u, rows.u])
        self.change = np.concatenate([self.change, rows.change])
        self.day = np.concatenate([self.day, [day] * len(rows.x)])

    def keep(self, rows: np.ndarray) -> None:
        """Drop all but these rows."""
        self.x, self.u, self.change = self.x[rows], self.u[rows], self.change[rows]
        self.day = self.day[rows]
