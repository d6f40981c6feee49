"""The policy that a learner follows before it has learned anything. It uses the task alone."""

from dataclasses import replace

import numpy as np

from irlmfd._controllers.baselines.lqr import held_gain
from irlmfd._controllers.law import TanhLaw
from irlmfd._controllers.task import Task
from irlmfd._model import MFD, City, Demand
from irlmfd._model.mfd import HOUR

TRIP = 240.0  # s: a guess at the trip time in an empty region
SPLIT_WEIGHT = 0.03  # on each state, beside 1 on its total: it settles what the totals leave free


def with_steady_state(task: Task) -> Task:
    """The task, with a guess for n* and u* if it lacks them.

    The gates rest in mid-range, and half of each region's vehicles are bound for that region.
    """
    if task.n_star is not None:
        return task
    network, (even, q) = task.network, task._state_cost
    internal = network.origin == network.destination
    shares = np.where(internal, network.membership.sum(axis=1)[network.origin] - 1, 1).clip(1)
    split = shares * ((network.membership @ even) / (network.membership @ shares))[network.origin]
    q = q + SPLIT_WEIGHT * q.diagonal().mean() * np.eye(len(q))
    guess = {"n_star": split, "u_star": task.saturation.rest, "state_weight": q}
    return replace(task, reads="states", region_weight=None, **guess)


def guessed_city(task: Task) -> City:
    """A rough prior: every MFD is a parabola, drawn from the region's jam and nothing measured.

    Real MFDs peak before half of jam, and a policy that took a congested region for a free one
    would lose it. So the parabola peaks at 0.4 of jam, or later for a target that is higher still.
    """
    totals = task.jam / 2 if task.n_star is None else task.network.membership @ task.n_star
    ends = np.maximum(0.8 * task.jam, 1.4 * totals)
    # At the target, traffic has slowed in proportion to how full the region is.
    rates = HOUR / TRIP * (1 - totals / task.jam) / (1 - totals / ends)
    mfds = [MFD([rate, -rate / end], end) for rate, end in zip(rates, ends, strict=True)]
    return City(task.network, mfds, Demand([0], np.zeros((1, len(task.network.states)))))


def starting_law(task: Task) -> TanhLaw:
    """A cautious feedback policy.

    For a set point it is the LQR of the guessed city, slowed down so that it stays calm when the
    gates are much stronger than guessed. If n* and u* are unknown, they are guessed too. For total
    time a gate is half shut when the region it feeds is a quarter full, and tolerates more the
    fuller the region that it drains.
    """
    if task.has_set_point and task.n_star is None:
        # The split is only a guess, so the policy looks at the totals alone.
        guess, members = with_steady_state(task), task.network.membership
        law, split = starting_law(guess), guess.set_point()[0]
        on_totals = law.gain @ (members * split).T / (members @ split)
        return TanhLaw(task, on_totals @ task._totals, law.bias)
    if task.has_set_point:
        n_star, u_star, _ = task.set_point()
        hold = 2 * max(task._hold, TRIP / 4)
        return TanhLaw.from_linear(
            task, held_gain(task, *guessed_city(task).linearize(n_star, u_star), hold)
        )
    network = task.network
    fill = task._totals / task.jam[:, None]
    receiver, sender = fill[network.receiver], fill[network.sender]
    return TanhLaw(task, 20 * (receiver - 0.6 * sender), np.full(len(network.gates), -20 * 0.25))
