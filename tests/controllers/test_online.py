"""`irl-online` and `sysid-lqr`: the update law, the replay buffer, and what they reach."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

import irlmfd
from irlmfd import Sensors, make_controller, optimum, simulate, train
from irlmfd._controllers.law import GreedyLaw
from irlmfd._controllers.learners.recorder import Recorder
from irlmfd.learning import ActorCritic, Prior

A, C = irlmfd.load_scenario("1-A"), irlmfd.load_scenario("1-C")


def from_fixed(name, scenario, days, seed=0, **options):
    """The frozen cost over the optimum, and the controller. No learning day may gridlock."""
    start = make_controller("fixed", scenario)
    controller = make_controller(name, scenario.task, seed, start=start, **options)
    assert not any(run.gridlocked for run in train(scenario, controller, days, seed))
    controller.freeze()
    return simulate(scenario, controller, seed).cost / optimum(scenario).cost, controller


@pytest.mark.parametrize("directions", [None, [[[0.0], [1.0]]]], ids=["free", "told"])
def test_the_update_law_finds_the_riccati_gain_of_an_unstable_system(directions):
    a, b = 0.1 * np.array([[0.5, 1.0], [0.0, -1.0]]), np.array([[0.0], [0.1]])
    law, rng = ActorCritic(np.eye(2), np.eye(1), directions), np.random.default_rng(0)
    x, u = rng.normal(0, 0.1, size=(40, 2)), rng.normal(0, 0.1, size=(40, 1))
    for _ in range(600):
        law.step(x, u, x @ a.T + u @ b.T)
    critic, actor, gain = (matrix[:, :2] for matrix in law.weights)
    p = solve_continuous_are(a, b, np.eye(2), law.held_weight)
    assert critic[:2] == pytest.approx(p, rel=1e-4) and actor == pytest.approx(b.T @ p, rel=1e-4)
    assert gain == pytest.approx(b.T @ p / (1 + b.T @ p @ b), rel=1e-4)


@pytest.mark.parametrize("noise, drift", [(1e-5, 0.05), (10, -0.05)], ids=["clear", "drowned"])
def test_clear_data_overrules_a_wrong_prior_and_noise_does_not(noise, drift):
    guess = Prior([[-0.05, 0.0]], [0.01, 0.001], [0.1])
    law, rng = ActorCritic([[1.0]], [[1.0]], prior=guess), np.random.default_rng(0)
    x, u, error = rng.normal(0, 0.1, size=(3, 200, 1))
    for _ in range(300):
        law.step(x, u, 0.05 * x + 0.1 * u + noise * error)
    b = law.state.strengths[:, None]
    p = solve_continuous_are([[drift]], b, [[1.0]], law.held_weight)
    assert law.weights.critic[0, 0] == pytest.approx(p[0, 0], rel=0.03)
    assert (law.state.confidence > 0.6) == (noise < 1)


def test_it_improves_on_its_guess_in_a_city_four_times_as_slow():
    city = irlmfd.random_scenario(101, 3)
    slow = [mfd.scaled(speed=0.25) for mfd in city.mfds]
    city = city.replace(mfds=slow, demand=city.demand.scaled(0.25))
    guess = make_controller("irl-online", city)
    guess.freeze()
    assert (
        from_fixed("irl-online", city, 5)[0] < 1.1 < simulate(city, guess).cost / optimum(city).cost
    )


def test_the_transitions_do_not_depend_on_how_often_the_recorder_is_asked():
    run = simulate(A, make_controller("lqr", A))
    readings = np.where(np.random.default_rng(0).random(run.n.shape) < 0.4, np.nan, run.n)
    often, once = (Recorder(A.task, 1000, 60) for _ in range(2))
    for t, n, u in zip(run.t, readings, [run.u[0], *run.u], strict=True):
        for recorder in often, once:
            recorder.add(t, n, u, u, 0 * u)
        often.take(evening=False)
    for recorder in often, once:
        recorder.take(evening=True)
    assert len(once.buffer) > 20
    for field in "t", "n", "n_next":
        assert often.buffer[field] == pytest.approx(once.buffer[field])


@pytest.mark.parametrize("share", [0, 1, 1.2])
def test_readings_that_never_change_leave_the_gates_finite(share):
    learner = make_controller("irl-online", A, exploration=0)
    gates = [learner.step(t, share * A.task.n_star) for t in range(0, 5400, 60)]
    assert np.isfinite(gates).all() and 0 <= learner.confidence <= 1


def test_the_update_law_refuses_too_few_transitions_and_wrong_shapes():
    law = ActorCritic([[1.0]], [[1.0]])
    with pytest.raises(ValueError, match="x holds 4 transitions; give more than 4"):
        law.step(*np.ones((3, 4, 1)))
    with pytest.raises(ValueError, match=r"u has shape \(9,\)"):
        law.step(np.ones((9, 1)), np.ones(9), np.ones((9, 1)))


def test_the_rank_rule_keeps_the_probed_transitions_in_a_small_stack():
    conditions = {}
    for rule in ("rank", "latest"):
        learner = make_controller("irl-online", A, replay=rule, stack_size=40, probe_time=2700)
        train(A, learner, 1)
        assert len(learner._replay.state.stack) == 40
        conditions[rule] = learner.log[-1].condition
    assert conditions["latest"] > 100 * conditions["rank"]


def test_the_stack_keeps_a_row_a_hold_and_forgets_old_days():
    quick = A.replace(sample_interval=20, control_interval=20, duration=3600)
    learner = make_controller("irl-online", quick, memory=2)
    train(quick, learner, 3)
    assert learner._replay.state.stack.day.tolist() == [2] * 60 + [3] * 60


def test_when_one_gate_is_at_its_limit_the_other_makes_up_for_it():
    weight = np.array([[2.0, 1.0], [1.0, 2.0]])
    law = GreedyLaw(A.task, np.zeros((2, 4)), [1.1, 0.5], weight)
    assert law(0, A.initial) == pytest.approx([0.9, 0.6])


def test_it_learns_from_sensors_that_never_report_together():
    assert from_fixed("irl-online", A.replace(sensors=Sensors(intervals=[47, 61])), 3)[0] < 1.1


@pytest.mark.parametrize("reads", ["states", "totals"])
def test_it_reaches_a_target_without_the_steady_state_and_is_saved_whole(reads, tmp_path):
    city = irlmfd.random_scenario(0).replace(steady_state="unknown", sensors=Sensors(reads=reads))
    start, learner = (make_controller("irl-online", city.task) for _ in range(2))
    start.freeze()
    train(city, learner, 3)
    irlmfd.save_controller(learner, tmp_path / "saved.npz")
    loaded = irlmfd.load_controller(tmp_path / "saved.npz")
    assert simulate(city, loaded).u == pytest.approx(simulate(city, learner).u, abs=1e-9)
    learner.freeze()
    run = simulate(city, learner)
    assert run.totals[-1] == pytest.approx(city.target, rel=0.02)
    assert run.cost < 0.9 * simulate(city, start).cost


@pytest.mark.parametrize("name", ["irl-online", "sysid-lqr"])
@pytest.mark.parametrize("scenario", [A, C], ids=["1-A", "1-C"])
@pytest.mark.parametrize("seed", range(2))
def test_it_learns_from_gates_that_never_move(name, scenario, seed):
    assert from_fixed(name, scenario, 3, seed)[0] < 1.03


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"sensors": Sensors(noise=10)},
        {"sensors": Sensors(dropout=0.2)},
        {"sensors": Sensors(varying=(15, 90))},
        {"sample_interval": 90, "control_interval": 90},
        {"sample_interval": 15, "control_interval": 15},
    ],
)
def test_it_learns_through_imperfect_sensors(changes):
    assert from_fixed("irl-online", A.replace(**changes), 8)[0] < 1.05


def test_the_weights_move_at_every_sample_until_frozen():
    controller, critics = make_controller("irl-online", A, guarded=False), []
    run = simulate(A, make_controller("irl-online", A))
    for t, n, applied in zip(run.t, run.n, [None, *run.u], strict=True):
        controller.step(t, n, applied)
        critics.append(controller.weights.critic)
    moved = np.abs(np.diff(critics, axis=0)).max(axis=(1, 2)) > 0
    assert moved.tolist() == [False] * 33 + [True] * 57
    controller.freeze()
    simulate(A, controller)
    assert controller.weights.critic is critics[-1]


def test_steps_grow_rare_at_rest_and_resume_when_the_city_changes(monkeypatch):
    learner, steps = make_controller("irl-online", A), []
    step = learner._replay.law.step
    monkeypatch.setattr(
        learner._replay.law, "step", lambda *a: [steps.append(learner.days), step(*a)]
    )
    train(A, learner, 4)
    train(A.replace(incidents=[irlmfd.Incident(capacity=0.9)]), learner, 1)
    assert 9 <= steps.count(4) < 20 and steps.count(5) > 2 * steps.count(4)
    assert len(learner._replay.state.stack) == 5 * 90  # it has lost no transition by waiting


@pytest.mark.parametrize("steady_state", ["known", "unknown"])
def test_a_batch_learner_that_takes_over_shrinks_toward_the_greedy_policy(steady_state):
    teacher = from_fixed("irl-online", A.replace(steady_state=steady_state), 1)[1]
    greedy, other = teacher._policy.law, make_controller("lqr", A).law
    near = A.task.n_star + [3, -2, 1, 4]
    assert greedy.toward(other, 0)(0, near) == pytest.approx(greedy(0, near), abs=0.01)
    heir = make_controller("irl", A, start=teacher)
    train(A, heir, 2)
    heir.freeze()
    assert simulate(A, heir).cost < 1.02 * optimum(A).cost


def test_without_replay_it_does_not_learn_once_the_probes_stop():
    ratios = {
        replay: from_fixed("irl-online", A, 2, replay=replay, probe_time=2700)[0]
        for replay in ("rank", "none")
    }
    assert ratios["rank"] < 1.05 < ratios["none"]


def test_without_probes_it_does_not_spoil_the_default_law():
    start = make_controller("irl-online", A)
    start.freeze()
    controller = make_controller("irl-online", A, exploration=0)
    train(A, controller, 2)
    controller.freeze()
    assert simulate(A, controller).cost < 1.01 * simulate(A, start).cost


@pytest.mark.parametrize(
    "scenario, options, message",
    [
        (irlmfd.load_scenario("peak-hour"), {}, "needs a set point"),
        (A, {"replay": "all"}, "replay is 'all'"),
        (A, {"rate": 0}, "rate"),
        (A, {"stack_size": 17}, "stack_size"),
        (A, {"probe_time": -1}, "probe_time"),
    ],
)
def test_bad_options_are_refused(scenario, options, message):
    with pytest.raises(ValueError, match=message):
        make_controller("irl-online", scenario, **options)
