"""Compares controllers that met the same mornings."""

from collections.abc import Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from irlmfd.display import GUIDE


def paired(a: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
    """The geometric mean of a / b, and the ends of its 95% interval (algorithm alg-live-paired)."""
    d = np.log(a) - np.log(b)
    margin = stats.t.ppf(0.975, len(d) - 1) * stats.sem(d)
    return np.exp(d.mean() + np.array([0, -margin, margin]))


def plot_paired(tts: Mapping[str, ArrayLike], reference: str) -> Figure:
    """Draw each controller's total times over those of `reference`, morning by morning.

    A row has a faint dot for each morning, and the result of `paired` as a bar and in figures.
    """
    others = [label for label in tts if label != reference]
    figure, ax = plt.subplots(figsize=(6.4, 1.2 + 0.48 * len(others)))
    labels = []
    for row, label in enumerate(others):
        ratios = np.divide(tts[label], tts[reference])
        mean, low, high = paired(tts[label], tts[reference])
        ax.plot(ratios, np.full(len(ratios), row + 0.25), ".", color="0.4", alpha=0.6, mew=0)
        ax.plot([low, high], [row, row], color="C0", lw=3, solid_capstyle="butt")
        ax.plot(mean, row, "k|", ms=8, mew=1.5)
        labels.append(f"{label}\n{mean:.2f} ({low:.2f}–{high:.2f})")
    ax.axvline(1, **GUIDE)
    ax.set(xscale="log", xlabel=f"TTS over that of\nthe {reference} (–)")
    least, most = ax.get_xlim()
    wide = most > 2 * least
    ticks = [0.25, 0.5, 0.7, 1, 1.5, 2, 3, 4] if wide else np.arange(5, 21) / 10
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_formatter(NullFormatter())
    ax.set_yticks(range(len(others)), labels, size=9.5)
    ax.set(xlim=(least, most), ylim=(len(others) - 0.5, -0.5))
    return figure
