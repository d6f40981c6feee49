"""Score a class's capstone entries: ``python -m booktools.capstone --help``.

Each entry runs in a process of its own, so that one which hangs, exits or alters the package
cannot spoil the others. That is no sandbox: an entry can do whatever its user can.
"""

import argparse
import contextlib
import csv
import importlib.util
import multiprocessing
import os
import sys
import traceback
from pathlib import Path
from typing import NamedTuple

import irlmfd


class Mark(NamedTuple):
    """The result of one entry. The counts are of cities, and None if it was not scored."""

    points: float = 0.0
    gridlocks: int | None = None
    crashes: int | None = None
    problem: str = ""


def load_entry(path):
    """Run a student's file, and return its class ``Entry``."""
    spec = importlib.util.spec_from_file_location("capstone_entry", path)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    if not hasattr(module, "Entry"):
        raise ValueError("the file defines no Entry; give the controller's class that name")
    return module.Entry


def _score_entry(path, rules, pipe):
    sys.dont_write_bytecode = True
    try:
        with open(os.devnull, "w", encoding="utf-8") as nowhere:
            with contextlib.redirect_stdout(nowhere):
                card = irlmfd.score(load_entry(path), progress=False, **rules)
        errors = [error.splitlines()[-1] for error in card.errors if error]
        result = card.mean, int(card.gridlocked.sum()), len(errors), errors[0] if errors else ""
    except (Exception, SystemExit) as error:
        result = 0.0, None, None, traceback.format_exception_only(error)[-1].strip()
    pipe.send(result)


def mark(path, rules, limit):
    """Score one file under ``rules``, the arguments of `irlmfd.score`, within ``limit`` seconds."""
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    process = context.Process(target=_score_entry, args=(path, rules, writer))
    process.start()
    writer.close()
    try:
        if not reader.poll(limit):
            return Mark(problem=f"did not finish in {limit:g} s")
        return Mark(*reader.recv())
    except (EOFError, BrokenPipeError):
        return Mark(problem="its process died")
    finally:
        process.kill()
        process.join()
        reader.close()


def _text(value):
    """Text from a student, which neither a terminal nor a spreadsheet will act on."""
    line = "".join(letter if letter.isprintable() else " " for letter in value[:200])
    return line if not line or line[0].isalnum() else f"'{line}"


def mark_class(folder, out, rules, limit):
    """Score every ``.py`` file in ``folder``, adding each row to ``out`` at once."""
    paths = sorted(path for path in folder.glob("*.py") if not path.name.startswith("."))
    if not paths:
        raise ValueError(f"{folder} holds no .py files; give the folder of the entries")
    if out.exists():
        raise ValueError(f"{out} exists and may hold marks; give another --out")
    if not 0 < limit <= 86_400:
        raise ValueError(f"limit is {limit:g}; give more than 0 and at most 86400 seconds")
    # A mistake in the rules must stop here, and not be marked against every student.
    print(f"For comparison, fixed gates score {irlmfd.score('fixed', **rules).mean:.1f}.")
    with out.open("x", newline="", encoding="utf-8-sig") as file:
        rows = csv.writer(file)
        rows.writerow(["entry", *Mark._fields])
        for path in paths:
            points, gridlocks, crashes, problem = mark(path, rules, limit)
            name, problem = _text(path.stem), _text(problem)
            rows.writerow([name, f"{points:.1f}", gridlocks, crashes, problem])
            file.flush()
            counts = {"gridlocks": gridlocks, "crashes": crashes}
            notes = [f"{what}: {number}" for what, number in counts.items() if number]
            print(f"{name:<20} {points:5.1f}", *notes, problem, sep="  ", flush=True)
    print(f"The marks are in {out}.")


def main(arguments=None):
    parser = argparse.ArgumentParser(
        prog="python -m booktools.capstone",
        description="Score capstone entries. This runs the students' code.",
        formatter_class=argparse.ArgumentDefaultsHelpFormatter,
    )
    add = parser.add_argument
    add("folder", type=Path, help="one .py file a student, defining the class Entry")
    add("--seed", type=int, required=True, help="draws the cities; keep it secret")
    add("--cities", type=int, default=20, help="how many cities")
    add("--days", type=int, default=3, help="days of practice in each city")
    add("--regions", type=int, default=2, help="regions in each city")
    add("--kind", choices=["set-point", "total-time"], default="set-point", help="the aim")
    add("--limit", type=float, default=300, help="seconds allowed for each entry")
    add("--out", type=Path, default="capstone.csv", help="a new file for the marks")
    rules = vars(parser.parse_args(arguments))
    folder, out, limit = (rules.pop(name) for name in ("folder", "out", "limit"))
    try:
        mark_class(folder, out, rules, limit)
    except (ValueError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
