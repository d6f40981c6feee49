"""`irl-dyna`: its fit, its imagined days, and what it learns."""

from dataclasses import replace

import numpy as np
import pytest

from irlmfd import (
    Sensors,
    load_scenario,
    make_controller,
    optimum,
    random_scenario,
    simulate,
    train,
)
from irlmfd._controllers.learners.rush_hour.actor import Actor
from irlmfd._controllers.learners.rush_hour.fitted.fit import FittedCity
from irlmfd._controllers.learners.rush_hour.fitted.imagined import ImaginedDays
from irlmfd._controllers.learners.rush_hour.fitted.model import model_of
from irlmfd._controllers.learners.rush_hour.fitted.rollout import Day, rollout
from irlmfd._controllers.learners.starting import starting_law

PEAK = load_scenario("peak-hour")
QUICK = PEAK.replace(sample_interval=180, control_interval=180)


def observed(scenario, days, seed=0):
    """A learner that has filled its buffer, at little cost."""
    controller = make_controller("irl-dyna", scenario, seed, iterations=1)
    train(scenario, controller, days, seed, progress=False)
    return controller


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "best"),
    [("2-nominal", 4.958e7), ("peak-hour", 3.245e7), ("1-A", 3.332e6), ("1-C", 6.517e7)],
)
def test_two_days_come_near_the_optimum(name, best):
    scenario = load_scenario(name)
    controller = make_controller("irl-dyna", scenario)
    days = train(scenario, controller, 2, progress=False)
    controller.freeze()
    run = simulate(scenario, controller)
    assert not any(day.gridlocked for day in days)
    assert run.cost < 1.02 * best
    assert np.isfinite(run.settling_time).all() == scenario.task.has_set_point


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_noisy_days_do_not_mislead_it(seed):
    nominal = load_scenario("2-nominal")
    controller = make_controller("irl-dyna", nominal, seed)
    noisy = nominal.replace(demand_noise=0.1, sensors=Sensors(noise=10))
    train(noisy, controller, 2, seed, progress=False)
    controller.freeze()
    assert simulate(nominal, controller).tts < 1.1 * 4.958e7


def test_the_fit_recovers_unequal_mfds_and_the_demand():
    city = PEAK.replace(mfds=[PEAK.mfds[0].scaled(speed=1.3), PEAK.mfds[1].scaled(size=1.2)])
    learner = make_controller("irl-dyna", city)
    train(city, learner, 2, progress=False)  # days under two laws tell demand from speed
    fit, n, t = learner.fitted_city(), np.arange(1000, 5000, 1000), city.control_times
    for region, mfd in enumerate(city.mfds, 1):
        assert fit.mfd(region, n) == pytest.approx(mfd(n), rel=0.06)
        grid = np.arange(1, 9000)
        assert fit.critical[region - 1] == pytest.approx(fit.mfd(region, grid).argmax(), abs=10)
    assert np.abs(fit.demand(t) - city.demand(t)).mean() < 0.1 * city.demand(t).mean()
    with pytest.raises(ValueError, match="region is 0"):
        fit.mfd(0, n)


def test_the_fit_measures_sensor_noise_and_sees_through_it():
    noisy, n = PEAK.replace(sensors=Sensors(noise=30)), np.arange(1, 5) * 1000
    fits = [observed(noisy, 3, seed).fitted_city() for seed in range(3)]
    for fit in fits:
        assert fit.sensor_noise == pytest.approx(30, rel=0.2)
        assert fit.critical[1] == pytest.approx(PEAK.mfds[1].critical, rel=0.06)
    # More demand and quicker trips give almost the same counts, so the level is the less certain.
    level = np.mean([fit.mfd(2, n) / PEAK.mfds[1](n) for fit in fits])
    assert level == pytest.approx(1, abs=0.15)


def test_the_fit_finds_signals_from_noisy_totals_and_an_understated_jam():
    city = random_scenario(3024, 2, "total-time", departures=["any", "stated-jam"])
    assert city.dynamics.saturation_flow and (city.task.jam < 0.8 * city.city.jam).all()
    learner = make_controller("irl-dyna", city, 3024)
    train(city, learner, 3, 3024, progress=False)
    fit = learner.fitted_city()
    assert fit.theta[fit.model.prior.place["queued"]] > 0.5
    assert fit.noise < 1.15 * city.sensors.noise


def test_a_first_fit_finds_the_books_gates_where_they_are():
    fit = observed(load_scenario("2-nominal"), 1).fitted_city()
    assert fit.theta[fit.model.prior.place["queued"]] < 0.05 and fit.noise < 0.5


def test_in_the_model_a_full_region_blocks_its_gate_and_a_short_green_speeds_it():
    model = model_of(PEAK.task, 40)
    states, gate = PEAK.network.states, PEAK.network.gates.index("1->2")
    held, ahead = states.index("1->2"), states.index("2->2")

    def after(beyond, u, **changes):
        traffic, n = model.prior.mean[model.prior.traffic].copy(), np.zeros(len(states))
        for name, value in {"queued": 1, **changes}.items():
            traffic[model.prior.place[name]] = value
        n[[held, ahead]] = 4000, beyond
        gates = np.where(np.arange(len(PEAK.network.gates)) == gate, u, PEAK.network.u_max)
        return model.read(model.step(model.first(n, traffic), gates, 0, traffic)).full().ravel()

    passed = [4000 - after(beyond, 0.3)[held] for beyond in (0, 9000)]
    assert passed[1] < passed[0] / 3
    assert after(3000, 0.3, cross_street=0.5)[ahead] < after(3000, 0.3)[ahead] - 50
    wide = PEAK.network.u_max[gate]
    assert after(3000, wide, cross_street=0.5) == pytest.approx(after(3000, wide))


@pytest.mark.parametrize(
    ("name", "hold", "ceiling"), [("peak-hour", 60, 1), ("peak-hour", 300, 0.6), ("1-A", 60, 1)]
)
def test_the_costate_gives_the_gradient(name, hold, ceiling):
    scenario, rng = load_scenario(name).replace(control_interval=hold), np.random.default_rng(0)
    weights = Actor(scenario.task).weights(starting_law(scenario.task))
    days = ImaginedDays(observed(scenario, 1).fitted_city(), 8, 0.2, 1, rng)
    weights = weights + 0.1 * rng.standard_normal(weights.shape)
    nudge = 1e-7 * rng.standard_normal(weights.shape)
    change = (days.log_cost(weights + nudge, ceiling) - days.log_cost(weights - nudge, ceiling)) / 2
    gradient = days.log_cost_and_gradient(weights, ceiling)[1]
    assert (gradient * nudge).sum() == pytest.approx(change, rel=1e-3)


@pytest.mark.slow
def test_a_changed_city_is_noticed_and_learned():
    controller = make_controller("irl-dyna", PEAK)
    train(PEAK, controller, 2, progress=False)
    assert "changed" not in controller.report()
    wider = PEAK.replace(mfds=[PEAK.mfds[0], PEAK.mfds[1].scaled(speed=1.3)])
    simulate(wider, controller)
    assert "changed" in controller.log[-1].reason
    controller.freeze()
    assert simulate(wider, controller).tts < 1.03 * optimum(wider).tts


def test_there_is_no_fit_without_data():
    with pytest.raises(ValueError, match="train for a day"):
        make_controller("irl-dyna", PEAK).fitted_city()


def test_its_report_calls_the_error_that_of_a_fit():
    report = observed(QUICK, 1).report()
    assert "error of the fit" in report and "TD" not in report


def test_a_gate_deep_in_saturation_is_reopened_by_the_restart():
    def cost(restart):
        learner, actor = make_controller("irl-dyna", QUICK), Actor(QUICK.task)
        algorithm, stuck = learner._algorithm, actor.default(QUICK.task.jam)
        algorithm.settings = replace(algorithm.settings, restart=restart)
        stuck[-actor.knots :, 1] += 50
        learner._policy = learner._policy.by(actor.law(stuck))
        learner._reviews = []  # or the default law would take over from one that gridlocks
        simulate(QUICK, learner)
        learner.freeze()
        return simulate(QUICK, learner).tts

    assert cost(True) < 0.9 * cost(False)


def test_no_gate_is_restricted_before_congestion_is_seen():
    calm = QUICK.replace(
        demand=QUICK.demand.scaled(0.5), initial=QUICK.initial / 3, sensors=Sensors(noise=30)
    )
    learner, start = make_controller("irl-dyna", calm), starting_law(calm.task)
    train(calm, learner, 3, progress=False)
    assert any(update.accepted for update in learner.log)
    learner.freeze()
    readings = np.random.default_rng(0).uniform(0, 4000, (200, len(calm.initial)))
    for t, n in zip(np.linspace(0, calm.duration, len(readings)), readings, strict=True):
        assert (learner.decide(t, n) >= start(t, n) - 1e-9).all()
    assert not learner._algorithm.state.congested and not len(learner._trial.state.days)


def test_a_peak_that_the_fit_is_unsure_of_is_no_sign_of_congestion():
    city = observed(QUICK, 1).fitted_city()
    assert city.congested
    assert not replace(city, root=city.root / 100).congested


def test_gates_restricted_for_nothing_are_opened_before_congestion_is_seen(
    monkeypatch,
):
    monkeypatch.setattr(FittedCity, "congested", False)
    calm = QUICK.replace(
        demand=QUICK.demand.scaled(0.6), initial=QUICK.initial / 3, stated_jam=0.3 * QUICK.city.jam
    )
    learner = make_controller("irl-dyna", calm)
    first = train(calm, learner, 2, progress=False)[0]
    learner.freeze()
    assert simulate(calm, learner).tts < 0.98 * first.tts


def test_the_policy_stays_unless_the_saving_is_larger_than_the_models_error():
    def accepted(margin):
        learner = make_controller("irl-dyna", PEAK, iterations=5)
        learner._algorithm.settings = replace(learner._algorithm.settings, margin=margin)
        simulate(PEAK, learner)
        return learner.log[-1].accepted, learner.fitted_city().lasting_error

    moved, error = accepted(1)
    assert moved and not accepted(1 / error)[0]


def test_congestion_is_remembered_when_its_days_have_left_the_buffer():
    learner = make_controller("irl-dyna", QUICK, iterations=1, buffer_size=40)
    simulate(QUICK, learner)
    simulate(QUICK.replace(demand=QUICK.demand.scaled(0.3), initial=QUICK.initial / 3), learner)
    assert learner._algorithm.state.congested and not learner.fitted_city().congested


def test_imagined_costs_and_gradients_stay_finite_in_the_deepest_gridlock():
    city = observed(QUICK, 1).fitted_city()
    theta, place = city.theta.copy(), city.model.prior.place
    extremes = {"queued": 1, "queue_room": 2, "power": 8, "blocking_power": 10, "shared_demand": 5}
    for name, value in extremes.items():
        theta[place[name]] = value
    days = ImaginedDays(replace(city, theta=theta), 4, 1, 1, np.random.default_rng(0))
    cost, gradient = days.log_cost_and_gradient(days.actor.default(QUICK.task.jam), 1)
    assert np.isfinite(cost) and np.isfinite(gradient).all()


def test_the_model_does_not_overflow_behind_a_vast_queue():
    model, gates = model_of(QUICK.task, 40), len(QUICK.network.gates)
    traffic = model.prior.mean[model.prior.traffic]
    state = model.first(QUICK.initial, traffic).full().ravel()
    state[-gates:] = 1e7
    day = Day(state, traffic, np.ones((3, 4)), np.zeros((3, 4)))
    cost, _, slopes = rollout(model, 3)(day, np.zeros((4, gates)), np.zeros((3, gates)), True)
    assert np.isfinite(cost) and np.isfinite(slopes).all()
