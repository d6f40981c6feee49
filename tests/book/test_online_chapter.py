"""What the chapter on the online learner builds by hand is what the package runs."""

from dataclasses import replace

import nbformat
import pytest

import irlmfd
from benchmarks import common, online_parts
from booktools import BOOK


@pytest.fixture(scope="module")
def chapter():
    """The variables of the chapter's cells that define things."""
    variables = {}
    for cell in nbformat.read(BOOK / "08-online-learner.ipynb", 4).cells:
        if "setup" in cell.metadata.get("tags", []):
            exec(cell.source.replace("use_style()", ""), variables)
    return variables


@pytest.mark.parametrize("city", ["exact", "roadworks"])
def test_without_its_surroundings_irl_online_has_the_chapters_weights(chapter, city):
    city = chapter["cities"][city]
    pupil = chapter["ByHand"](city)
    learner = irlmfd.make_controller("irl-online", city, guarded=False)
    replay = learner._replay
    replay.law._settings = replace(replay.law._settings, damping=1e-14)

    for day in irlmfd.train(city, pupil, 2):
        learner.reset()
        for t, n, applied in zip(day.t, day.n, [None, *day.u], strict=True):
            learner.step(t, n, applied)
    for theirs, ours in zip((pupil.P, *pupil.actor()), learner.weights, strict=True):
        assert abs(ours - theirs).max() < 1e-4 * abs(theirs).max()


@pytest.mark.parametrize("part", ["nothing", "limits"])
def test_a_run_repeats_the_stored_study_of_its_parts(part):
    stored = common.load("online_parts")["costs"]
    assert list(stored) == online_parts.PARTS
    found = online_parts.one_seed(part, "random cities", 0)["cost"]
    assert found == pytest.approx(stored[part]["random cities"][0], rel=0.002)
