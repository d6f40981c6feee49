"""What each part of `irl` for total time is worth: the learner with that part switched off.

``python -m benchmarks.costate_parts`` rewrites results/costate_parts.json, which the book's
chapter on the rush hour shows. Its cities also decided which parts stay. Every figure is the
frozen policy's total time over that of the starting policy, on mornings that it did not learn on.
"""

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

import irlmfd
from irlmfd._controllers.learners.probe import Probe

from .common import machine, read_options, store

CITIES, DAYS, MORNINGS = range(5100, 5110), 24, 6
PEAK_DAYS = 12


def setting(**changes):
    def switch(learner):
        learner._algorithm.settings = replace(learner._algorithm.settings, **changes)

    return switch


def fit_setting(**changes):
    def switch(learner):
        setting(fit=replace(learner._algorithm.settings.fit, **changes))(learner)

    return switch


def mean_alone(learner):
    learner._algorithm._draw = lambda posterior: posterior.mean[None]


def no_guard(learner):
    """Probe crowded regions like any other, and keep the policy after a day that gridlocks."""
    learner._reviews = []
    learner._probe._draw = lambda n: Probe._draw(learner._probe, n)


SWITCHES = {
    "nothing": setting(),
    "mornings": fit_setting(factors=0),
    "clock": fit_setting(knots=1),
    "draws": mean_alone,
    "inflation": setting(inflation=0),
    "decay": setting(decay=0),
    "crowding": setting(crowded=0),
    "gridlock guard": no_guard,
}


def draw(number):
    """Two or three regions with any mix of departures. Two cities in three give only totals."""
    departures = ["any", "totals"] if number % 3 else ["any"]
    return irlmfd.random_scenario(number, 2 + number % 2, "total-time", departures=departures)


def measure(city, days, seed, parts=SWITCHES):
    """For each part, the cost after learning without it, over the cost of the starting policy."""
    mornings = MORNINGS if city.mornings != irlmfd.Mornings() else 1

    def cost(learner):
        learner.freeze()
        return np.mean([irlmfd.simulate(city, learner, day).tts for day in range(mornings)])

    start, ratios = cost(irlmfd.make_controller("irl", city)), {}
    for part in parts:
        learner = irlmfd.make_controller("irl", city, seed)
        SWITCHES[part](learner)
        irlmfd.train(city, learner, days, seed, progress=False)
        ratios[part] = cost(learner) / start
    return ratios


def main(arguments=None):
    options = read_options(arguments, __doc__, "costate_parts", seeds=3)
    peak = irlmfd.load_scenario("peak-hour")
    groups = {
        "peak-hour": [(peak, PEAK_DAYS, seed) for seed in range(options.seeds)],
        "random cities": [(draw(number), DAYS, number) for number in CITIES],
    }
    results = {"machine": machine("numpy")}
    for group, cases in groups.items():
        rows = Parallel(options.jobs)(delayed(measure)(*case) for case in cases)
        results[group] = {part: [row[part] for row in rows] for part in SWITCHES}
    store(options.output, results)
    print(f"Stored in {options.output}")


if __name__ == "__main__":
    main()
