"""Solvers for a stack of Bellman equations that are linear in the weights."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array


def solve_batch(
    regressors: ArrayLike, targets: ArrayLike, *, instruments: ArrayLike | None = None
) -> Array:
    """Find the weights W for which ``regressors @ W`` best matches `targets`.

    This is least squares, which noise in the regressors biases. With `instruments` Z, features
    that follow the regressors but not their noise, it solves Zᵀ(regressors @ W - targets) = 0.

    Args:
        regressors: Shape (transitions, weights).
        targets: Shape (transitions,).
        instruments: Shape (transitions, weights or more).

    >>> solve_batch([[1.0, 0.0], [1.0, 1.0], [1.0, 2.0]], [1.0, 3.0, 5.0]).round(6)
    array([1., 2.])
    """
    rows, wanted = np.asarray(regressors, dtype=float), np.asarray(targets, dtype=float)
    if rows.ndim != 2 or wanted.shape != rows.shape[:1]:
        raise ValueError(
            f"regressors has shape {rows.shape} and targets {wanted.shape}; "
            "give (transitions, weights) and (transitions,)"
        )
    if not (np.isfinite(rows).all() and np.isfinite(wanted).all()):
        raise ValueError("regressors or targets hold NaN or infinity; drop those transitions")
    if instruments is not None:
        span = np.linalg.qr(np.asarray(instruments, dtype=float)).Q
        rows, wanted = span.T @ rows, span.T @ wanted
    lengths = np.linalg.norm(rows, axis=0)
    lengths[lengths == 0] = 1
    return np.linalg.lstsq(rows / lengths, wanted, rcond=None)[0] / lengths
