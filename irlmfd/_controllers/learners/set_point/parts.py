"""What surrounds a set-point algorithm."""

from functools import partial
from typing import Any

from irlmfd._checks import flag
from irlmfd._controllers.base import Controller
from irlmfd._controllers.task import Task

from ..probe import Probe
from ..recorder import Recorder, shortest_transition
from .safety import SafetyFilter
from .shrinkage import shrink

PROBE_LENGTH = 2  # transitions: a longer probe moves the city farther than the noise of its sensors
FEWEST_NEW, GROWTH = 5, 1 / 3  # between two batch updates: transitions, and a share of the buffer


def batch_recorder(task: Task, buffer_size: int) -> Recorder:
    """A recorder that calls for an update often at first, and more seldom as its buffer fills."""
    interval = shortest_transition(task)
    return Recorder(task, buffer_size, interval, FEWEST_NEW * interval, GROWTH)


def probe_and_safety(
    task: Task, seed: int, start: Controller | None, exploration: float, guarded: bool
) -> dict[str, Any]:
    """The probe and, if `guarded`, the safety filter and shrinkage, as arguments of `Learner`."""
    probe = Probe(task, seed, exploration, PROBE_LENGTH, symmetric=flag("guarded", guarded))
    if not guarded:
        return {"probe": probe}
    safety = SafetyFilter(task, from_first_law=start is None)
    return {"probe": probe, "safety": safety, "reviews": [partial(shrink, safety)]}
