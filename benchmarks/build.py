"""Time `make book` and `make test` by the wall clock. This takes as long as they do."""

import json
import subprocess
import time

from .common import RESULTS, ROOT, machine, store


def chapters():
    """What each notebook cost in the latest `make book`; empty if there has been none."""
    path = ROOT / "_build" / "chapters.json"
    return json.loads(path.read_text()) if path.exists() else {}


def wall_seconds(command):
    """How long a command takes. One that fails raises, so that its time is never stored."""
    began = time.perf_counter()
    subprocess.run(command, cwd=ROOT, check=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    times = {f"make {target}": wall_seconds(["make", target]) for target in ("book", "test")}
    store(RESULTS / "build.json", {"machine": machine(), "wall_s": times})
