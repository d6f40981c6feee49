"""Rewrites the header of a saved controller from each format to the next.

Format 1 wrapped every object as ``{kind: contents}``, and kept a controller's attributes under the
private names that they had in irlmfd 0.1. Format 2 kept all of a learner's state in one table,
where format 3 has one for each of its parts. No other file knows the old names.
"""

from typing import Any

import numpy as np

from irlmfd._checks import Array
from irlmfd._controllers.base import Controller
from irlmfd._controllers.learners.base import Learner
from irlmfd._controllers.learners.rush_hour.actor import Actor
from irlmfd._controllers.learners.set_point.online import OnlineIRL
from irlmfd._controllers.learners.set_point.scaling import Scaling
from irlmfd._controllers.task import Task
from irlmfd.learning import ReplayBuffer, Weights

from .learner_record import OWN_PLANNER

TODAY = {"_time": "time", "_estimate": "estimate", "_gates": "gates"}
LEARNERS_TODAY = {
    "_tape": "readings",
    "_fresh": "new_transitions",
    "_updated": "last_update",
    "_probe": "probe",
    "_probe_until": "probe_until",
}
# The further state that still means something. A learner begins the rest afresh.
STATE = {
    "pi": {"_integral": "integral", "_integrated_to": "integrated_to"},
    "mpc": {"failures": "failures", "_planned_at": "planned_at", "_solution": "plan"},
    "ndp": {"weights": "weights", "scores": "scores"},
    "irl-paper": {"weights": "weights", "_unlogged": "since_log"},
    "irl, set point": {"_flow": "flow", "_began_by_default": "default_start"},
    "irl, total time": {"_courage": "step_share"},
    "irl-dyna": {"_since": "first_day"},
}


# What the `state` of each learner held in format 2.
SET_POINT = "fallback_gains record_excess default_start protected cautious_gain unread"
DAILY = "measured_jam safe_weights crowded"
FITTED = f"{DAILY} first_day parameters effects fit_error"
STATE_2 = {
    "irl-paper": "weights since_log",
    "sysid-lqr": SET_POINT,
    "irl, set point": f"{SET_POINT} flow",
    "irl-online": f"{SET_POINT} critic actor gain stack stack_rows stack_total near uncertainty "
    "motion present_row elapsed stored_at recent_readings",
    "irl, total time": f"{DAILY} step_share",
    "irl-dyna": f"{FITTED} safe_cost trust ceiling",
    "pi-fitted": FITTED,
    "mpc-fitted": f"{FITTED} model_state model_step level plan",
}


def from_format_1(value: Any) -> Any:
    """The format 2 form of a controller in format 1, or of any value within one."""
    if isinstance(value, list):
        return [from_format_1(item) for item in value]
    if not isinstance(value, dict):
        return value
    ((kind, contents),) = value.items()
    match kind:
        case "array":
            return {"$array": contents}
        case "Generator":
            return contents
        case "tuple":
            return from_format_1(contents)
        case "Controller":
            return _controller(contents)
    return _each(contents)


def _kind(record: dict[str, Any]) -> str:
    if record["name"] != "irl":
        return record["name"]
    return "irl, total time" if record["task"]["n_star"] is None else "irl, set point"


def _each(contents: dict[str, Any]) -> dict[str, Any]:
    return {name: from_format_1(item) for name, item in contents.items()}


def _controller(contents: dict[str, Any]) -> dict[str, Any]:
    record = {name: from_format_1(contents[name]) for name in ("name", "task", "options")}
    old, kind = _each(contents["state"]), _kind(record)

    def renamed(names: dict[str, str]) -> dict[str, Any]:
        return {new: old[name] for name, new in names.items()}

    record |= {"frozen": old["frozen"], "today": renamed(TODAY)}
    record["state"] = renamed(STATE.get(kind, {}))
    if kind in ("irl, total time", "irl-dyna"):
        record["state"]["crowded"] = [0.4, 0.55]
    if kind.startswith("irl"):
        record["today"] |= renamed(LEARNERS_TODAY)
        record |= renamed({"_law": "law", "start": "start", "buffer": "buffer"})
        record["history"] = {"days": old["days"], "updates": old["log"]}
        record["random_state"] = old["_rng"]
    return record


def from_format_2(record: dict[str, Any], new: Controller, whole: bool) -> dict[str, Any]:
    """The format 3 form of a controller in format 2, given a `new` one with its options.

    A record that was saved in format 2 must be `whole`. One that comes from format 1 is not.
    """
    old, today, kind = record["state"], record["today"], _kind(record)
    if not isinstance(new, Learner):
        return record if whole and kind != "lqr" else record | {"state": new._get_state() | old}
    if whole and (missing := [name for name in STATE_2[kind].split() if name not in old]):
        raise KeyError(missing[0])

    days = record["history"]["days"]
    record = record | {"safe_law": None, "ceiling": 1.0}
    record["state"] = {
        "recorder": {"days": days}
        | _picked(today, pending="readings", new="new_transitions", last_update="last_update")
        | _picked(old, jam="measured_jam"),
        "probe": _picked(today, nudge="probe", until="probe_until") | _picked(old, "crowded"),
    }
    if kind == "irl-paper":
        record["state"]["algorithm"] = _picked(old, "weights")
    elif kind in ("sysid-lqr", "irl, set point", "irl-online"):
        _set_point(record, old, new.task)
        if isinstance(new, OnlineIRL):
            _online(record, old, new)
    else:
        _rush_hour(record, old, new.task)
    return record


def _picked(old: dict[str, Any], *same: str, **renamed: str) -> dict[str, Any]:
    """Those entries of `old` that are there, under the `same` name or a new one."""
    names = dict(zip(same, same, strict=True)) | renamed
    return {new: old[name] for new, name in names.items() if name in old}


def _set_point(record: dict[str, Any], old: dict[str, Any], task: Task) -> None:
    state = record["state"]
    state["safety"] = _picked(old, "unread", gains="fallback_gains", record="record_excess")
    state["safety"] |= _picked(old, active="protected", from_first_law="default_start")
    if "cautious_gain" in old:
        record["safe_law"] = Scaling(task).law(old["cautious_gain"]).parameters()
    state["algorithm"] = _picked(old, "flow")


def _online(record: dict[str, Any], old: dict[str, Any], new: OnlineIRL) -> None:
    """Format 2 stacked products of measurements, so the stack is filled anew from the buffer."""
    buffer = ReplayBuffer(record["buffer"]["capacity"])
    if columns := record["buffer"]["columns"]:
        buffer.extend(**columns)
    new.weights = Weights(old["critic"], old["actor"], old["gain"])
    for day in np.unique(buffer["day"]) if len(buffer) else ():
        new._replay.store(buffer, *buffer["day"].searchsorted([day, day + 1]))
    record["state"]["algorithm"] = _picked(old, "elapsed")
    confidence = 1 / (1 + (old["uncertainty"] / 0.015) ** 2)  # as format 2 defined it
    record["state"]["algorithm"]["weights"] = {"confidence": confidence}
    record["state"]["recorder"] |= {"new": 0, "unlogged": True}


def _rush_hour(record: dict[str, Any], old: dict[str, Any], task: Task) -> None:
    state, actor, safe = record["state"], Actor(task), old.get("safe_weights")
    if safe is not None and not np.allclose(safe, actor.default(old["measured_jam"])):
        record["safe_law"] = actor.law(safe).parameters()
    if _kind(record) == "irl, total time":
        state["algorithm"] = _picked(old, "step_share")
        state["probe"]["size"] = max(old["step_share"], 0.1) ** 0.5
        return

    state["algorithm"] = _picked(old, "first_day", "effects", error="fit_error")
    if old.get("parameters") is not None:
        state["algorithm"]["parameters"] = _by_name(old["parameters"], task)
    in_midday = 0 <= record["today"]["time"] < task.duration
    days_so_far = state["recorder"]["days"] - old["first_day"] + (1 if in_midday else 2)
    state["probe"]["size"] = min(max(days_so_far, 1), 9) ** -0.5
    if record["name"] == "mpc-fitted":
        state["planner"] = _picked(old, "plan", "model_state", "model_step", "level")
        if old["parameters"] is not None:
            record["start"] = OWN_PLANNER
    if record["name"] == "irl-dyna":
        # What it has learned may rest on congestion that its buffer no longer shows.
        state["algorithm"] = {
            "fit": state["algorithm"],
            "congested": bool(record["history"]["updates"]),
        }
        if trial := old.get("ceiling"):
            state["trial"] = trial
            # The best ceiling counted once two days had gone as low.
            tried = sorted([*trial["days"][:, 0].tolist(), 1.0, 1.0])
            record["ceiling"] = max(trial["best"], tried[1])


def _by_name(theta: Array, task: Task) -> dict[str, Array]:
    """The parameters of a fitted city, which format 2 listed in this order."""
    network = task.network
    regions, gates, states = network.regions, len(network.gates), len(network.states)
    sizes = {
        **dict.fromkeys(["log_speed", "log_critical", "power", "slope"], regions),
        **dict.fromkeys(["queue_room", "staged", "queued"], 1),
        "log_saturation_flow": gates,
        "log_blocked": regions,
        "blocking_power": 1,
        "cross_street": gates,
        "first_split": states,
        "shared_demand": 25,
    }
    parts = np.split(theta, np.cumsum(list(sizes.values())))
    return dict(zip([*sizes, "own_demand"], parts, strict=True))
