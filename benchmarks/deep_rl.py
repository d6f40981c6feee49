"""How many transitions Stable-Baselines3's SAC and PPO need to come near the optimum of 1-A.

PyTorch is large, so give this an environment of its own::

    python3 -m venv ../irlmfd-rl
    ../irlmfd-rl/bin/pip install stable-baselines3 -e ".[gym]"
    ../irlmfd-rl/bin/python -m benchmarks.deep_rl
"""

import argparse
import time
from pathlib import Path

import irlmfd
from irlmfd.gym import PerimeterEnv

from .common import GOAL, RESULTS, load, machine, store, transitions_to_goal

SEEDS = range(3)
DAY = 90  # transitions
TEST_EVERY = 30  # transitions; PPO rounds this up to one rollout
# The best of five settings of SAC and three of PPO. All else is the library's default.
SAC = {
    "gamma": 0.95,
    "learning_rate": 1e-3,
    "learning_starts": DAY,
    "batch_size": 128,
    "gradient_steps": 8,
    "tau": 0.01,
    "ent_coef": "auto_0.1",
    "policy_kwargs": {"net_arch": [64, 64], "use_sde": False},
}
PPO = {
    "gamma": 0.95,
    "gae_lambda": 0.8,
    "learning_rate": 1e-3,
    "n_steps": 4 * DAY,
    "batch_size": DAY,
    "policy_kwargs": {"log_std_init": -1},
}
AGENTS = {  # the algorithm, its settings, and the most transitions that it may use
    "SAC": ("SAC", SAC, 30 * DAY),
    "plain SAC": ("SAC", SAC | {"gradient_steps": 1, "tau": 0.02}, 60 * DAY),
    "PPO": ("PPO", PPO, 400 * DAY),
}


def learning_curve(algorithm, settings, cap, seed):
    """Train until the goal or the cap, and return a list of (transitions, cost over optimum).

    Observations and rewards are scaled by running statistics. Each test is one day under the
    deterministic policy, and is not counted among the transitions.
    """
    import stable_baselines3
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = PerimeterEnv("1-A")
    scaled = VecNormalize(DummyVecEnv([lambda: env]), gamma=settings["gamma"])
    agent = getattr(stable_baselines3, algorithm)("MlpPolicy", scaled, seed=seed, **settings)
    controller = env.as_controller(
        lambda observation: agent.predict(scaled.normalize_obs(observation), deterministic=True)[0]
    )
    least, curve = irlmfd.optimum(env.scenario).cost, []
    while True:
        curve.append((agent.num_timesteps, irlmfd.simulate(env.scenario, controller).cost / least))
        if curve[-1][1] <= GOAL or agent.num_timesteps >= cap:
            return curve
        agent.learn(TEST_EVERY, reset_num_timesteps=False)


def main():
    import torch

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--output", type=Path, default=RESULTS / "deep_rl.json")
    parser.add_argument("--only", choices=AGENTS, help="keep the stored curves of the others")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    kept = load("deep_rl").get("agents", {}) if arguments.only else {}
    results = {"machine": machine("stable-baselines3", "torch", "gymnasium"), "agents": kept}
    for name in [arguments.only] if arguments.only else AGENTS:
        (algorithm, settings, cap), runs = AGENTS[name], []
        for seed in SEEDS:
            began = time.process_time()
            curve = learning_curve(algorithm, settings, cap, seed)
            spent, needed = time.process_time() - began, transitions_to_goal(curve)
            runs.append({"seed": seed, "needed": needed, "cpu_s": spent, "curve": curve})
            print(f"{name}, seed {seed}: {curve[-1][1]:.3f} after {curve[-1][0]:,} transitions")
        results["agents"][name] = {"settings": settings, "cap": cap, "runs": runs}
    store(arguments.output, results)


if __name__ == "__main__":
    main()
