"""Tabulates what the rush-hour learners lose when one of their parts is switched off.

Each table has a row for every part that its study holds. The row "nothing" is the whole learner.
"""

import numpy as np

from irlmfd.display import table
from irlmfd.display._tables import Table

from .stored import stored

INSTEAD = {
    # of irl
    "mornings": "no pattern is projected out",
    "clock": "constant coefficients",
    "draws": "the posterior's mean alone",
    "inflation": "the draws are not widened",
    "decay": "η stays at its first value",
    "crowding": "any gate may tighten",
    "gridlock guard": "plain probes, and no retreat",
    # of irl-dyna
    "parameter draws": "every imagined day has the best fit",
    "caution": "χ = 0",
    "restart": "the search always begins at W₀",
    "validation": "β = 1",
    "margin": "any saving will do",
    "stages": "all trips end at a constant rate",
    "signals": "σ = 0",
    "street terms": "κ = η = 0, and no blocking",
    "trial of ceilings": "no ceiling",
    "wait for congestion": "any gate may tighten",
}


def irl_parts() -> Table:
    """Total time over that of the starting policy, from `benchmarks.costate_parts`."""
    study = stored("costate_parts")
    random, peak = study["random cities"], study["peak-hour"]
    return _by_part(
        {
            "random: mean": {part: np.mean(costs) for part, costs in random.items()},
            "random: worst": {part: max(costs) for part, costs in random.items()},
            "peak-hour: worst": {part: max(costs) for part, costs in peak.items()},
        }
    )


def dyna_parts() -> Table:
    """Total time over that of each column's reference, from `benchmarks.dyna_parts`."""
    study = stored("dyna_parts")
    random, streets, quiet = study["random cities"], study["UXsim"], study["quiet cities"]
    first, grid = study["first day"], study["SUMO grid"]
    return _by_part(
        {
            "random: worst": {part: np.max(costs, axis=0)[-1] for part, costs in random.items()},
            "first day: worst": {part: max(costs) for part, costs in first.items()},
            "grid": {part: np.mean(costs) for part, costs in grid.items()},
            "UXsim: mean": {part: np.mean(costs) for part, costs in streets.items()},
            "quiet: worst": {part: max(costs) for part, costs in quiet.items()},
        }
    )


def _by_part(columns: dict[str, dict[str, float]]) -> Table:
    parts = dict.fromkeys(part for column in columns.values() for part in column)
    rows = [
        [part, INSTEAD.get(part, ""), *(column.get(part) for column in columns.values())]
        for part in parts
    ]
    return table(["switched off", "instead", *columns], rows, ".3f")
