"""What each part of `irl-online` is worth: ``python -m benchmarks.online_parts``.

It rewrites results/online_parts.json, from cities and seeds that were not used in tuning.
"""

import math
from dataclasses import replace

import numpy as np

import irlmfd
from irlmfd._controllers.law import GreedyLaw
from irlmfd._controllers.learners.set_point.online import Settings

from .common import machine, read_options, store
from .set_point import TOGETHER, TOTALS, scenario_of

CASES = {
    "random cities": {"city": "random"},
    "poor sensors": {"city": "random", **TOGETHER},
    "60% lost": {"city": "1-A", "sensors": {"dropout": 0.6}},
    "less capacity": {"city": "random", "capacity": 0.93},
    "at the limits": {"city": "1-C", "capacity": 0.9, "changes": TOTALS, "sensors": {"noise": 10}},
}
# For each part, the settings of the learner, or of its update law, that switch it off.
LEARNER = {
    "TD errors": {"guess_error": 1e-9, "drift_at_zero": 1e-9},  # the guess overrules them
    "steady state": {"drift_at_zero": Settings.guess_error},
    "discount": {"discount": 0},
    "fading": {"fading": 0},
}
LAW = {
    "importance": {"near": math.inf, "flattest": 1000},
    "projection": {"floor": -1e6, "largest": 1e6},
}
PARTS = [
    "nothing",
    "prior",
    *LEARNER,
    *LAW,
    "averaging",
    "limits",
    "prediction",
    "filter",
    "pauses",
]


def learner_without(part, city, seed):
    """`irl-online` from fixed gates, with one part switched off."""
    start = irlmfd.make_controller("fixed", city)
    learner = irlmfd.make_controller("irl-online", city, seed, start=start)
    replay = learner._replay
    replay.settings = replace(replay.settings, **LEARNER.get(part, {}))
    replay.law._prior = None if part == "prior" else replay.prior()
    replay.law._settings = replace(replay.law._settings, **LAW.get(part, {}))
    if part == "prediction":
        learner._predict = None
    if part == "filter":
        learner._safety = None
    if part == "pauses":
        learner._reviews = []
    if part == "averaging":
        replay.city.window = 1
    if part == "limits":
        greedy = replay.city.law

        def clipped(learned):
            """With a diagonal weight, each gate is clipped by itself."""
            alone = {"weight": np.eye(len(replay.city.r))}
            return GreedyLaw(city.task, **greedy(learned).parameters() | alone)

        replay.city.law = clipped
    return learner


def one_seed(part, case, seed):
    """Four days of learning, and a frozen one; None if a negative critic leaves no greedy policy.

    Returns:
        The frozen day's `cost` over the optimum's, the days of learning `lost` to gridlock, and
        the price of `probing`: the cost of the last of them over that of the frozen day.
    """
    city = scenario_of(CASES[case], seed)
    learner = learner_without(part, city, seed)
    try:
        days = irlmfd.train(city, learner, 4, seed, progress=False)
        learner.freeze()
        frozen = irlmfd.simulate(city, learner, seed).cost
    except np.linalg.LinAlgError:
        return None
    return {
        "cost": frozen / irlmfd.optimum(city).cost,
        "lost": sum(day.gridlocked for day in days),
        "probing": days[-1].cost / frozen,
    }


def main(arguments=None):
    options = read_options(arguments, __doc__, "online_parts", seeds=12)
    results = {"machine": machine("numpy", "casadi"), "costs": {}, "lost": {}, "probing": {}}
    for part in PARTS:
        runs = {case: [one_seed(part, case, k) for k in range(options.seeds)] for case in CASES}
        results["costs"][part] = {
            case: [run and run["cost"] for run in runs[case]] for case in CASES
        }
        results["lost"][part] = sum(run["lost"] for case in CASES for run in runs[case] if run)
        results["probing"][part] = [run["probing"] for run in runs["random cities"] if run]
    store(options.output, results)
    print(f"Stored in {options.output}")


if __name__ == "__main__":
    main()
