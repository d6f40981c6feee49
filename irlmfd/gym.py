"""Any scenario as a Gymnasium environment, so that other agents can be tried on it.

Importing this module registers ``"irlmfd/Perimeter-v0"`` for ``gymnasium.make``.
"""

import os
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._checks import Array, number
from ._controllers.base import Controller
from ._controllers.fixed import Fixed
from ._controllers.task import Task
from ._experiments.disturbances import draw_readings
from ._experiments.loop import vary_start
from ._experiments.plant import MacroscopicPlant, Plant
from ._experiments.run import Run, record
from ._experiments.scenario import Scenario
from ._experiments.scenario_file import load_scenario

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("irlmfd.gym needs Gymnasium: pip install gymnasium") from error

__all__ = ["PerimeterEnv"]

Observation = NDArray[np.float32]
UNITS = 10  # an observed accumulation is in tenths of its region's jam


class PerimeterEnv(gymnasium.Env):
    """One episode is a day, and one step a control interval.

    Observation
        For each state, its latest reading less n* (or less nothing, for total time) in tenths of
        its region's jam; and last, the share of the day that has passed.
    Action
        For each gate, -1 at its least ratio and 1 at its greatest. Anything beyond is clipped.
    Reward
        Minus the step's part of `Run.cost`, over `cost_unit`.

    The day terminates at its end and at no other time, so that gridlock is paid for in full. The
    last step's ``info["run"]`` is the day as a `Run`. ``reset(seed=k)`` draws the noise that
    ``simulate(..., seed=k)`` does.

    Args:
        scenario: A `Scenario`, a built-in name or a path.
        spread, plant: As for `irlmfd.train`.

    Attributes:
        cost_unit: The cost of one step with every state a tenth of jam from n* (or from empty).

    >>> env = PerimeterEnv("1-A")
    >>> env.reset(seed=0)[0].round(2)
    array([-1.  , -0.2 ,  0.71, -0.61,  0.  ], dtype=float32)
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] = "1-A",
        *,
        spread: float = 0.0,
        plant: Plant | None = None,
    ) -> None:
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        task = self.scenario.task
        if not task.network.gates:
            raise ValueError("the network has no gates, so an agent has nothing to do; add one")
        self._spread = number("spread", spread, 0, 1)
        self._plant = MacroscopicPlant() if plant is None else plant
        self._meter = Fixed(task)  # sifts and holds the readings, as every controller does
        self._instants: Iterator[tuple[float, Array, bool]] | None = None
        unit = task.jam[task.network.origin] / UNITS
        rate = unit**2 @ task.set_point()[2].diagonal() if task.has_set_point else unit.sum()
        self.cost_unit = float(rate * task.control_interval)
        low, high = (np.append(np.full(len(unit), UNITS * k), t) for k, t in ((-1, 0), (2, 1)))
        self.observation_space = gymnasium.spaces.Box(low.astype("f4"), high.astype("f4"))
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(task.network.gates),))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a new day, and return its first observation."""
        super().reset(seed=seed)
        self.close()
        day_seed = int(self.np_random.integers(2**32, 2**62)) if seed is None else seed
        today = self._today = vary_start(self.scenario, self._spread, self.np_random)
        t = today.control_times
        times, errors = draw_readings(
            today.network, today.sensors, today.sample_interval, t, day_seed
        )
        self._instants = zip(times[1:].tolist(), errors[1:], np.isin(times[1:], t), strict=True)
        self._t, self._states = [0.0], [self._plant.start(today, day_seed)]
        self._u: list[Array] = []
        self._end = t[-1]
        self._meter.reset()
        self._meter.step(0.0, np.maximum(self._states[0].n + errors[0], 0))
        return _observation(today.task, 0.0, self._meter._estimate), {}

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Hold the gates for one control interval."""
        if self._instants is None:
            raise gymnasium.error.ResetNeeded("no day is under way; call reset()")
        today, u = self._today, _gates(self.scenario.task, action)
        for now, error, moves in self._instants:
            state = self._plant.advance(now, u)
            self._meter.step(now, np.maximum(state.n + error, 0))
            if moves:
                break
        self._t.append(now)
        self._states.append(state)
        self._u.append(u)
        reward = -record(today, self._t[-2:], self._states[-2:], [u]).cost / self.cost_unit
        info: dict[str, Run] = {}
        if over := bool(now == self._end):
            info["run"] = record(today, self._t, self._states, self._u)
            self.close()
        return _observation(today.task, now, self._meter._estimate), reward, over, False, info

    def close(self) -> None:
        """End the day, if one is under way, and release the plant."""
        if self._instants is not None:
            self._instants = None
            self._plant.close()

    def as_controller(self, policy: Callable[[Observation], ArrayLike]) -> Controller:
        """Wrap an agent's ``policy(observation) -> action`` for `irlmfd.simulate` or a sweep."""
        return _Agent(self.scenario.task, policy)


class _Agent(Controller):
    def __init__(self, task: Task, policy: Callable[[Observation], ArrayLike]) -> None:
        super().__init__(task)
        self._policy = policy

    def decide(self, t: float, n: Array) -> Array:
        return _gates(self.task, self._policy(_observation(self.task, t, n)))


def _observation(task: Task, t: float, n: Array) -> Observation:
    error = n if task.n_star is None else n - task.n_star
    scaled = UNITS * error / task.jam[task.network.origin]
    return np.append(scaled, min(t / task.duration, 1)).astype(np.float32)


def _gates(task: Task, action: ArrayLike) -> Array:
    network, position = task.network, np.asarray(action, dtype=float)
    if position.shape != network.u_min.shape or np.isnan(position).any():
        raise ValueError(
            f"action is {position.tolist()}; give a number from -1 to 1 for each of the gates "
            + ", ".join(network.gates)
        )
    u = task.saturation.middle + task.saturation.half_range * position
    return np.minimum(np.maximum(u, network.u_min), network.u_max)


gymnasium.register("irlmfd/Perimeter-v0", entry_point="irlmfd.gym:PerimeterEnv")
