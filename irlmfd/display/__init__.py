"""Figures, tables, explorers and exercise checks. Importing this module loads matplotlib."""

from irlmfd.display._checks import check, expect
from irlmfd.display._explore import Infeasible, Slider, explore
from irlmfd.display._figures import COLOURS, GUIDE, show, use_style
from irlmfd.display._plots import plot_learning_curves, plot_run
from irlmfd.display._tables import table

__all__ = [
    "COLOURS",
    "GUIDE",
    "Infeasible",
    "Slider",
    "check",
    "expect",
    "explore",
    "plot_learning_curves",
    "plot_run",
    "show",
    "table",
    "use_style",
]
