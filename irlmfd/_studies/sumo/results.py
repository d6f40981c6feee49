"""Reads a finished study, and measures the MFDs from its days."""

import io
import json
import os
import tarfile
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from irlmfd._checks import Array
from irlmfd._loop.scenario import Scenario
from irlmfd._model.fit import MFDFit, fit_mfd
from irlmfd._plants.sumo.grid.demand import unmeasured_scenario
from irlmfd._plants.sumo.grid.signals import CYCLE

from .archive import Day, read_day

STORED = Path(__file__).with_name("days.tar.xz")  # a study's folder, packed by `pack_results`
INDEX = "index.json"
STAGES = ("static", "feedback", "training", "tests", "retests")
BLOCKED = 1.5  # times its critical accumulation, a region no longer takes what the gates offer


def mfd_points(day: Day) -> tuple[Array, Array]:
    """Each cycle's mean accumulations (veh) and flows G (veh/s), both of shape (cycles, regions).

    In the model a gate passes the share u of what reaches it, so G_i is the trips that end in
    region i, plus the vehicles that pass its gate divided by u.
    """
    totals, rates = day.run.totals, day.left / CYCLE
    return (totals[1:] + totals[:-1]) / 2, rates[:, [0, 3]] + rates[:, [1, 2]] / day.run.u


def fit_regions(days: Iterable[Day]) -> tuple[MFDFit, MFDFit]:
    """Fit both MFDs. Region 1's leaves out the cycles in which region 2 blocked its way out."""
    n, flow = (np.vstack(part) for part in zip(*map(mfd_points, days), strict=True))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the data never|jam, ")  # MFDFit records both
        centre = fit_mfd(n[:, 1], flow[:, 1], shape="polynomial")
        free = n[:, 1] < BLOCKED * centre.mfd.critical
        return fit_mfd(n[free, 0], flow[free, 0], shape="polynomial"), centre


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The whole experiment. Each dictionary of days has a list for each controller, by label.

    Attributes:
        scenario: The morning peak, with the fitted MFDs. It runs with SUMO or without.
        fits: The fit of each region's MFD.
        static: The static splits that were tried. The first day of each went into `fits`.
        feedback: The settings of ``pi`` and of the threshold rule that were tried.
        training: The days from which each learner learned, in order.
        tests: The frozen controllers, on seeds that none of the above met.
        retests: Some of the same controllers on one of those seeds, in SUMO's microscopic mode.
            All the other days are mesoscopic.
        chosen: The labels that tuning chose: for ``"static"``, ``"feedback"`` and ``"threshold"``.
    """

    scenario: Scenario
    fits: tuple[MFDFit, MFDFit]
    static: dict[str, list[Day]]
    feedback: dict[str, list[Day]]
    training: dict[str, list[Day]]
    tests: dict[str, list[Day]]
    retests: dict[str, list[Day]]
    chosen: dict[str, str]

    def tts(self, label: str) -> Array:
        """The total time spent (veh·s) under one of `tests`, for each seed."""
        if label not in self.tests:
            raise ValueError(f"label is {label!r}; choose from {', '.join(self.tests)}")
        return np.array([day.run.tts for day in self.tests[label]])

    def __repr__(self) -> str:
        return f"<Results of {', '.join(self.tests)}>"


def load_results(folder: str | os.PathLike[str] | None = None) -> Results:
    """Read what ``python -m irlmfd.sumo FOLDER`` wrote: by default, the results in the package.

    This does not need SUMO.
    """
    if folder is None:
        with tempfile.TemporaryDirectory() as unpacked, tarfile.open(STORED) as archive:
            for member in archive:
                if (file := archive.extractfile(member)) is not None:
                    path = Path(unpacked, member.name)
                    path.parent.mkdir(exist_ok=True)
                    path.write_bytes(file.read())
            return load_results(unpacked)
    root = Path(folder)
    if not (root / INDEX).is_file():
        raise ValueError(
            f"folder {str(root)!r} holds no finished study; run python -m irlmfd.sumo {root}"
        )
    index, scenario = json.loads((root / INDEX).read_text(encoding="utf-8")), unmeasured_scenario()
    survey = [read_day(root / files[0], scenario) for files in index["static"].values()]
    fits = fit_regions(survey)
    scenario = survey[0].run.scenario.replace(mfds=[fit.mfd for fit in fits])
    days = {
        stage: {
            label: [read_day(root / file, scenario) for file in files]
            for label, files in index[stage].items()
        }
        for stage in STAGES
    }
    return Results(scenario, fits, chosen=index["chosen"], **days)


def pack_results(folder: Path, path: Path = STORED) -> None:
    """Pack a finished study for the package. Days compress far better together than one by one."""
    index = (folder / INDEX).read_bytes()
    packed = {INDEX: index}
    for files in (files for stage in STAGES for files in json.loads(index)[stage].values()):
        for file in files:
            with np.load(folder / file) as stored:
                arrays, content = dict(stored), io.BytesIO()
            if file != files[0]:  # the queues would make up most of the size
                arrays["halted"] = arrays["halted"][:0]
            np.savez(content, **arrays)
            packed[file] = content.getvalue()
    with tarfile.open(path, "w:xz") as archive:
        for name, data in packed.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            archive.addfile(member, io.BytesIO(data))
