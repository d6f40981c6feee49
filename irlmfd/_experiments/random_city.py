"""Cities drawn from a seed, for trying a controller on something it has never seen."""

import numpy as np

from .._checks import Array, count
from .._controllers.fixed import Fixed
from .._controllers.lqr import LQR
from .._model import MFD, Demand, Network
from .._model.mfd import HOUR
from .._model.network import MAX_REGIONS
from .loop import simulate
from .scenario import Scenario


def random_scenario(seed: int, regions: int = 2, kind: str = "set-point") -> Scenario:
    """Draw a row of unequal regions with off-centre gates.

    Jam accumulations run from 700 to 28,000 veh, and trips in an empty region take 2.5 to 7
    minutes. The same arguments always give the same city.

    Args:
        seed: Which city.
        regions: How many regions; at least two.
        kind: With ``"set-point"``, the targets lie on either side of the critical accumulation,
            and the day starts far from them. A start from which ``lqr``, with the true model, would
            gridlock is drawn again. With ``"total-time"``, a rush hour heads for one region,
            about as heavy as the best constant gates can bear.
    """
    if kind not in ("set-point", "total-time"):
        raise ValueError(f'kind is {kind!r}; give "set-point" or "total-time"')
    rng = np.random.default_rng([count("seed", seed), count("regions", regions, 2, MAX_REGIONS)])
    size = np.exp(rng.uniform(np.log(1000), np.log(20_000)))
    mfds = [_draw_mfd(rng, size * rng.uniform(0.7, 1.4)) for _ in range(regions)]
    pairs = [pair for i in range(1, regions) for pair in (f"{i}->{i + 1}", f"{i + 1}->{i}")]
    network = Network(regions, {p: (rng.uniform(0, 0.3), rng.uniform(0.7, 1)) for p in pairs})
    target = np.array([mfd.critical * rng.uniform(0.6, 1.2) for mfd in mfds])
    q = _draw_demand(rng, network, np.array([mfd(n) for mfd, n in zip(mfds, target, strict=True)]))
    scenario = Scenario(
        name=f"random-{seed}",
        network=network,
        mfds=mfds,
        demand=Demand([0], [q]),
        initial=np.zeros(len(q)),
        duration=5400,
        target=target,
    )
    if kind == "total-time":
        return _with_rush_hour(rng, scenario)
    n_star = scenario.task.set_point()[0]
    for reach in np.geomspace(1, 0.01, 30):
        initial = n_star * (1 + reach * rng.uniform(-0.7, 0.5, len(q)))
        scenario = scenario.replace(initial=initial)
        if not simulate(scenario, LQR(scenario.task, scenario.city)).gridlocked:
            break
    return scenario


def _with_rush_hour(rng: np.random.Generator, calm: Scenario) -> Scenario:
    """Send a morning peak to one region, and ease it until gates that shield the region cope."""
    network = calm.network
    centre = rng.integers(network.regions)
    inbound = (network.destination == centre) & (network.origin != centre)
    peak = calm.demand(0) * rng.uniform(1, 1.3, len(inbound)) * np.where(inbound, 3, 1)
    rush = Demand([0, 600, 2400, 4200], [0.6 * peak, peak, peak, 0.3 * peak])
    scenario = calm.replace(target=None, demand=rush, initial=calm.task.n_star, duration=7200)
    shield = np.where(inbound[network.source], network.u_min, network.u_max)
    plans = [Fixed(scenario.task, gates=u) for u in np.linspace(shield, network.u_max, 5)]
    for _ in range(40):
        if not all(simulate(scenario, plan).gridlocked for plan in plans):
            break
        scenario = scenario.replace(demand=scenario.demand.scaled(0.93))
    return scenario


def _draw_mfd(rng: np.random.Generator, jam: float) -> MFD:
    """G = (n/trip)(1 - n/jam)(1 - skew·n/jam), which peaks between 0.34 and 0.46 of jam."""
    trip, skew = rng.uniform(150, 420), rng.uniform(0.3, 0.95)
    return MFD(HOUR / trip * np.array([1, -(1 + skew) / jam, skew / jam**2]), jam)


def _draw_demand(rng: np.random.Generator, network: Network, flow: Array) -> Array:
    """Demand under which each region serves `flow`, with its gates somewhere inside their range."""
    sender, receiver = network.origin[network.source], network.origin[network.sink]
    position = rng.uniform(0.25, 0.75, network.regions)[sender]
    u = network.u_min + position * (network.u_max - network.u_min)
    gates = np.bincount(sender)
    share = rng.uniform(0.3, 0.5, len(u)) / np.maximum(gates[sender], gates[receiver])
    at_gate = share * np.minimum(flow[sender], flow[receiver])
    q = np.zeros(len(network.states))
    q[network.source] = u * at_gate
    q[network.origin == network.destination] = (
        flow - np.bincount(sender, at_gate) - np.bincount(receiver, u * at_gate)
    )
    return q
