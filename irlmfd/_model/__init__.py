"""The traffic model: MFDs, regions and gates, demand, and the conservation equations."""

from .city import City, Snapshot
from .demand import Demand
from .mfd import MFD
from .network import Network

__all__ = ["MFD", "City", "Demand", "Network", "Snapshot"]
