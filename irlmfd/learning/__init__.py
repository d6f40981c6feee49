"""Reinforcement learning for any control-affine system ẋ = f(x) + g(x) u."""

from ._basis import PolynomialBasis
from ._replay import ReplayBuffer, Richness, richness
from ._saturation import Saturation
from ._solvers import solve_batch

__all__ = [
    "PolynomialBasis",
    "ReplayBuffer",
    "Richness",
    "Saturation",
    "richness",
    "solve_batch",
]
