"""How the batch learners of a set point guard against a policy from poor data."""

from dataclasses import replace

from irlmfd._controllers.law import TanhLaw

from ..policy import Attempt, Policy
from ..recorder import Experience
from .safety import SafetyFilter

HALVING_GAIN = 15.0  # the filter's adaptive gain k at which the confidence is halved


def shrink(safety: SafetyFilter, data: Experience, before: Policy, attempt: Attempt) -> Attempt:
    """Make the safe policy K₀ + c (K̂ - K₀) of `pooled-shrinkage`, from the first and the learned.

    The confidence c falls as the safety filter's gain k rises, since near the limits K̂ is too bold.
    A learner that began by K₀ has something to lose, so it acts by the safe policy at all times.
    Any other does so once an update is refused, since more data has then cast doubt on the last K̂.
    """
    if attempt.policy is before:
        return attempt._replace(policy=replace(before, law=before.safe or before.law))
    state, learned = safety.state, attempt.policy.law
    assert isinstance(learned, TanhLaw)
    confidence = attempt.confidence / (1 + state.gains.max() / HALVING_GAIN)
    safe = state.first_law.toward(learned, confidence)
    law = safe if state.from_first_law else learned
    return attempt._replace(policy=replace(attempt.policy, law=law, safe=safe))
