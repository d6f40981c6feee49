"""The figure style, and showing a figure with alt text and a caption."""

import base64
import html
import io
import re
from pathlib import Path
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

STYLE = Path(__file__).with_name("book.mplstyle")

#: The colour-blind-safe colours, in the order in which curves take them.
COLOURS: tuple[str, ...] = tuple(
    mpl.rc_params_from_file(STYLE, use_default_template=False)["axes.prop_cycle"].by_key()["color"]
)

#: Line properties for a target, a limit or an optimum: ``ax.axhline(y, **GUIDE)``.
GUIDE: dict[str, Any] = {"color": "#555555", "linestyle": ":", "linewidth": 1.3}

# The image is never wider on screen than this many CSS pixels for each inch of the figure.
_PIXELS_PER_INCH = 100


def use_style() -> None:
    """Draw every later matplotlib figure in the book's style."""
    plt.style.use(STYLE)


def show(figure: Figure, alt: str, caption: str = "") -> None:
    """Display a figure in a notebook, then close it.

    Args:
        figure: The finished figure.
        alt: What the figure shows, for a reader who cannot see it.
        caption: Plain text set under the figure; ``$...$`` is typeset as maths.
    """
    require_alt(alt)
    plt.close(figure)
    figure.set_dpi(150)
    image = image_html(data_uri(to_png(figure, colours=256)), alt, figure)
    display_html(f'<figure style="margin:0.5em 0">{image}{caption_html(caption)}</figure>', alt)


def require_alt(alt: str) -> None:
    """Refuse empty alt text."""
    if not alt.strip():
        raise ValueError(f"alt is {alt!r}; say in a sentence what the figure shows")


def to_png(figure: Figure, colours: int) -> bytes:
    """Render a figure as a palette PNG, about a third of the size of a full-colour one."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Image.frombytes("RGBA", canvas.get_width_height(), bytes(canvas.buffer_rgba()))
    buffer = io.BytesIO()
    pixels.convert("RGB").quantize(colours, Image.Quantize.FASTOCTREE).save(buffer, "PNG")
    return buffer.getvalue()


def data_uri(png: bytes) -> str:
    """An address that carries the image inside it."""
    return "data:image/png;base64," + base64.b64encode(png).decode()


def css_width(figure: Figure) -> str:
    """The width at which a figure is shown when there is room."""
    return f"{round(figure.get_figwidth() * _PIXELS_PER_INCH)}px"


def image_html(source: str, alt: str, figure: Figure) -> str:
    """An image element that shrinks with the page and keeps its shape while it loads."""
    width, height = figure.get_size_inches()
    return (
        f'<img class="dark-light" src="{source}" alt="{html.escape(alt)}" '
        f'style="width:{css_width(figure)};max-width:100%;height:auto;'
        f'aspect-ratio:{width:g}/{height:g};border-radius:4px">'
    )


def caption_html(caption: str) -> str:
    """A caption element, with ``$...$`` marked for MathJax; empty if there is no caption."""
    if not caption:
        return ""
    text = re.sub(r"\$([^$]+)\$", r'<span class="math">\\(\1\\)</span>', html.escape(caption))
    style = "font-size:0.9em;line-height:1.5;text-align:left;margin:0.4em 0 0"
    return f'<figcaption style="{style}">{text}</figcaption>'


def display_html(markup: str, text: str) -> None:
    """Send HTML to the notebook, with ``text`` for front ends that show none."""
    from IPython.display import display

    display({"text/html": markup, "text/plain": text}, raw=True)
