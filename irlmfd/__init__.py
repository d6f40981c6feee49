"""Learn perimeter control of city traffic from data, by integral reinforcement learning.

Times are in s, accumulations in veh, and flows in veh/s.
"""

from ._controllers.base import Controller
from ._controllers.learner import Learner, Update
from ._controllers.task import Task
from ._experiments.batch import simulate_batch
from ._experiments.demand_file import load_demand
from ._experiments.disturbances import Incident, Sensors
from ._experiments.loop import simulate, train
from ._experiments.measurements_file import load_measurements
from ._experiments.optimum import optimum
from ._experiments.plant import Plant
from ._experiments.random_city import random_scenario
from ._experiments.registry import make_controller
from ._experiments.run import Run
from ._experiments.scenario import Scenario
from ._experiments.scenario_file import load_scenario
from ._experiments.score import Scorecard, score
from ._experiments.storage import load_controller, save_controller
from ._experiments.study import Outcome, Study
from ._experiments.sweep import sweep
from ._model import MFD, City, Demand, Network, Snapshot
from ._model.fit import MFDFit, fit_mfd

__all__ = [
    "MFD",
    "City",
    "Controller",
    "Demand",
    "Incident",
    "Learner",
    "MFDFit",
    "Network",
    "Outcome",
    "Plant",
    "Run",
    "Scenario",
    "Scorecard",
    "Sensors",
    "Snapshot",
    "Study",
    "Task",
    "Update",
    "fit_mfd",
    "load_controller",
    "load_demand",
    "load_measurements",
    "load_scenario",
    "make_controller",
    "optimum",
    "random_scenario",
    "save_controller",
    "score",
    "simulate",
    "simulate_batch",
    "sweep",
    "train",
]
