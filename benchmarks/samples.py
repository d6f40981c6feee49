"""How many transitions `irl` needs to come near the optimum, starting from gates held still."""

import copy

import irlmfd

from .common import transitions_to_goal

EVERY = 10  # transitions between tests on the first day; later there is one a day


class Examined:
    """Passes each step to a learner, and now and then tests a frozen copy of it."""

    def __init__(self, scenario, learner):
        self.scenario, self.learner, self.reset = scenario, learner, learner.reset
        self.day = len(scenario.control_times) - 1
        self.transitions, self.curve = 0, []

    def step(self, t, n):
        gates = self.learner.step(t, n)
        self.transitions += t > 0
        due = self.transitions % (EVERY if self.transitions < self.day else self.day) == 0
        if due and (t > 0 or not self.curve):
            twin = copy.deepcopy(self.learner)
            twin.freeze()
            ratio = irlmfd.simulate(self.scenario, twin).cost / irlmfd.optimum(self.scenario).cost
            self.curve.append((self.transitions, ratio))
        return gates


def measure(scenario, seeds=20, days=10, **options):
    """For each seed, a list of (transitions, cost over the optimum). `options` go to `irl`."""
    runs, fixed = [], irlmfd.make_controller("fixed", scenario)
    for seed in range(seeds):
        pupil = Examined(
            scenario, irlmfd.make_controller("irl", scenario, seed, start=fixed, **options)
        )
        irlmfd.train(scenario, pupil, days, seed, progress=False)
        runs.append(
            {"seed": seed, "needed": transitions_to_goal(pupil.curve), "curve": pupil.curve}
        )
    return {"cap": pupil.transitions, "runs": runs}
