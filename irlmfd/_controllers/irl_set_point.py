"""`irl` for a set point: off-policy IRL with a quadratic critic, and an actor tied to it.

A gate i→j moves vehicles from n_ij to n_jj, so the input matrix is known but for one flow a
region. The probes measure that flow; the actor then follows from the critic and needs no weights
of its own.
"""

from itertools import combinations

import numpy as np
from scipy.linalg import eigh

from .._checks import Array, count, flag
from ..learning import richness
from ..learning._quadratic import Rows, evaluate_pooled, evaluate_singly, pool, td_error
from .base import Controller
from .law import TanhLaw
from .learner import Learner
from .starting import guessed_city, starting_law
from .task import Task

BLOCK = 5  # successive rows that stay together when the buffer is halved
NEAR = 0.075  # within this share of the targets rows count alike; farther ones count less
DISAGREEMENT = 3.0  # the factor by which a policy's value may differ on half of the buffer


class Refusal(Exception):
    """The data does not support an update. The message says why."""


class SetPointIRL(Learner):
    """Learns to reach a set point from measurements alone.

    Args:
        exploration: The largest probe, as a share of each gate's half-range.
        buffer_size: Transitions kept. A smaller buffer forgets an old city sooner.
        window: How many successive transitions are averaged, so that the noise of the readings
            between them cancels.
        pooled: Whether transitions are pooled, rather than giving one Bellman equation each.
        weighted: Whether transitions far from the set point count less.
        guarded: Whether updates that the data does not support are refused, and probes pause
            while congestion grows. These three are for ablations: leave them on.
    """

    _saved = ("_flow", "_load")
    _probe_intervals = 2

    def __init__(
        self,
        task: Task,
        seed: int = 0,
        start: Controller | None = None,
        *,
        exploration: float = 0.4,
        buffer_size: int = 1000,
        window: int = 4,
        pooled: bool = True,
        weighted: bool = True,
        guarded: bool = True,
    ) -> None:
        law = starting_law(task)
        super().__init__(task, seed, start, law, exploration=exploration, buffer_size=buffer_size)
        self._window = count("window", window, 1)
        self._pooled, self._weighted = flag("pooled", pooled), flag("weighted", weighted)
        self._guarded = flag("guarded", guarded)
        network = task.network
        self._n_star, self._u_star, q = task.set_point()
        self._target = network.membership @ self._n_star
        self._unit = self._target[network.origin]  # the critic sees x = (n - n*) / unit
        self._state_weight = np.pad(q * np.outer(self._unit, self._unit), (0, 1))
        self._sender = network.origin[network.source]
        self._hold = max(self.interval, task.control_interval)
        # G_i near the target, in veh/s. The guess only bridges silent sensors until it is measured.
        self._flow = network.membership @ guessed_city(task).flows(self._n_star)
        self._load = np.inf  # vehicles in the city at the last probe

    def _share(self, n: Array) -> Array:
        """n_ij / n_i for each gate."""
        network = self.task.network
        totals = (n @ network.membership.T)[..., self._sender]
        return np.clip(n[..., network.source] / np.maximum(totals, 1e-9), 0, 1)

    def _gate_effect(self, n: Array, u: Array, flow: Array) -> Array:
        """S(n)(u - u*), in veh/s."""
        moved = flow[self._sender] * self._share(n) * (u - self._u_star)
        return moved @ self.task.network.transfer.T

    def _predict(self, dt: float) -> Array:
        return self._estimate + dt * self._gate_effect(self._estimate, self._gates, self._flow)

    def _draw_probe(self) -> Array:
        totals = self.task.network.membership @ self._estimate
        before, self._load = self._load, float(totals.sum())
        if self._guarded and self._load > before and np.any(totals > (1 + NEAR) * self._target):
            return np.zeros_like(self._probe)
        return super()._draw_probe()

    def _pause(self) -> float:
        return self.interval * max(15, len(self.buffer) / 3)

    def _learn(self) -> None:
        rank, error = (0, len(self._state_weight), np.inf), np.nan
        try:
            flow, doubt = self._measure_flow()
            rows = self._rows(flow)
            rank = richness(rows.state[:, np.append(self._n_star > 0, True)])
            if rank[0] < rank[1] or len(rows.state) < 2 * self._unknowns():
                raise Refusal("too few independent transitions")
            # A gate that is stronger than believed overshoots, so err on the strong side.
            gain, value, policy = self._iterate(rows, flow + doubt)
            error = td_error(rows, value, *policy)
            if self._guarded:
                self._cross_check(rows, value, policy)
        except Refusal as refusal:
            self._note(False, str(refusal), rank, error)
        else:
            self._flow = flow
            self._adopt(TanhLaw.from_linear(self.task, gain[:, :-1] / self._unit, gain[:, -1]))
            self._note(True, "the data supports the new policy", rank, error)

    def _unknowns(self) -> int:
        """How many transitions it takes to fix the critic."""
        size = len(self._state_weight)
        return size if self._pooled else size * (size + 1) // 2

    def _midpoints(self) -> tuple[Array, Array]:
        """The mean state and the mean rate of each stored transition."""
        first, last = self.buffer["n"], self.buffer["n_next"]
        return (first + last) / 2, (last - first) / self.buffer["dt"][:, None]

    def _runs_on(self, length: int) -> np.ndarray:
        """For each transition, whether it begins an unbroken run of `length`."""
        t, dt, day = (self.buffer[name] for name in ("t", "dt", "day"))
        broken = (np.abs(t[:-1] + dt[:-1] - t[1:]) > 1e-3) | (day[:-1] != day[1:])
        stretch = np.append(0, broken.cumsum())
        return stretch[length - 1 :] == stretch[: max(len(t) - length + 1, 0)]

    def _measure_flow(self) -> tuple[Array, Array]:
        """G_i near the target, and its standard error, from ṅ_ij = q_ij - u_ij (n_ij/n_i) G_i.

        Differences between successive transitions remove the demand. The probe is the instrument,
        since the rest of u answers to the very noise that is in ṅ.
        """
        network, (n, rate) = self.task.network, self._midpoints()
        probe, opening, outflow = (
            np.diff(signal, axis=0)[self._runs_on(2)]
            for signal in (
                self.buffer["probe"],
                self.buffer["u"] * self._share(n),
                -rate[:, network.source],
            )
        )
        by_region = np.eye(network.regions)[self._sender]
        push = (probe * opening).sum(axis=0) @ by_region
        needed = self._share(self._n_star) @ by_region > 0
        if np.any(push[needed] <= 0):
            raise Refusal("the probes have not moved every gate")
        push[~needed] = np.inf
        flow = (probe * outflow).sum(axis=0) @ by_region / push
        scatter = probe * (outflow - flow[self._sender] * opening)
        doubt = np.sqrt((scatter**2).sum(axis=0) @ by_region) / push
        if self._guarded and np.any((flow <= 3 * doubt)[needed]):
            raise Refusal("the effect of the gates is still lost in noise")
        return flow, doubt

    def _rows(self, flow: Array) -> Rows:
        """The buffer as the critic sees it: scaled, and with the gates put back to u*."""
        n, rate = self._midpoints()
        rate = rate - self._gate_effect(n, self.buffer["u"], flow)
        starts = np.flatnonzero(self._runs_on(self._window))
        x, rate = (
            sum(values[starts + k] for k in range(self._window)) / (self._window * self._unit)
            for values in (n - self._n_star, rate)
        )
        ones = np.ones((len(x), 1))
        # The value is quadratic only near the set point: a row's error grows as |x|².
        weight = 1 / (NEAR**2 + (x**2).sum(axis=1)) ** 2 if self._weighted else ones[:, 0]
        return Rows(np.hstack([x, ones]), np.hstack([rate, 0 * ones]), weight)

    def _iterate(self, rows: Rows, flow: Array) -> tuple[Array, Array, tuple[Array, Array, float]]:
        """Policy iteration on the buffer. Return the gain, and the last policy with its value.

        It starts from u* with a horizon so short that any policy has a finite value, and
        lengthens the horizon to the whole day.
        """
        at_gates = flow[self._sender] * self._share(self._n_star)
        g = np.pad(self.task.network.transfer * at_gates / self._unit[:, None], ((0, 1), (0, 0)))
        penalty = np.diag(self.task.saturation.curvature)
        day = max(self.task.duration, 10 * self._hold)
        data, gain, r = self._prepare(rows), np.zeros_like(g.T), penalty
        for horizon in (*np.geomspace(self._hold, day, 6), day, day):
            policy = g @ gain, self._state_weight + gain.T @ r @ gain, horizon
            value = self._evaluate(data, policy)
            # Held gates go on pushing after their work is done, which acts as a further penalty.
            r = penalty + self._hold * g.T @ value @ g
            gain = np.linalg.solve(r, g.T @ value)
        return gain, value, policy

    def _prepare(self, rows: Rows) -> Rows:
        return pool(rows) if self._pooled else rows

    def _evaluate(self, data: Rows, policy: tuple[Array, Array, float]) -> Array:
        value = (evaluate_pooled if self._pooled else evaluate_singly)(data, *policy)
        if not np.isfinite(value).all():
            raise Refusal("the critic is not finite")
        curvatures = np.linalg.eigvalsh(value[:-1, :-1])
        if self._guarded and curvatures[0] < -1e-6 * curvatures[-1]:
            raise Refusal("the critic is not positive, so the policy may not be stable")
        return value

    def _cross_check(self, rows: Rows, value: Array, policy: tuple[Array, Array, float]) -> None:
        """Refuse a policy whose value hangs on one part of the data."""
        quarter = np.arange(len(rows.state)) // BLOCK % 4
        floor = 1e-5 * np.abs(value[:-1, :-1]).max() * np.eye(len(value) - 1)
        for one, another in combinations(range(4), 2):
            half = rows.select((quarter == one) | (quarter == another))
            other = self._evaluate(self._prepare(half), policy)
            ratios = eigh(other[:-1, :-1] + floor, value[:-1, :-1] + floor, eigvals_only=True)
            if ratios[0] < 1 / DISAGREEMENT or ratios[-1] > DISAGREEMENT:
                raise Refusal("parts of the buffer disagree about the policy's value")
