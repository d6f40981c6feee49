"""Turns readings and the gates that were applied into the transitions that an algorithm needs."""

import math
from dataclasses import dataclass, field

import numpy as np

from irlmfd._checks import Array, count
from irlmfd._controllers.task import Task
from irlmfd.learning import ReplayBuffer

from .cutting import LONGEST_WAIT, transitions

MOST_PENDING = 4096  # readings, so that memory stays bounded on a day that never ends
MINUTE = 60.0  # s
FEWEST_A_DAY = 60  # transitions, if the sensors report that often


def shortest_transition(task: Task) -> float:
    """A minute, or a sixtieth of a short day: less holds more sensor noise than news."""
    return max(task.sample_interval, min(MINUTE, task.duration / FEWEST_A_DAY))


@dataclass(frozen=True)
class Experience:
    """What an algorithm learns from.

    Attributes:
        buffer: The transitions, with the columns that `Learner` lists.
        new: How many of them, at the end, it has not seen before.
        day: The number of the present day, from 1.
        evening: Whether that day has ended.
        fault: Why nothing can be learned from it, if that is so.
    """

    buffer: ReplayBuffer
    new: int
    day: int
    evening: bool
    fault: str


class Recorder:
    """Collects readings at any intervals and with gaps, and says when there is enough to learn.

    Args:
        task: What the readings mean.
        capacity: How many transitions are kept.
        interval: The shortest transition, in s.
        pause: Seconds between updates within a day. One is always due at its end.
        growth: The pause is at least this share of the time that the buffer spans, so that the
            work for each transition stays level as the buffer fills.
    """

    @dataclass
    class State:
        interval: float
        pause: float
        jam: Array  # of each region in veh: as stated, until a gridlock shows it to be lower
        days: int = 0
        pending: list[Array] = field(default_factory=list)  # rows of (t, reading, gates, nudge)
        bound: float = -math.inf  # the time of day in s at which the last transition ended
        new: int = 0  # transitions stored since the last update
        last_update: float = 0.0  # the time of day in s
        unlogged: bool = False  # whether there have been updates since the last that was logged

    def __init__(
        self,
        task: Task,
        capacity: int,
        interval: float,
        pause: float = math.inf,
        growth: float = 0,
    ) -> None:
        self.buffer = ReplayBuffer(count("buffer_size", capacity, 1))
        self.state = Recorder.State(interval, pause, task.jam)
        self._task, self._growth = task, growth
        self._drained = np.tile(task._reading_of[task.network.source], 2)  # by gates, and by nudges

    def reset(self) -> None:
        """Begin a day."""
        self.state.pending, self.state.bound, self.state.last_update = [], -math.inf, 0.0

    def add(self, t: float, reading: Array, asked: Array, applied: Array, nudge: Array) -> None:
        """Note a reading, the gates that led up to it, and the probe's part of those `asked`."""
        pending = self.state.pending
        if pending and applied.tolist() != asked.tolist():
            gates_before, nudge_before = np.split(pending[-1][-2 * len(asked) :], 2)
            if applied.tolist() == gates_before.tolist():  # the plant still holds an earlier order
                nudge = nudge_before
        pending.append(np.concatenate(([t], reading, applied, nudge)))
        if len(pending) % MOST_PENDING == 0:
            self._store(last=False)

    def interrupt(self) -> None:
        """Let no transition join the last reading to the next: the gates between are unknown."""
        self._store(last=True)
        self.state.pending, self.state.bound = [], -math.inf

    def is_due(self, t: float) -> bool:
        """Whether the pause since the last update is over."""
        spanned = len(self.buffer) * self.state.interval
        return t - self.state.last_update >= max(self.state.pause, self._growth * spanned)

    def take(self, evening: bool) -> Experience | None:
        """All that has been recorded; or None if there is nothing new to learn or to log."""
        state = self.state
        self._store(last=evening)
        new, state.new = min(state.new, len(self.buffer)), 0
        state.last_update = float(state.pending[-1][0]) if state.pending else 0.0
        if new or (evening and state.unlogged):
            return Experience(self.buffer, new, state.days, evening, "")
        return None

    def _store(self, last: bool) -> None:
        """Move the finished transitions to the buffer; `last` if no more readings will follow."""
        state, task = self.state, self._task
        if len(state.pending) < 2:
            return
        rows, gates = np.array(state.pending), len(task.network.gates)
        times, readings, held = rows[:, 0], rows[:, 1 : -2 * gates], rows[:, -2 * gates :]
        columns, state.bound = transitions(
            times, readings, held, self._drained, state.interval, state.bound, last
        )
        mean = columns.pop("mean")
        state.new += self.buffer.extend(
            day=np.full(len(mean), state.days), **columns, u=mean[:, :gates], probe=mean[:, gates:]
        )
        # Keep the last bound, and the readings before it that a gap may be interpolated from.
        needed = max(state.bound, times[-1] - 2 * LONGEST_WAIT * state.interval)
        if np.isnan(readings[times.searchsorted(needed)]).any():
            needed -= LONGEST_WAIT * state.interval
        del state.pending[: times.searchsorted(needed)]
