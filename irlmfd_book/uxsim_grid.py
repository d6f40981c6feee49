"""Pictures of mornings on the UXsim grid."""

from collections.abc import Iterator, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from irlmfd import Run
from irlmfd.display import animate
from irlmfd.uxsim import Film

STANDING = 0.1  # a platoon below this share of the free speed is drawn as standing
TYPE_SIZE = 14  # pt, since a phone shows the animation at half its size


def plot_mornings(runs: Sequence[Run]) -> Figure:
    """Draw the grid's accumulation over time, and against the rate at which trips end."""
    figure, (left, right) = plt.subplots(1, 2)
    for number, run in enumerate(runs):
        left.plot(run.t / 60, run.totals[:, 1], label=f"morning {number}")
        t, n, ended = run.t[::5], run.totals[::5, 1], run.completed[::5]
        right.plot((n[1:] + n[:-1]) / 2, np.diff(ended) / np.diff(t), ".-", lw=0.7)
    left.set(xlabel="time (min)", ylabel="vehicles in the grid (veh)")
    right.set(xlabel="vehicles in the grid (veh)", ylabel="trips ended (veh/s)")
    figure.legend(loc="outside upper center", ncols=len(runs))
    return figure


def play(films: Mapping[str, Film], minutes: range, alt: str, caption: str) -> None:
    """Animate the films side by side, each under its label."""
    figure, axes = plt.subplots(1, len(films), figsize=(7.2, 4.2), squeeze=False)
    scenes = []
    for ax, (label, film) in zip(axes[0], films.items(), strict=True):
        ax.add_collection(LineCollection(list(film.streets), colors="0.85", linewidths=1))
        ax.set(xlim=(-3.2, 7.2), ylim=(-4.2, 7.2), aspect="equal")
        ax.set_title(label, size=TYPE_SIZE)
        ax.set_axis_off()
        (moving,) = ax.plot([], [], "C0o", ms=2.2, mew=0, label="moving")
        (standing,) = ax.plot([], [], "C1s", ms=2.8, mew=0, label="standing")
        scenes.append((film, moving, standing, ax.text(2, -4.1, "", ha="center", size=TYPE_SIZE)))
    axes[0, 0].legend(
        loc=(-0.1, 0.78), fontsize=TYPE_SIZE, markerscale=3, handletextpad=0, frameon=False
    )

    def update(minute: int) -> Iterator[Artist]:
        for film, moving, standing, words in scenes:
            places, slow = film.frames[minute][:, :2], film.frames[minute][:, 2] < STANDING
            moving.set_data(*places[~slow].T)
            standing.set_data(*places[slow].T)
            words.set_text(f"minute {minute}: {film.run.completed[minute]:,.0f} trips ended")
            yield from (moving, standing, words)

    animate(figure, update, minutes, alt, caption, rate=3)
