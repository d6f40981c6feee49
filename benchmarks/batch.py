"""Days simulated as one batch, against SciPy's `solve_ivp` a day at a time."""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

import irlmfd

from .common import cpu_seconds


def with_scipy(scenario, law, start):
    """One day's accumulations. The gates jump at each control step, so the solver restarts there.

    It is told to try the whole step at once, and its tolerance is no tighter than is needed.
    """

    def rate(t, n, u):
        return scenario.city.dynamics(n, u, float(t))

    path = [start]
    for now, until in pairwise(scenario.control_times.tolist()):
        u, step = law(now, path[-1]), until - now
        solution = solve_ivp(rate, (now, until), path[-1], args=(u,), first_step=step, rtol=1e-4)
        path.append(solution.y[:, -1])
    return path


def measure(scenario, days=1000):
    """CPU seconds for `days` days under the law of `lqr`, each from its own start."""
    law = irlmfd.make_controller("lqr", scenario).law
    rng = np.random.default_rng(0)
    starts = scenario.initial * rng.uniform(0.8, 1.2, (days, len(scenario.initial)))
    batch_s, runs = cpu_seconds(lambda: irlmfd.simulate_batch(scenario, law, initial=starts), 3)
    scipy_s, paths = cpu_seconds(lambda: [with_scipy(scenario, law, start) for start in starts])
    difference = np.abs(np.array([run.n for run in runs]) / np.array(paths) - 1).max()
    return {"days": days, "batch_s": batch_s, "scipy_s": scipy_s, "difference": float(difference)}
