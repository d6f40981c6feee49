"""The forms of a policy: a linear function of the readings, kept within the gates' limits."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear

from irlmfd._checks import Array, shaped

from .task import Task


class TanhLaw:
    """u = c - v tanh(gain @ n + bias(t)). It never changes; learning makes a new one.

    Args:
        task: Gives the gates' middle c and half-range v, and the length of the day.
        gain: In 1/veh, shape (gates, readings).
        bias: Shape (knots, gates): values at evenly spaced times from the start of the day to its
            end, joined by lines. One row is a constant.
    """

    def __init__(self, task: Task, gain: ArrayLike, bias: ArrayLike) -> None:
        self.gain, self.bias = np.array(gain, dtype=float), np.array(bias, dtype=float, ndmin=2)
        gates, states = len(task.network.gates), len(task._region_of)
        if self.gain.shape != (gates, states) or self.bias.shape[1:] != (gates,):
            raise ValueError(
                f"a law has gain {self.gain.shape} and bias {self.bias.shape}; give "
                f"{(gates, states)} and (knots, {gates})"
            )
        self._middle, self._swing = task.saturation.middle, task.saturation._swing
        self._task, self.lower = task, task.saturation.lower
        self._columns = self.gain.T.copy()
        self._last = len(self.bias) - 1
        self._knots_per_second = self._last / task.duration

    @classmethod
    def from_linear(cls, task: Task, gain: Array, shift: Array | float = 0.0) -> "TanhLaw":
        """The policy that near the set point agrees with u = u* - gain @ (n - n*) - shift."""
        n_star, saturation = task.set_point()[0], task.saturation
        stretch = np.cosh(saturation.offset) ** 2 / saturation.half_range
        bias = stretch * (shift - gain @ n_star) - saturation.offset
        return cls(task, stretch[:, None] * gain, bias)

    def toward(self, other: "TanhLaw", share: float) -> "TanhLaw":
        """The policy whose weights lie this share of the way to those of `other`."""
        gain, bias = other.gain - self.gain, other.bias - self.bias
        return TanhLaw(self._task, self.gain + share * gain, self.bias + share * bias)

    def parameters(self) -> dict[str, Array]:
        """The gain and the bias, as the constructor takes them."""
        return {"gain": self.gain, "bias": self.bias}

    def __call__(self, t: float, n: Array) -> Array:
        """The gates at time `t` (s) for accumulations `n` of shape (..., states)."""
        bias = self.bias[0]
        if self._last:
            place = min(max(t * self._knots_per_second, 0.0), self._last)
            knot = min(int(place), self._last - 1)
            bias = self.bias[knot] + (place - knot) * (self.bias[knot + 1] - self.bias[knot])
        return self._middle - self._swing * np.tanh(n.dot(self._columns) + bias)


class GreedyLaw:
    """The gates, within their limits, that are nearest to ``offset - gain @ n``.

    Nearness is measured by the matrix `weight`, which couples the gates. So when one gate is at a
    limit the others make up for it, as they would not if each were clipped by itself.

    Args:
        task: Gives the gates' limits.
        gain: In 1/veh, shape (gates, readings).
        offset: Shape (gates,).
        weight: Positive definite, shape (gates, gates).
    """

    def __init__(self, task: Task, gain: ArrayLike, offset: ArrayLike, weight: ArrayLike) -> None:
        gates = len(task.network.gates)
        self.lower, self._upper = task.network.u_min, task.network.u_max
        self.gain = shaped("gain", gain, (gates, len(task._region_of)))
        self.offset = shaped("offset", offset, (gates,))
        self.weight = shaped("weight", weight, (gates, gates))

    def toward(self, other: TanhLaw, share: float) -> TanhLaw:
        """As `TanhLaw.toward`, from the tanh policy that agrees with this one at the set point."""
        task = other._task  # this one may have been learned without the steady state
        n_star, u_star, _ = task.set_point()
        shift = u_star - self.wanted(n_star)
        return TanhLaw.from_linear(task, self.gain, shift).toward(other, share)

    def parameters(self) -> dict[str, Array]:
        """What the constructor takes besides the task."""
        return {"gain": self.gain, "offset": self.offset, "weight": self.weight}

    def wanted(self, n: Array) -> Array:
        """The gates if they had no limits, for readings of shape (..., readings)."""
        return self.offset - n @ self.gain.T

    def __call__(self, t: float, n: Array) -> Array:
        """The gates for the readings `n`, shape (readings,)."""
        lower, upper = self.lower, self._upper
        u = self.wanted(n)
        if ((u < lower) | (u > upper)).any():
            root = np.linalg.cholesky(self.weight).T
            u = lsq_linear(root, root @ u, (lower, upper), method="bvls").x.clip(lower, upper)
        return u


Law = TanhLaw | GreedyLaw


def law_from(task: Task, parameters: dict[str, Any]) -> Law:
    """Undo the method `parameters` of either form."""
    return GreedyLaw(task, **parameters) if "weight" in parameters else TanhLaw(task, **parameters)
