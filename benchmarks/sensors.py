"""How `irl` fares with other sensor intervals and with faulty sensors, over many seeds.

``python -m benchmarks.sensors`` rewrites results/sensors.json, which the book's chapter on
sensors shows. Every figure is a frozen day's state cost over the optimum at that control step.
"""

import argparse
from pathlib import Path

import irlmfd

from .common import RESULTS, machine, store

CITIES = ("1-A", "1-C")
DAYS = 10
SPREAD = 0.1
INTERVALS = (1, 15, 20, 30, 45, 60, 90)


def case(label, sample=60, control=60, **sensors):
    """The settings of one row, in a form from which a notebook can rebuild its scenario."""
    clocks = {"sample_interval": sample, "control_interval": control}
    return {"label": label, "clocks": clocks, "sensors": sensors}


CASES = {
    "intervals": [
        *(case(str(dt), dt, dt) for dt in INTERVALS),
        *(case(str(dt), dt) for dt in INTERVALS if dt != 60),
        case("15–90", varying=[15, 90]),
    ],
    "faults": [
        case("15 s and 90 s", intervals=[15, 90]),
        case("20 s and 45 s", intervals=[20, 45]),
        case("noise 30", noise=30),
        case("30% lost", dropout=0.3),
        case("60% lost", dropout=0.6),
        case("all three", noise=20, dropout=0.2, intervals=[20, 90]),
    ],
}


def measure(city, settings, seeds, jobs=None):
    """Each seed's ratio for lqr, the starting law and trained irl; and irl's gridlocked days."""
    sensors = irlmfd.Sensors(**settings["sensors"])
    scenario = irlmfd.load_scenario(city).replace(**settings["clocks"], sensors=sensors)
    study = irlmfd.sweep(
        scenario, ["irl", "lqr"], seeds, days=[0, DAYS], spread=SPREAD, n_jobs=jobs, progress=False
    )
    if study.failures:
        raise RuntimeError(study.failures[0].error)
    tests = {"lqr": ("lqr", 0), "start": ("irl", 0), "irl": ("irl", DAYS)}
    ratios = {key: study.frozen(name, day=day).tolist() for key, (name, day) in tests.items()}
    gridlocks = sum(day.gridlocked for day in study.outcomes if day.controller == "irl")
    return {**ratios, "gridlocks": gridlocks}


def read_options(arguments, description, name, seeds):
    """The command line of a study over seeds, whose results are stored under `name`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=seeds, help="how many, counted from 0")
    parser.add_argument("--jobs", type=int, help="how many processes; -1 for one a core")
    parser.add_argument("--output", type=Path, default=RESULTS / f"{name}.json")
    options = parser.parse_args(arguments)
    if options.seeds < 1:
        parser.error(f"--seeds is {options.seeds}; give at least 1")
    if options.output.is_dir():
        parser.error(f"--output is the folder {options.output}; give the name of a file")
    return options


def main(arguments=None):
    options = read_options(arguments, __doc__, "sensors", seeds=20)
    results = {"machine": machine("numpy", "casadi"), "days": DAYS, "spread": SPREAD}
    for group, cases in CASES.items():
        results[group] = []
        for settings in cases:
            row = {city: measure(city, settings, options.seeds, options.jobs) for city in CITIES}
            results[group].append(settings | row)
            worst = ", ".join(f"{city} {max(row[city]['irl']):.3f}" for city in CITIES)
            hold = settings["clocks"]["control_interval"]
            print(f"{group}: {settings['label']}, gates held {hold} s: worst {worst}", flush=True)
    store(options.output, results)


if __name__ == "__main__":
    main()
