"""Saves and loads controllers, in the format that the book's page on them describes.

A file is a NumPy ``.npz`` archive, read without pickle. Its entry ``header`` is UTF-8 JSON, and
every array is an entry of its own, to which the JSON points as ``{"$array": entry}``.
"""

import dataclasses
import json
import os
import warnings
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from irlmfd._checks import count
from irlmfd._controllers.base import Controller
from irlmfd._controllers.law import GreedyLaw, TanhLaw
from irlmfd._controllers.learners.base import Learner
from irlmfd._controllers.task import Task
from irlmfd._loop.registry import make_controller
from irlmfd._model import MFD, City, Demand, Network
from irlmfd._model.mfd import SHAPES

from .atomic import replacing
from .learner_record import describe_learner, restore_learner
from .migration import from_format_1, from_format_2
from .text_file import one_line

FORMAT = "irlmfd-controller"
VERSION = 3
MAX_BYTES = 2**30  # unpacked


def save_controller(controller: Controller, path: str | os.PathLike[str]) -> None:
    """Write a controller to `path`, buffer and random state included.

    Once loaded it carries on exactly as it would have, even from the middle of a day. An existing
    file is replaced in one step, so a failure leaves it as it was.

    Args:
        controller: Any that `make_controller` returned.
        path: Used as given; ``.npz`` is the usual ending.
    """
    arrays: dict[str, Any] = {}

    def plain(value: Any) -> Any:
        """What stands in the JSON for a value that JSON lacks."""
        match value:
            case np.ndarray():
                arrays[name := f"array{len(arrays)}"] = value
                return {"$array": name}
            case np.generic():
                return value.item()
            case range():
                return list(value)
        return _describe(value)

    header = {"format": FORMAT, "version": VERSION, "controller": _describe(controller)}
    arrays["header"] = np.frombuffer(json.dumps(header, default=plain).encode(), dtype=np.uint8)
    try:
        with replacing(Path(path).resolve()) as draft, draft.open("xb") as file:
            np.savez_compressed(file, **arrays)
    except OSError as error:
        raise ValueError(
            f"{path}: cannot be written ({error.strerror}); name a file in a folder that exists "
            "and has room"
        ) from None


def load_controller(path: str | os.PathLike[str]) -> Controller:
    """Read a controller that `save_controller` wrote, in this or any earlier version."""
    remedy = "give a file that save_controller wrote"
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                raise ValueError(f"it unpacks to over {MAX_BYTES:,} bytes")
            if "header.npy" not in archive.namelist():
                raise ValueError("it has no header.npy")
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r:.40}")
            if count("its version", header["version"], 1) > VERSION:
                remedy = "upgrade irlmfd"
                raise ValueError(f"its version is {header['version']}, later than {VERSION}")
            record = header["controller"]
            if header["version"] == 1:
                record = from_format_1(record)
            return _controller(_with_arrays(record, arrays), header["version"])
    except OSError as error:
        fault = f"cannot be read ({error.strerror or error})"
    except KeyError as error:
        fault = f"cannot be loaded as a controller (it lacks {error})"
    except Exception as error:  # damage can surface anywhere in zipfile, NumPy or a constructor
        fault = f"cannot be loaded as a controller ({' '.join(str(error).split()):.200})"
    raise ValueError(one_line(f"{path}: {fault}; {remedy}"))


def _describe(value: Any) -> dict[str, Any]:
    """One of the package's objects, by the names under which it is saved."""
    match value:
        case Controller(_recipe=(name, options)):
            # Some options are attributes too, and those may have been changed since.
            options = {key: vars(value).get(key, given) for key, given in options.items()}
            for key, made in value._unsaved.items():
                if getattr(value, key) is not made:
                    raise ValueError(f"{key} was replaced, which a file cannot hold; use options")
            record = {"name": name, "task": value.task, "options": options} | value._record()
            return record | describe_learner(value) if isinstance(value, Learner) else record
        case TanhLaw() | GreedyLaw():
            return value.parameters()
        case Task():
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        case Network():
            return {"regions": value.regions, "gates": value.limits}
        case City():
            return {"network": value.network, "mfds": value.mfds, "demand": value.demand}
        case MFD():
            return {"shape": value.shape, **value._arguments, "jam": value.jam}
        case Demand():
            return {"times": value.times, "rates": value.rates}
    raise ValueError(
        f"a {type(value).__name__} cannot be saved, since only its own code could rebuild it; save "
        "controllers from make_controller, and one with a start of your own once it has learned"
    )


def _with_arrays(value: Any, arrays: Any) -> Any:
    """`value`, with each pointer replaced by its array."""
    match value:
        case {"$array": name}:
            return arrays[name]
        case dict():
            return {key: _with_arrays(item, arrays) for key, item in value.items()}
        case list():
            return [_with_arrays(item, arrays) for item in value]
    return value


def _controller(record: dict[str, Any], version: int) -> Controller:
    task = Task(**record["task"] | {"network": Network(**record["task"]["network"])})
    options = record["options"]
    if options.get("model") is not None:
        options["model"] = _city(**options["model"])
    if isinstance(record.get("start"), dict):
        record["start"] = _controller(record["start"], version)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about its options, when it was first made
        controller = make_controller(record["name"], task, **options)
    if version < VERSION:
        record = from_format_2(record, controller, whole=version == 2)
    controller._restore(record)
    if isinstance(controller, Learner):
        restore_learner(controller, record, whole=version == VERSION)
    return controller


def _city(network: dict[str, Any], mfds: list[dict[str, Any]], demand: dict[str, Any]) -> City:
    curves = [SHAPES[mfd.pop("shape", "polynomial")](**mfd) for mfd in mfds]
    return City(Network(**network), curves, Demand(**demand))
