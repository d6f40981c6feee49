"""The playground computes what the package computes, and any reader can work it."""

import numpy as np
import pytest
from playwright.sync_api import expect

import irlmfd
from booktools.browser import PHONE, open_page
from booktools.playground import export
from booktools.playground.page import load_scenario, playground_html, script, write_page
from booktools.playground.views import VIEWS
from irlmfd._loop.disturbances import draw_readings

RACES = [name for name, view in VIEWS.items() if view.racers]


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a playground. No script may fail on it, nor ask for the network."""
    seen = []

    def opened(name="welcome", query="", **options):
        page, faults = open_page(browser, write_page(name, tmp_path), query=query, **options)
        seen.append(faults)
        return page

    yield opened
    assert not any(seen)


def compute(page, name, body, **given):
    """Run JavaScript in the scope of a view's script, with `given` as variables."""
    return page.evaluate(f"({{{', '.join(given)}}}) => {{{script(name)}\n{body}}}", given)


def with_sliders(scenario, dt, demand, noise):
    """The scenario with its sliders moved, and the errors of its sensors on the day of seed 0."""
    today = scenario.replace(
        sample_interval=dt,
        control_interval=dt,
        incidents=[irlmfd.Incident(demand=demand)],
        sensors=irlmfd.Sensors(noise=noise),
    )
    _, errors = draw_readings(today.network, today.sensors, dt, today.control_times, 0)
    return today, np.nan_to_num(errors).ravel().tolist()


class Plan(irlmfd.Controller):
    def __init__(self, task, rows):
        super().__init__(task)
        self.rows = rows

    def decide(self, t, n):
        return [row for row in self.rows if row[0] <= t][-1][1:]


class Prompt:
    """Moves the gates at every reading, whatever interval the controller was trained at."""

    def __init__(self, controller):
        self.controller, self.reset = controller, controller.reset

    def step(self, t, n):
        self.controller.step(t, n)
        return self.controller.step(t, n)


def cell(page, part):
    return page.locator(f"[data-part={part}]")


def number(page, part):
    return float(cell(page, part).inner_text().replace(",", ""))


@pytest.mark.parametrize("name", RACES)
def test_every_racers_day_is_the_packages(browser, name):
    page, scenario = browser.new_page(), load_scenario(VIEWS[name].scenario)
    network, gridlocks = scenario.network, set()
    plan = [[0, *network.u_max.tolist()], [900, *network.u_min.tolist()]]
    for dt, demand, noise in [(60, 1, 0), (35, 0.5, 20), (130, 1.3, 500), (600, 1.1, 0)]:
        today, errors = with_sliders(scenario, dt, demand, noise)
        for racer in VIEWS[name].racers:
            if racer == "hand":
                run = irlmfd.simulate(today, Plan(today.task, plan))
            elif racer in ("start", "learned"):
                run = irlmfd.simulate(today, Prompt(export.controller(racer, scenario, today)))
            else:
                run = irlmfd.simulate(today, export.controller(racer, scenario, today))
            day = compute(
                page,
                name,
                "const error = () => errors.shift();"
                "return simulate(makeController(racer, dt, plan), {dt, demand, error});",
                racer=racer,
                plan=plan,
                dt=dt,
                demand=demand,
                errors=errors,
            )
            day["u"].pop()
            for key in ("t", "n", "u", "waiting"):
                where = f"{key} of {racer} at {dt, demand, noise}"
                np.testing.assert_allclose(day[key], getattr(run, key), 0, 1e-6, err_msg=where)
            assert day["cost"][-1] == pytest.approx(run.cost, rel=1e-9)
            gridlocks.add(run.gridlocked)
    assert gridlocks == {False, True}


def lessons(browser, dt, demand, noise, replay, nudge=0.0):
    """The weights after each day in the browser, and in the package with its start nudged."""
    scenario = load_scenario("1-A")
    today, errors = with_sliders(scenario, dt, demand, noise)
    today = today.replace(initial=scenario.initial * (1 + nudge))
    fixed = irlmfd.make_controller("fixed", today)
    learner = export.online_learner(today.task, seed=1, start=fixed, replay=replay)
    theirs = compute(
        browser.new_page(),
        "replay",
        """const learner = makeLearner(dt, replay, () => draws.shift());
        return range(teaching.days).map(() => {
          const left = [...errors];
          simulate(learner.day(), {dt, demand, error: () => left.shift()});
          const { critic, actor, gain } = learner.weights;
          return [critic, actor, gain].flat(2);
        });""",
        dt=dt,
        demand=demand,
        errors=errors,
        replay=replay != "none",
        draws=np.random.default_rng(1).random(2000).tolist(),
    )
    ours = []
    for _ in theirs:
        irlmfd.simulate(today, learner)
        ours.append(np.vstack(learner.weights).ravel())
    assert abs(learner.weights.gain).max() > 0.1
    return np.array(theirs), np.array(ours)


@pytest.mark.parametrize("sliders", [(60, 1, 0), (15, 1, 0), (35, 1, 0), (180, 1, 3)])
def test_the_learners_weights_are_the_packages_on_the_same_probes(browser, sliders):
    np.testing.assert_allclose(*lessons(browser, *sliders, "rank"), 0, 1e-6)


@pytest.mark.parametrize(
    "sliders", [(60, 1, 0, "none"), (15, 1.1, 0, "rank"), (35, 0.8, 5, "rank")]
)
def test_ill_conditioned_weights_differ_by_no_more_than_rounding_explains(browser, sliders):
    """Such runs amplify rounding, so the yardstick is the package against itself."""
    theirs, ours = lessons(browser, *sliders)
    _, nudged = lessons(browser, *sliders, nudge=1e-14)
    allowed = max(30 * abs(nudged - ours)[0].max(), 1e-6)
    assert abs(theirs - ours)[0].max() < allowed < 0.1 * abs(ours[0]).max()


def test_the_reader_sees_it_learn_and_can_switch_replay_off(visit):
    page, scenario = visit("replay"), load_scenario("1-A")
    least, last = irlmfd.optimum(scenario).cost / 1000, f"test-{export.LESSON_DAYS}"
    expect(page.locator("form")).to_have_attribute("aria-busy", "false")
    assert number(page, "test-0") > 2.5 * least and number(page, last) < 1.05 * least
    with_replay = number(page, last)
    page.get_by_label("Experience replay").uncheck()
    expect(page.locator("form")).to_have_attribute("aria-busy", "false")
    assert number(page, last) > with_replay and page.url.endswith("?replay.replay=off")
    page.get_by_role("slider", name="Time").fill("100")
    expect(cell(page, "test-1")).not_to_be_empty()
    expect(cell(page, "test-2")).to_be_empty()


def test_the_noise_has_the_spread_that_the_slider_says(browser):
    body = "return Array.from({length: 20000}, normal(0, 50));"
    draws = np.array(compute(browser.new_page(), "regions", body))
    assert abs(draws.mean()) < 1.5 and draws.std() == pytest.approx(50, rel=0.03)
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 0.03


@pytest.mark.parametrize("name", RACES)
def test_a_race_opens_on_the_day_of_its_training_and_its_optimum(visit, name):
    page, view = visit(name), VIEWS[name]
    scenario = load_scenario(view.scenario)
    usual = {"demand": 1, "dt": scenario.control_interval, "noise": 0}
    assert all(slider.start == usual[key] for key, slider in view.sliders.items())
    least = round(irlmfd.optimum(scenario).cost / (1000 if scenario.task.has_set_point else 3600))
    assert number(page, "optimum") == least <= min(number(page, f"{r}-day") for r in view.racers)
    if "learned" in view.racers:
        assert number(page, "learned-day") < number(page, "start-day")
    for key in view.sliders:
        page.locator(f"[name={key}]").press("End")
        shown = f"{least:,}" if key == "noise" else "not computed"
        expect(cell(page, "optimum")).to_have_text(shown)
        page.get_by_role("button", name="Reset").click()
        expect(cell(page, "optimum")).to_have_text(f"{least:,}")


def test_a_reader_saves_the_jammed_city(visit):
    page, scenario = visit(), load_scenario("peak-hour")
    expect(cell(page, "hand-gridlock")).to_contain_text("min")
    expect(cell(page, "city").get_by_role("img", name="gridlock")).to_be_visible()
    jammed = irlmfd.simulate(scenario, irlmfd.make_controller("fixed", scenario))
    assert number(page, "hand-day") == round(jammed.tts / 3600)
    page.get_by_label("Your gate 2→1").fill("0.5")
    expect(cell(page, "hand-gridlock")).to_have_text("no")
    assert number(page, "learned-day") < number(page, "hand-day") < number(page, "fixed-day")


@pytest.mark.parametrize("name", VIEWS)
def test_every_slider_works_by_keyboard_and_fits_a_phone(visit, name):
    page = visit(name, viewport=PHONE)
    for slider in page.get_by_role("slider").all():
        slider.press("Home")
        lowest = cell(page, "city").inner_html()
        slider.press("End")
        assert cell(page, "city").inner_html() != lowest
        assert "NaN" not in page.locator("form").inner_html()
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.get_by_role("button", name="Reset").press("Enter")
        if name == "welcome":  # open gates read no sensor
            page.get_by_role("radio", name="PI").check()


def test_a_finger_moves_a_slider(visit):
    page = visit(viewport=PHONE, has_touch=True, is_mobile=True)
    slider = page.get_by_label("Demand")
    slider.tap(position={"x": slider.bounding_box()["width"] / 10, "y": 12})
    expect(cell(page, "fixed-gridlock")).to_have_text("no")


def test_a_gate_moved_from_now_on_leaves_the_past_alone(visit):
    page = visit(query="?welcome.demand=0.75")
    past, whole = number(page, "hand-now"), number(page, "hand-day")
    page.get_by_label("from this time on").check()
    page.get_by_label("Your gate 1→2").fill("0.1")
    assert number(page, "hand-now") == past and number(page, "hand-day") > whole
    page.get_by_role("slider", name="Time").fill("10")
    expect(page.get_by_label("Your gate 1→2")).to_have_value("0.9")


@pytest.mark.parametrize(("motion", "pictures"), [("no-preference", 10), ("reduce", 2)])
def test_the_day_plays_only_when_asked_and_in_few_steps_for_less_motion(visit, motion, pictures):
    page = visit(reduced_motion=motion)
    page.clock.install(time=0)
    page.clock.pause_at(1)
    clock, seen = page.get_by_role("slider", name="Time"), set()
    page.clock.run_for(2000)
    expect(clock).to_have_value("40")
    page.get_by_role("button", name="Play").click()
    for _ in range(10):
        page.clock.run_for(200)
        seen.add(clock.input_value())
    assert len(seen - {"0"}) == pictures
    page.get_by_role("button", name="Pause").click()
    page.clock.run_for(2000)
    expect(clock).to_have_value("10")


def test_the_address_carries_the_settings_to_another_reader(visit):
    page = visit()
    usual = page.locator("form").inner_text()
    for label, value in {"Demand": "1.05", "Δt": "120", "noise": "80", "gate 1→2": "0.4"}.items():
        page.get_by_label(label).fill(value)
    page.get_by_role("radio", name="PI").check()
    shared = visit(query="?" + page.url.partition("?")[2])
    assert shared.locator("form").inner_text() == page.locator("form").inner_text() != usual
    shared.get_by_role("button", name="Reset").click()
    assert shared.locator("form").inner_text() == usual and "?" not in shared.url


@pytest.mark.parametrize("bad", ["", "-1", "1e9", "NaN", "0_5_5", "__proto__", "<img src=x>"])
def test_a_bad_value_in_the_address_gives_the_default(visit, bad):
    keys = "demand", "dt", "noise", "clock", "plan", "driver", "onward"
    page = visit(query="?" + "&".join(f"welcome.{key}={bad}" for key in keys))
    assert page.locator("form").inner_text() == visit().locator("form").inner_text()
    assert not page.locator("img").count()


def test_without_javascript_there_is_a_still_picture(browser, tmp_path):
    page = browser.new_page(java_script_enabled=False)
    page.goto(write_page("welcome", tmp_path).as_uri())
    expect(page.get_by_role("img", name="vehicles in each region")).to_be_visible()
    expect(page.locator("form")).to_be_hidden()


def test_an_unknown_view_is_refused_by_name():
    with pytest.raises(ValueError, match="'ruhs'; choose from welcome"):
        playground_html("ruhs")
