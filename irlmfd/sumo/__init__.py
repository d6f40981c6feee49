"""The paper's microscopic experiment, in Eclipse SUMO.

`SumoPlant` needs the extra ``irlmfd[sumo]``. The stored results can be read without it.
"""

from ._archive import Day
from ._grid import LINKS, Link
from ._plant import SumoPlant, is_installed
from ._results import Results, load_results, mfd_points

__all__ = [
    "LINKS",
    "Day",
    "Link",
    "Results",
    "SumoPlant",
    "is_installed",
    "load_results",
    "mfd_points",
]
