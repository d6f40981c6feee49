"""Reads scenario files."""

import os
import tomllib
from pathlib import Path

from .._model import MFD, Network
from .disturbances import Incident, Sensors
from .scenario import Scenario

BUILTIN = Path(__file__).with_name("builtin")


def load_scenario(source: str | os.PathLike[str]) -> Scenario:
    """Load a built-in scenario by name, or a TOML file by path."""
    builtin = {path.stem: path for path in BUILTIN.glob("*.toml")}
    table = tomllib.loads(builtin.get(str(source), Path(source)).read_text(encoding="utf-8"))
    mfds = [MFD(region["mfd"], region["jam"]) for region in table.pop("region")]
    objective = table.pop("objective")
    del objective["kind"]
    return Scenario(
        network=Network(len(mfds), table.pop("gates")),
        mfds=mfds,
        incidents=[Incident(**item) for item in table.pop("incident", [])],
        sensors=Sensors(**table.pop("sensors", {})),
        **objective,
        **table,
    )
