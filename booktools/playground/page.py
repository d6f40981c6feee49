"""A playground as HTML: a still picture, the form that replaces it, and the script."""

from functools import cache
from html import escape
from pathlib import Path

import matplotlib.pyplot as plt

import irlmfd
from irlmfd.display._figures import STYLE
from irlmfd.display._pictures import Camera, picture_html

from . import export
from .views import VIEWS, Range

load_scenario = cache(irlmfd.load_scenario)
_CITY = (
    "Each mark is 100 vehicles, in the colour of the region that they are bound for, and the "
    "squares are heading for a gate. The number at a gate is the share of them that it lets "
    "through. The curve beneath a region is its macroscopic fundamental diagram (MFD): how fast "
    "vehicles get out, against how many are inside. Past its peak the region is congested, and "
    "tinted."
)
_INTERVAL = (
    "Δt is the time between decisions: a controller counts the vehicles, with an error the size of "
    "the sensor noise, sets the gates, and leaves them until the next count."
)
_SET_POINT = "The set point and u* stay those of the usual demand."
_ONLINE = "<code>irl-online</code> (without its safety filter and prior)"


@cache
def script(name):
    """The JavaScript of the view `name`. It defines everything and runs nothing."""
    view = VIEWS[name]
    scenario = load_scenario(view.scenario)
    own = (
        export.race_module(scenario, view.racers) if view.racers else export.lesson_module(scenario)
    )
    return export.bundle(view.entry, export.city_module(scenario) + own)


@cache
def playground_html(name):
    """Everything that the view `name` needs, in one element."""
    if name not in VIEWS:
        raise ValueError(f"playground is {name!r}; choose from {', '.join(VIEWS)}")
    view = VIEWS[name]
    scenario = load_scenario(view.scenario)
    with plt.style.context(STYLE):
        still, controls, caption = (_race if view.racers else _lesson)(view, scenario)
    city = f"{_CITY} {_INTERVAL}" if "dt" in view.sliders else _CITY
    style = Path(__file__).with_name("playground.css").read_text(encoding="utf-8")
    return (
        f'<figure class="playground"><style>{style}</style>'
        f"<div>{still}<p>With JavaScript, this picture becomes a city that you can drive.</p></div>"
        f'<form name="{name}" aria-label="Playground" autocomplete="off" hidden>'
        f'<div data-part="city"></div>{controls}'
        '<div data-part="first"></div><div data-part="second"></div></form>'
        f"<figcaption><p>{city}</p><p>{caption} The page's address keeps your settings.</p>"
        "</figcaption>"
        f'<script>(() => {{"use strict";{script(name)}'
        f"{view.entry}(document.forms.{name});}})()</script></figure>"
    )


def write_page(name, folder):
    """Write a page that holds the view `name` and nothing else, and return its path."""
    path = Path(folder) / f"{name}.html"
    head = '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
    body = '<body style="font-family:sans-serif;max-width:720px;margin:1em">'
    path.write_text(f"<!doctype html>{head}{body}{playground_html(name)}", encoding="utf-8")
    return path


def _slider(slider, identity):
    label, low, high, step, start = slider
    return (
        f'<label><span>{label}</span><input type="range" {identity} min="{low:g}" max="{high:g}" '
        f'step="{step:g}" value="{start:g}"><span class="value" aria-hidden="true"></span></label>'
    )


def _sliders(view, minutes, more):
    """The view's own sliders, then `more`, then the clock and its buttons."""
    own = "".join(_slider(slider, f'name="{key}"') for key, slider in view.sliders.items())
    clock = _slider(Range("Time (min)", 0, minutes, 1, view.minute), 'name="clock"')
    return (
        f'<div class="sliders">{own}{more}{clock}<div>'
        '<button type="button" data-part="play">Play</button> '
        '<button type="button" data-part="reset">Reset</button></div></div>'
    )


def _race(view, scenario):
    """The still picture, the controls and the caption of a race."""
    hand = '<input type="text" name="plan" hidden>'
    if "hand" in view.racers:
        for k, (gate, limits) in enumerate(scenario.network.limits.items(), 1):
            slider = Range(f"Your gate {gate.replace('->', '→')}", *limits, 0.01, limits[1])
            hand += _slider(slider, f'data-gate="{k}"')
        hand += (
            '<label><input type="checkbox" name="onward"> Move gates from this time on only</label>'
        )
    rows = ""
    for name in view.racers:
        line = export.svg_look(export.racer_look(name, scenario))
        cells = "".join(f'<td data-part="{name}-{key}"></td>' for key in ("now", "day", "gridlock"))
        rows += (
            f'<tr><th scope="row"><label><input type="radio" name="driver" value="{name}"'
            f"{' checked' * (name == view.racers[0])}> "
            '<svg width="24" height="8" aria-hidden="true">'
            f'<path d="M0,4H24" stroke="{line["colour"]}" stroke-dasharray="{line["dashes"]}" '
            f'stroke-width="2.5"/></svg> {escape(export.racer_label(name, scenario))}</label></th>'
            f"{cells}</tr>"
        )
    rows += (
        '<tr class="bound"><th scope="row">optimum</th>'
        '<td colspan="2" data-part="optimum"></td><td></td></tr>'
    )
    cost = "cost (thousands)" if scenario.task.has_set_point else "hours of travel"
    heads = "".join(f"<th>{head}</th>" for head in ("watch", "so far", "all day", "gridlock"))
    table = (
        f'<table><thead><tr><td></td><th colspan="2">{cost}</th><td></td></tr><tr>{heads}</tr>'
        f"</thead><tbody>{rows}</tbody></table>"
    )
    if "learned" in view.racers:
        table += f'<p class="training">{_training(scenario)}</p>'
    runs = {
        export.racer_label(name, scenario): irlmfd.simulate(
            scenario, export.controller(name, scenario, scenario)
        )
        for name in view.racers
        if name != "hand"
    }
    figure = irlmfd.display.plot_run(runs)
    alt = f"The vehicles in each region and the gates through a day, under: {', '.join(runs)}."
    controls = _sliders(view, scenario.duration / 60, hand) + table
    return _still(figure, alt), controls, _about_the_table(view, scenario)


def _training(scenario):
    """Where the learned policy practised, and why it may do less well elsewhere."""
    days = export.LEARNERS[scenario.name][1]
    return (
        f"The learner practised for {days} days at demand 1.00 and Δt = "
        f"{scenario.control_interval:g} s, with no noise. Its policy is fitted to those days, so "
        "at other settings it can fall behind a simpler rule."
    )


def _about_the_table(view, scenario):
    """What the table of a race counts, and who races."""
    if scenario.task.has_set_point:
        text = (
            f"The table gives the state cost. {_SET_POINT} PI is proportional-integral feedback, "
            "here from counts by destination."
        )
    else:
        text = (
            "The table adds up the hours that all vehicles spend on their way. PI is "
            "proportional-integral feedback, a rule that does not learn."
        )
    if "learned" in view.racers:
        learner = export.LEARNERS[scenario.name][0]
        name = _ONLINE if learner == "irl-online" else f"<code>{learner}</code>"
        text += f" The learner is {name}, and the starting policy is what it did before practice."
    usual = "demand and Δt" if "dt" in view.sliders else "demand"
    return (
        f"{text} The optimum is the best that the gates could do with the whole day known in "
        f"advance, and it is computed for the usual {usual} only."
    )


def _lesson(view, scenario):
    """The still picture, the controls and the caption of the learning view."""
    days = range(export.LESSON_DAYS + 1)
    switch = '<label><input type="checkbox" name="replay" checked> Experience replay</label>'
    rows = "".join(f'<tr><th scope="row">{k}</th><td data-part="test-{k}"></td></tr>' for k in days)
    controls = (
        f'{_sliders(view, days[-1] * scenario.duration / 60, switch)}<div data-part="cost"></div>'
        '<table class="half"><thead><tr><th>days of practice</th><th>cost (thousands)</th></tr>'
        f"</thead><tbody>{rows}</tbody></table>"
    )
    caption = (
        f"Here {_ONLINE} begins from u* held, and practises on days of {scenario.duration / 60:g} "
        "minutes. Every quarter of an hour its policy is tried on a test day, with no probing "
        f"noise. {_SET_POINT} The optimum is drawn at the usual demand and Δt only."
    )
    curves = {}
    for label, replay in {"irl-online": "rank", "without replay": "none"}.items():
        options = {"start": "fixed", "guarded": False, "replay": replay}
        study = irlmfd.sweep(scenario, ("irl-online", options), days=days, progress=False)
        curves[label] = study.frozen()
    figure = irlmfd.display.plot_learning_curves(curves, "test cost (× optimum)", x=days)
    alt = "The cost of a test day after each day of practice, with and without replay."
    return _still(figure, alt), controls, caption


def _still(figure, alt):
    plt.close(figure)
    return picture_html(Camera(figure, colours=64, phone=True).shoot(), alt)
