"""Saves and loads controllers.

A file is a NumPy ``.npz`` archive, read without pickle. Its entry ``header`` is UTF-8 JSON holding
``format`` (``"irlmfd-controller"``), ``version`` (1) and ``controller``: the name, task and options
that `make_controller` needs, and all that has changed since. Arrays are separate entries, to which
the JSON points.
"""

import dataclasses
import json
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from .._controllers.base import Controller
from .._controllers.law import TanhLaw
from .._controllers.learner import Update
from .._controllers.task import Task
from .._model import MFD, City, Demand, Network
from ..learning import ReplayBuffer
from .atomic import replacing
from .registry import make_controller

FORMAT = "irlmfd-controller"
VERSION = 1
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
    header = {"format": FORMAT, "version": VERSION, "controller": _pack(controller, arrays)}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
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
        with np.load(path, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT:
                raise ValueError(f"its format is {header['format']!r}")
            if header["version"] > VERSION:
                remedy = "upgrade irlmfd"
                raise ValueError(f"its version is {header['version']}, later than {VERSION}")
            return _unpack_controller(header["controller"]["Controller"], arrays)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror}); {remedy}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise ValueError(f"{path}: cannot be loaded as a controller ({error}); {remedy}") from None


def _fields(controller: Controller) -> list[str]:
    return [name for cls in type(controller).__mro__ for name in vars(cls).get("_saved", ())]


def _pack(value: Any, arrays: dict[str, Any]) -> Any:
    """Turn `value` into JSON, where an object is ``{kind: contents}``, and fill `arrays`."""

    def each(items: dict[str, Any]) -> dict[str, Any]:
        return {name: _pack(item, arrays) for name, item in items.items()}

    def attributes(*names: str) -> dict[str, Any]:
        return each({name: getattr(value, name) for name in names})

    match value:
        case np.generic():
            return value.item()
        case None | bool() | int() | float() | str():
            return value
        case np.ndarray():
            arrays[name := f"array{len(arrays)}"] = value
            return {"array": name}
        case Update():
            return {"Update": each(value._asdict())}
        case list():
            return [_pack(item, arrays) for item in value]
        case tuple() | range():
            return {"tuple": _pack(list(value), arrays)}
        case dict():
            return {"dict": each(value)}
        case np.random.Generator():
            return {"Generator": value.bit_generator.state}
        case ReplayBuffer():
            columns = {name: value[name] for name in value.fields}
            return {"ReplayBuffer": each({"capacity": value.capacity, "columns": columns})}
        case TanhLaw():
            return {"TanhLaw": attributes("gain", "bias")}
        case MFD():
            return {"MFD": attributes("coefficients", "jam")}
        case Demand():
            return {"Demand": attributes("times", "rates")}
        case Network():
            return {"Network": each({"regions": value.regions, "gates": value.limits})}
        case City():
            return {"City": attributes("network", "mfds", "demand")}
        case Task():
            return {"Task": attributes(*(field.name for field in dataclasses.fields(value)))}
        case Controller(_recipe=(name, options)):
            recipe = {"name": name, "task": value.task, "options": options}
            return {"Controller": {**each(recipe), "state": attributes(*_fields(value))}}
    raise ValueError(
        f"a {type(value).__name__} cannot be saved, since only its own code could rebuild it; save "
        "controllers from make_controller, and one with a start of your own once it has learned"
    )


def _unpack(value: Any, arrays: Any, task: Any = None) -> Any:
    """Undo `_pack`. `task` is that of the controller being read."""
    if isinstance(value, list):
        return [_unpack(item, arrays, task) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, contents),) = value.items()
    match kind:
        case "array":
            return arrays[contents]
        case "tuple":
            return tuple(_unpack(contents, arrays, task))
        case "Controller":
            return _unpack_controller(contents, arrays)
        case "Generator":
            generator = np.random.Generator(np.random.PCG64())
            generator.bit_generator.state = contents
            return generator
    parts = {name: _unpack(item, arrays, task) for name, item in dict(contents).items()}
    match kind:
        case "dict":
            return parts
        case "TanhLaw":
            return TanhLaw(task, **parts)
        case "ReplayBuffer":
            buffer = ReplayBuffer(parts["capacity"])
            if parts["columns"]:
                buffer.extend(**parts["columns"])
            return buffer
    plain = {cls.__name__: cls for cls in (Update, MFD, Demand, Network, City, Task)}
    return plain[kind](**parts)


def _unpack_controller(record: dict[str, Any], arrays: Any) -> Controller:
    task = _unpack(record["task"], arrays)
    controller = make_controller(record["name"], task, **_unpack(record["options"], arrays))
    for name in _fields(controller):
        setattr(controller, name, _unpack(record["state"][name], arrays, task))
    return controller
