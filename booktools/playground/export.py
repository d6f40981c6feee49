"""A playground's script: the package's constants and equations, then the hand-written modules."""

import json
import math
import re
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib.lines import Line2D

import irlmfd
from irlmfd._loop.run import FULL
from irlmfd.display import COLOURS, look

from . import equations

SCRIPTS = Path(__file__).with_name("js")
#: For each scenario with a learned policy in its race: the learner, and its days of training.
LEARNERS = {"peak-hour": ("irl-dyna", 5), "1-C": ("irl-online", 10), "2-nominal": ("irl", 10)}
LESSON_DAYS = 4
_IMPORT = re.compile(r'^import [^;]*? from "\./(\w+)\.js";\n', re.MULTILINE)


def racer_label(name, scenario):
    """What the reader calls a racer."""
    fixed = "u* held" if scenario.task.has_set_point else "open gates"
    learned = "irl-online" if scenario.task.has_set_point else "learned"
    labels = {
        "hand": "you",
        "fixed": fixed,
        "pi": "PI",
        "start": "starting policy",
        "learned": learned,
    }
    return labels.get(name, name)


def racer_look(name, scenario):
    """Its line, as matplotlib takes it."""
    if name == "learned":
        return look(LEARNERS[scenario.name][0])
    return (
        {"color": "#000000", "linestyle": "-"}
        if name == "hand"
        else look(racer_label(name, scenario))
    )


def online_learner(task, **options):
    """`irl-online` without its safety filter, which the scripts do not have."""
    return irlmfd.make_controller("irl-online", task, guarded=False, **options)


@cache
def learner(scenario, days):
    """A learner that is frozen after some days in the scenario as it is."""
    name, task = LEARNERS[scenario.name][0], scenario.task
    make = online_learner if name == "irl-online" else partial(irlmfd.make_controller, name)
    controller = make(task)
    irlmfd.train(scenario, controller, days, progress=False)
    controller.freeze()
    return controller


def controller(name, scenario, today):
    """The package's counterpart of a racer, for `today`, which is `scenario` with sliders moved."""
    if name in ("start", "learned"):
        return learner(scenario, LEARNERS[scenario.name][1] * (name == "learned"))
    return irlmfd.make_controller("pi" if name == "pi" else "fixed", today)


def svg_look(line):
    """A matplotlib line's colour and dashes, for SVG."""
    pattern = Line2D([], [], **line)._unscaled_dash_pattern[1] or ()
    return {"colour": line["color"], "dashes": " ".join(f"{2 * x:g}" for x in pattern) or "none"}


def constants(**values):
    """Each value as an exported constant."""
    return "".join(
        f"export const {name} = {json.dumps(value, default=np.ndarray.tolist)};\n"
        for name, value in values.items()
    )


def city_module(scenario):
    """What every view needs of city.d.ts."""
    network = scenario.network
    city = {
        "duration": scenario.duration,
        "interval": scenario.control_interval,
        "step": scenario.city._step,
        "initial": scenario.initial,
        "demand": {"times": scenario.demand.times, "rates": scenario.demand.rates},
        **{
            key: [getattr(mfd, key) for mfd in scenario.mfds]
            for key in ("jam", "critical", "capacity")
        },
        "full": FULL,
        **{key: getattr(network, key) for key in ("origin", "destination", "source")},
        "lower": network.u_min,
        "upper": network.u_max,
        "rest": irlmfd.make_controller("fixed", scenario).gates,
        "target": scenario.target,
        "looks": [
            svg_look(look(f"region {k + 1}"))
            for k in range(max(network.regions, len(network.gates)))
        ],
    }
    return constants(city=city) + equations.plant(scenario) + equations.tanh_law(scenario.task)


def race_module(scenario, names):
    """The controllers that are compared, and the scale on which they are."""
    racers = {
        name: {"name": racer_label(name, scenario), "look": svg_look(racer_look(name, scenario))}
        for name in names
    }
    for name in {"start", "learned"}.intersection(names):
        racers[name]["law"] = controller(name, scenario, scenario)._as_law().parameters()
    if scenario.task.has_set_point:
        away = np.linalg.norm(scenario.initial - scenario.task.n_star)
        top = 500 * math.ceil(1.15 * away / 500)
        scale = {"unit": 1000, "label": "distance from the set point (veh)", "top": top}
    else:
        scale = {
            "unit": 3600,
            "label": "vehicles on their way (veh)",
            "top": scenario.city.jam.sum(),
        }
    scale["optimum"] = irlmfd.optimum(scenario).cost / scale["unit"]
    return constants(racers=racers, scale=scale) + equations.pi_terms(scenario)


def lesson_module(scenario):
    """What the learning view needs besides."""
    novice = online_learner(scenario.task)
    replay = novice._replay
    law, city = replay.law, replay.city
    rule = vars(replay.settings) | vars(law._settings)
    rule |= {name: getattr(law, f"_{name}") for name in ("q", "r", "directions")}
    rule |= {
        "n_star": city._scaling.n_star,
        "unit": city._scaling.unit,
        "window": city.window,
        "hold": city.hold,
        "rate": replay._rate,
        "amplitude": novice._probe.largest,
        "probe_length": novice._probe.state.length,
    }
    teaching = {"days": LESSON_DAYS, "colours": COLOURS}
    rivals = race_module(scenario, ("fixed", "pi", "optimum", "irl-online"))
    return rivals + constants(rule=rule, teaching=teaching)


def bundle(entry, generated):
    """The module `entry` after all that it imports, as one script; `generated` is city.js.

    A page that is opened from disk may not load modules, so they are joined in one scope.
    """
    sources = {"city": generated}

    def add(name):
        if name not in sources:
            source = (SCRIPTS / f"{name}.js").read_text(encoding="utf-8")
            for needed in _IMPORT.findall(source):
                add(needed)
            sources[name] = _IMPORT.sub("", source)

    add(entry)
    return re.sub(r"^export |/\*\*.*?\*/\s*", "", "\n".join(sources.values()), flags=re.M | re.S)
