"""The experiment, in order: measure the MFDs, tune the rivals, train the learners, and test."""

import json
import re
from collections import defaultdict
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import Any

from irlmfd._controllers.base import Controller
from irlmfd._loop.registry import make_controller
from irlmfd._model import Network
from irlmfd._plants.sumo.grid.demand import GATE, unmeasured_scenario

from .archive import Day, run_day
from .results import INDEX, fit_regions
from .rivals import Threshold, best_of

TEST_SEEDS = range(30)
RETEST_SEEDS = range(10, 11)  # in the microscopic mode, where a day takes minutes
RETESTED = ("starting law", "irl-dyna")
TUNING_SEEDS = (100, 101)
FIRST_TRAINING_SEED = 100

SPLITS = [(u, 0.5) for u in (0.1, 0.2, 0.25, 0.3, 0.4, 0.5)] + [(0.3, 0.3)]
# For `pi`: a ceiling on the gates, and its `critical` in multiples of the fitted values. A large
# multiple for region 1 makes the gate protect the centre however long the queue behind it grows.
FEEDBACK = list(product((0.7, 0.4), [(1, 1), (2, 1), (4, 1), (4, 1.5)]))
# The open gates' ratio, and the threshold in multiples of the centre's critical accumulation.
THRESHOLDS = list(product((0.5, 0.3), (1, 1.5, 2)))
DAYS = 20  # of training
LEARNERS = {"irl-dyna": ("irl-dyna", 0), "irl-dyna 1": ("irl-dyna", 1), "irl": ("irl", 0)}  # seeds
MISLED = 1.6  # the stated jam of a misled learner, over the fitted one
MISLED_SEEDS = range(2)


class Study:
    """Runs the experiment into `folder`, reusing the days there, and tells `report` of each day."""

    def __init__(self, folder: Path, report: Callable[[str], object]) -> None:
        self._folder, self._report = folder, report
        self._scenario = unmeasured_scenario()
        self._index: dict[str, dict[str, Any]] = defaultdict(dict)
        self._tested: dict[str, Controller] = {}
        self._tried: dict[tuple[str, int], Day] = {}

    def run(self) -> None:
        """Do everything, and write the index that `load_results` reads."""
        self._try_rivals()
        self._try_learners()
        self._index["retests"] = {label: [] for label in self._tested}
        for seed, label in product(RETEST_SEEDS, RETESTED):
            self._day("retests", label, self._tested[label], seed)
        text = json.dumps(self._index, indent=1)
        (self._folder / INDEX).write_text(text + "\n", encoding="utf-8")

    def _try_rivals(self) -> None:
        splits = {f"{a:g}, {b:g}": self._make("fixed", gates=(a, b)) for a, b in SPLITS}
        best_split = self._tune("static", "static", splits)
        fits = fit_regions(self._tried[label, TUNING_SEEDS[0]] for label in splits)
        self._scenario = self._scenario.replace(mfds=[fit.mfd for fit in fits])
        first, second = (fit.mfd.critical for fit in fits)
        loops = {
            f"pi, ceiling {ceiling:g}, critical {a:g}x {b:g}x": self._make(
                "pi", ceiling, critical=(a * first, b * second)
            )
            for ceiling, (a, b) in FEEDBACK
        }
        rules: dict[str, Controller] = {
            f"threshold {k:g}x, open {u:g}": Threshold(self._scenario.task, 1, k * second, (u, u))
            for u, k in THRESHOLDS
        }
        self._test("even split", self._make("fixed", gates=0.5))
        self._test("best static", best_split)
        self._test("feedback", self._tune("feedback", "feedback", loops))
        self._test("threshold", self._tune("feedback", "threshold", rules))
        self._test("starting law", self._make("irl-dyna"))
        self._test("misled starting law", self._misled(0))

    def _try_learners(self) -> None:
        for label, (name, seed) in LEARNERS.items():
            self._train(label, make_controller(name, self._scenario, seed), seed)
        for seed in MISLED_SEEDS:
            self._train(f"misled irl-dyna {seed}", self._misled(seed), seed)

    def _make(self, name: str, ceiling: float = GATE[1], **options: Any) -> Controller:
        gates = dict.fromkeys(self._scenario.network.gates, (GATE[0], ceiling))
        return make_controller(name, self._scenario.replace(network=Network(2, gates)), **options)

    def _misled(self, seed: int) -> Controller:
        told = self._scenario.replace(stated_jam=MISLED * self._scenario.city.jam)
        return make_controller("irl-dyna", told, seed)

    def _tune(self, stage: str, kind: str, candidates: dict[str, Controller]) -> Controller:
        def cost(label: str, seed: int) -> float:
            day = self._tried[label, seed] = self._day(stage, label, candidates[label], seed)
            return day.run.tts

        winner = self._index["chosen"][kind] = best_of(candidates, cost, TUNING_SEEDS)
        return candidates[winner]

    def _train(self, label: str, learner: Controller, seed: int) -> None:
        for day in range(DAYS):
            self._day("training", label, learner, FIRST_TRAINING_SEED + 100 * seed + day)
        self._test(label, learner)

    def _test(self, label: str, controller: Controller) -> None:
        controller.freeze()
        self._tested[label] = controller
        for seed in TEST_SEEDS:
            self._day("tests", label, controller, seed)

    def _day(self, stage: str, label: str, controller: Controller, seed: int) -> Day:
        file = f"{stage}/{re.sub('[, ]+', '-', label)}_{seed}.npz"
        day = run_day(self._folder / file, self._scenario, controller, seed, stage != "retests")
        self._index[stage].setdefault(label, []).append(file)
        self._report(f"{stage}: {label}, seed {seed}: TTS {day.run.tts:.3g} veh s")
        return day
