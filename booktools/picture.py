"""Draws the README's picture: python -m booktools.picture"""

from pathlib import Path

import matplotlib.pyplot as plt

import irlmfd
from irlmfd.display import GUIDE, plot_learning_curves, use_style


def main():
    use_style()
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 3.3))
    city = irlmfd.load_scenario("peak-hour")
    study = irlmfd.sweep(city, "irl", seeds=10, days=range(11), keep=True, progress=False)
    tests = {o.day: o.run for o in study.outcomes if o.seed == 0 and o.tested_on is not None}
    runs = {
        "open gates": (irlmfd.simulate(city, irlmfd.make_controller("fixed", city)), {"c": "C1"}),
        "starting law": (tests[0], {"c": "C2"}),
        "learned in 10 days": (tests[10], {"c": "C0"}),
        "optimum": (irlmfd.optimum(city), GUIDE),
    }
    for label, (run, looks) in runs.items():
        left.plot(run.t / 60, run.n.sum(axis=1) + run.waiting, label=label, **looks)
    left.set(title="A rush hour", xlabel="time (min)", ylabel="vehicles on their way (veh)")
    left.legend(loc="lower left")
    curves = {"irl: median and range of 10 seeds": study.frozen()}
    ylabel = "time spent over the optimum"
    plot_learning_curves(curves, ylabel, x=study.days, guides={"optimum": 1.0}, ax=right)
    right.set(title="Learning from vehicle counts alone", ylim=(0.99, 1.12))
    fig.savefig(Path(__file__).parents[1] / ".github" / "picture.png", dpi=110)


if __name__ == "__main__":
    main()
