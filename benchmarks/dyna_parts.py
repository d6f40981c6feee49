"""What each part of `irl-dyna` is worth: ``python -m benchmarks.dyna_parts``.

It rewrites results/dyna_parts.json in about twenty minutes, and needs UXsim and SUMO. Every
figure is a frozen policy's mean total time over that of a reference policy, on mornings that it has
not seen. No morning here was used in tuning, though UXsim, the grid and one quiet city were.
"""

import argparse
import copy
from dataclasses import replace
from functools import cache

import numpy as np

import irlmfd
from irlmfd._controllers.learners.rush_hour.fitted.model import model_of
from irlmfd.uxsim import street_scenario

from . import pays
from .common import RESULTS, load, machine, store

SETTINGS = {
    "nothing": {},
    "parameter draws": {"parameter_spread": 0},
    "caution": {"caution": 0},
    "restart": {"restart": False},
    "validation": {"shares": (1,)},
    "margin": {"margin": 0},
}
# A term of the model is switched off by holding its parameters at these values.
TERMS = {
    "stages": {"staged": 0},
    "signals": {"queued": 0},
    "street terms": {"queue_room": 0, "cross_street": 0, "log_blocked": np.log(1e6)},
}
FOR_FIRST_DAY = "nothing", "parameter draws", "validation"
FOR_UXSIM = "nothing", "street terms", "margin"
FOR_GRID = "nothing", "street terms", "trial of ceilings"
CITIES = range(5000, 5006)
MORNINGS = range(300, 312)
THRESHOLD = 900  # veh in UXsim's grid: the best that `pays` finds
MISLED = 1.6  # the stated jam, over the true one


def learner_without(part, city, seed):
    model_of.cache_clear()  # learners share a model, whose prior the last one may have changed
    learner = irlmfd.make_controller("irl-dyna", city, seed)
    algorithm = learner._algorithm
    if part == "trial of ceilings":
        learner._reviews.remove(learner._trial.review)
    elif part == "wait for congestion":
        algorithm.state.congested = True
    elif part in TERMS:
        prior = learner._fitter.model.prior
        for name, value in TERMS[part].items():
            at = prior.place[name]
            prior.mean[at] = value
            prior.precision[at, at] *= 1e10
    else:
        algorithm.settings = replace(algorithm.settings, **SETTINGS[part])
    return learner


def costs(part, city, seed, stages, mornings=MORNINGS, plant=None):
    """The mean total time of a frozen copy, after each number of days in `stages`."""
    learner, found = learner_without(part, city, seed), []
    for done, days in zip([0, *stages], stages, strict=False):
        irlmfd.train(city, learner, days - done, seed + done, plant=plant, progress=False)
        found.append(total_time(city, copy.deepcopy(learner), mornings, plant))
    return np.array(found)


def total_time(city, controller, mornings=MORNINGS, plant=None):
    controller.freeze()
    return np.mean([irlmfd.simulate(city, controller, k, plant=plant).tts for k in mornings])


@cache
def best_time(number):
    city = pays.draw(number)
    return total_time(city, irlmfd.best_law(city, generations=80))


def random_cities(part):
    """After one day and after five, over the best policy found."""
    return [(costs(part, pays.draw(k), k, [1, 5]) / best_time(k)).tolist() for k in CITIES]


def first_day(part):
    """After one day on `peak-hour`, for each of five seeds, over the optimum."""
    city = irlmfd.load_scenario("peak-hour")
    return [costs(part, city, k, [1], [0]).item() / irlmfd.optimum(city).tts for k in range(5)]


def quiet_city(part, number):
    """After three days with half the demand, over the starting policy."""
    city = pays.draw(number)
    city = city.replace(demand=city.demand.scaled(0.5), initial=city.initial / 3)
    return costs(part, city, number, [3]).item() / total_time(city, pays.starting_law(city))


@cache
def threshold_time():
    city = street_scenario()
    return total_time(city, irlmfd.make_controller("bang-bang", city, critical=[1e9, THRESHOLD]))


def uxsim(part):
    """After twelve days from a misled start, over the best threshold."""
    city = street_scenario()
    city = city.replace(stated_jam=MISLED * city.city.jam)
    return [costs(part, city, seed, [12]).item() / threshold_time() for seed in (100, 200)]


def grid(parts):
    """After twelve days, over the starting policy."""
    import irlmfd.sumo

    city, plant = irlmfd.sumo.load_results().scenario, irlmfd.sumo.SumoPlant(mesoscopic=True)
    start = total_time(city, pays.starting_law(city), MORNINGS[:8], plant)
    return {
        part: [costs(part, city, 100, [12], MORNINGS[:8], plant).item() / start] for part in parts
    }


CASES = {
    "random cities": lambda: {part: random_cities(part) for part in SETTINGS | TERMS},
    "first day": lambda: {part: first_day(part) for part in FOR_FIRST_DAY},
    "quiet cities": lambda: {
        part: [quiet_city(part, k) for k in CITIES] for part in ("nothing", "wait for congestion")
    },
    "UXsim": lambda: {part: uxsim(part) for part in FOR_UXSIM},
    "SUMO grid": lambda: grid(FOR_GRID),
}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, nargs="+", help="keep the other stored cases")
    for case in parser.parse_args(arguments).only or CASES:
        results = {"machine": machine("numpy", "casadi", "uxsim"), case: CASES[case]()}
        store(RESULTS / "dyna_parts.json", load("dyna_parts") | results)
        print(case, results[case], flush=True)


if __name__ == "__main__":
    main()
