"""The paper's microscopic experiment, in Eclipse SUMO."""

from ._grid import LINKS, Link
from ._plant import SumoPlant, is_installed

__all__ = ["LINKS", "Link", "SumoPlant", "is_installed"]
