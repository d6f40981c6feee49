"""`irl-online`: an actor and a critic, updated online with experience replay.

The update law is `irlmfd.learning.ActorCritic`. This module feeds it, as in algorithm alg-online of
chapter 8.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from irlmfd._checks import Array, count, number, positive
from irlmfd._controllers.base import Controller
from irlmfd._controllers.task import Task
from irlmfd.learning import ActorCritic, Prior, ReplayBuffer

from ..base import Learner, exposed
from ..policy import Attempt, Policy
from ..recorder import MINUTE, Experience, Recorder
from .coordinates import ByDestination, FromTotals
from .pace import pace
from .parts import probe_and_safety
from .stack import HistoryStack, StackRows

REPLAYS = ("rank", "latest", "random", "none")
MOST_WEIGHTS = 500  # beyond this a step takes too long, and the data of too many days
CAPACITY = 1000  # transitions: of the recorder's buffer, and by default of the stack


@dataclass(frozen=True)
class Settings:
    discount: float = 0.02  # ρ, for each hold
    guess_error: float = 0.01  # by how much an entry of the guessed A may be off, for each minute
    drift_at_zero: float = 0.0005  # and the same for the drift at x = 0, if n* and u* are given
    fading: float = 0.6  # the share of the probe that full confidence takes away


class OnlineIRL(Learner):
    """For a set point: a quadratic critic and a linear actor, which take a step at each transition.

    The step follows the IRL Bellman errors of a history stack of transitions. It needs neither the
    MFD nor the demand, and with ``steady_state="unknown"`` only the targets and the regional
    totals. Two regions take 17 weights, and a row of three 40. Their number grows as the square of
    the city's size, so use ``irl`` beyond a few regions.

    A transition lasts one hold of the gates, or a minute if holds are shorter, so quicker samples
    are merged. Once its steps hardly move the gates, it waits for up to ten transitions a step.

    Args:
        exploration: The largest probe, as a share of each gate's half-range.
        rate: The critic's step for each transition. After a wait it takes their sum, up to 1.
        stack_size: The most transitions in the history stack.
        memory: For how many days a row may stay. A shorter memory forgets an old city sooner.
        replay: Which rows a full stack keeps: by ``"rank"``, those that best meet the rank
            condition; the ``"latest"``; or some at ``"random"``. With ``"none"`` only the present
            TD error moves the weights, and the stack serves for Γ alone. It takes no prior.
        probe_time: Stop probing after this many seconds of learning. By default it never stops.
        guarded: Whether a safety filter protects crowded regions, probes stay within the gates'
            room, steps wait while the policy is at rest, and each leans on a
            `~irlmfd.learning.Prior` where the data cannot decide it. That prior is the rough guess
            behind the default start, whatever `start` is given.

    Attributes:
        weights: The `critic` P, the `actor` W and the `gain` K, for x = (n - n*) / target and
            ξ = (x, 1). From totals, x holds their relative errors and the lagged gates.
    """

    weights = exposed("_algorithm.law.weights")

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.8,
        rate: float = 0.5,
        stack_size: int = CAPACITY,
        memory: int = 20,
        replay: str = "rank",
        probe_time: float | None = None,
        guarded: bool = True,
    ) -> None:
        if not task.has_set_point:
            raise ValueError(
                "the objective is total-time, but irl-online needs a set point; give the scenario "
                "a target, or use irl or irl-dyna"
            )
        parts = probe_and_safety(task, seed, start, exploration, guarded)
        options = rate, stack_size, memory, replay, probe_time, guarded
        self._replay = Replay(task, parts["probe"].rng, *options)
        recorder = Recorder(task, CAPACITY, self._replay.city.hold, pause=0.0)
        super().__init__(
            task,
            start,
            recorder=recorder,
            algorithm=self._replay,
            probe=parts["probe"],
            safety=parts.get("safety"),  # without shrinkage, whose work the prior does
            reviews=[partial(pace, recorder)] if guarded else [],
            predict=self._replay.predict if guarded else None,
        )

    @property
    def confidence(self) -> float:
        """How far the data has taken over from the guess behind the default start, from 0 to 1."""
        return self._replay.law.state.confidence


class Replay:
    """Stores the new transitions, and takes one step of `ActorCritic` on the whole stack."""

    error_name = "TD error"

    @dataclass
    class State:
        weights: ActorCritic.State
        stack: HistoryStack
        elapsed: float = 0.0  # s of learning
        predicts: bool = False  # whether it has strengths by which to stand in for a silent sensor

    def __init__(
        self,
        task: Task,
        rng: np.random.Generator,
        rate: float,
        stack_size: int,
        memory: int,
        replay: str,
        probe_time: float | None,
        guarded: bool,
    ) -> None:
        if replay not in REPLAYS:
            raise ValueError(f"replay is {replay!r}; choose from {', '.join(REPLAYS)}")
        self.settings = Settings() if guarded else Settings(fading=0.0)
        self._rule, self._rng = replay, rng
        self.city = city = FromTotals(task) if task.reads == "totals" else ByDestination(task)
        self._knows_rest = task.n_star is not None
        self.law = ActorCritic(city.q, city.r, city.directions, self.prior() if guarded else None)
        if self.law.size > MOST_WEIGHTS:
            raise ValueError(
                f"the city needs {self.law.size} weights, over irl-online's {MOST_WEIGHTS}; use irl"
            )
        self._rate = number("rate", rate, 0, 1, above=True)
        self._capacity = count("stack_size", stack_size, self.law.size + 1)
        self._memory = count("memory", memory, 1)
        self._probe_time = math.inf if probe_time is None else positive("probe_time", probe_time)
        self.state = self.State(self.law.state, HistoryStack.empty(len(city.q), len(city.r)))

    def prior(self) -> Prior:
        """The guessed city, and how far it may be off."""
        (a, b), directions, settings = self.city.guess, self.city.directions, self.settings
        errors = np.full(len(a) + 1, settings.guess_error)
        if self._knows_rest:
            errors[-1] = settings.drift_at_zero
        strengths = (directions * b).sum(axis=(1, 2)) / (directions**2).sum(axis=(1, 2))
        # A gate that no trip uses has a strength of zero, which is no use as its error too.
        strengths = np.where(strengths > 0, strengths, strengths.max())
        return Prior(np.pad(a, [(0, 0), (0, 1)]), errors * self.city.hold / MINUTE, strengths)

    def predict(self, n: Array, u: Array, dt: float) -> Array:
        """Where the gates `u` will have taken `n` after `dt` s."""
        if not self.state.predicts:
            return n
        return n + dt / self.city.hold * self.city.moved(u, self.law.state.strengths)

    def update(self, data: Experience, policy: Policy) -> Attempt:
        stack, buffer, stepped = self.state.stack, data.buffer, False
        if data.new:
            self.store(buffer, len(buffer) - data.new, len(buffer))
            seconds = float(buffer["dt"][-data.new :].sum())
            self.state.elapsed += seconds
            stepped = len(stack) >= min(2 * self.law.size, self._capacity)

        if stepped:
            rate = min(1.0, self._rate * seconds / self.city.hold)  # more would overshoot
            replay = self._rule != "none"
            self.law.step(stack.x, stack.u, stack.change, rate, self.settings.discount, replay)
            self.state.predicts = True
            policy = policy.by(self.city.law(self.law))
            if not self._knows_rest:  # a first policy with a guessed n* is no safer than this one
                policy = replace(policy, safe=policy.law)
        probing = self.state.elapsed < self._probe_time
        attempt = Attempt(
            policy,
            accepted=stepped,
            reason="",
            probe_size=probing * (1 - self.settings.fading * self.law.state.confidence),
        )
        return self._described(attempt) if data.evening else attempt

    def store(self, buffer: ReplayBuffer, first: int, end: int) -> None:
        """Add these rows of `buffer`, which are of one day, and drop those that must then go."""
        stack, day = self.state.stack, int(buffer["day"][end - 1])
        dawn = int(buffer["day"].searchsorted(day))
        today = {name: buffer[name][dawn:end] for name in buffer.fields}
        stack.add(self._averaged(today, max(first - dawn, 0)), day)
        if stack.day[0] <= day - self._memory:
            stack.keep(stack.day > day - self._memory)
        if len(stack) > self._capacity:
            worth = np.append(self._worth()[:-1], np.inf)  # the present transition always stays
            stack.keep(np.sort(worth.argsort()[-self._capacity :]))

    def _averaged(self, today: dict[str, Array], first: int) -> StackRows:
        """For each transition from the row `first` on, the mean of the window that ends with it."""
        window, end = self.city.window, len(today["dt"])
        oldest = max(first - window + 1, 0)
        age = np.arange(first, end)[:, None] - np.arange(oldest, end)
        seconds = ((age >= 0) & (age < window)) * today["dt"][oldest:]
        shares = seconds / seconds.sum(axis=1, keepdims=True)
        return StackRows(*(shares @ column for column in self.city.rows(today, oldest)))

    def _worth(self) -> Array:
        """A number for each row of the stack. A full stack gives up the rows with the least."""
        stack = self.state.stack
        if self._rule == "latest":
            return np.arange(len(stack))
        if self._rule == "random":
            return self._rng.random(len(stack))
        return self.law.leverage(stack.x, stack.u)

    def _described(self, attempt: Attempt) -> Attempt:
        """The attempt, with what the log says of the day."""
        stack, begun = self.state.stack, self.law.state.strengths.any()
        rank, error = self.law.assess(stack.x, stack.u, stack.change, self.settings.discount)
        reason = "steps on the history stack" if begun else "fewer transitions than weights"
        return attempt._replace(accepted=bool(begun), reason=reason, richness=rank, error=error)
