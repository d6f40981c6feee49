"""When `irl-online` takes its next step: at every transition, until its policy comes to rest."""

import numpy as np

from irlmfd._controllers.law import GreedyLaw

from ..policy import Attempt, Policy
from ..recorder import Experience, Recorder

NOTICEABLE = 0.01  # a change of gate ratio: about a second of green in a signal's cycle
LONGEST_PAUSE = 10  # transitions, so that a change in the city is soon noticed


def pace(recorder: Recorder, data: Experience, before: Policy, attempt: Attempt) -> Attempt:
    """Pause for as many transitions as there would be steps of this size in a noticeable change."""
    old, new, transitions = before.law, attempt.policy.law, 0
    if new is not old and isinstance(old, GreedyLaw) and isinstance(new, GreedyLaw):
        n = data.buffer["n"]
        moved = np.sqrt(np.mean((new.wanted(n) - old.wanted(n)) ** 2))
        transitions = min(int(NOTICEABLE / moved), LONGEST_PAUSE) if moved else LONGEST_PAUSE
    recorder.state.pause = transitions * recorder.state.interval
    return attempt
