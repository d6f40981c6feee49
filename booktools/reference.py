"""Sphinx extension for the API reference: the list of controllers, and tidier entries."""

import inspect
import re

from docutils.statemachine import StringList
from sphinx.ext.napoleon.docstring import GoogleDocstring
from sphinx.util.docutils import SphinxDirective

from irlmfd._loop.registry import MAKERS, TOTAL_TIME_MAKERS


class Controllers(SphinxDirective):
    """The classes behind the names are private, so autodoc would show the wrong call."""

    def run(self):
        lines = []
        for name, maker in MAKERS.items():
            if name in TOTAL_TIME_MAKERS:
                lines += self._entry(name, maker, " for a set point")
                lines += self._entry(name, TOTAL_TIME_MAKERS[name], " for total time")
            else:
                lines += self._entry(name, maker)
        text = StringList(lines, source="controllers")
        return self.parse_text_to_nodes(text, allow_section_headings=True)

    def _entry(self, name, maker, use=""):
        options = [
            f"{option.name}={None if option.default is option.empty else option.default!r}"
            for option in list(inspect.signature(maker).parameters.values())[1:]
        ]
        call = ", ".join([f'"{name}"', "scenario", *options])
        text = GoogleDocstring(inspect.getdoc(maker), self.config).lines()
        _join_names(None, None, None, None, None, text)
        title = f"``{name}``{use}"
        header = [title, "-" * len(title), "", f".. py:function:: make_controller({call})"]
        header += ["   :no-index:", "   :no-contents-entry:", ""]
        return [*header, *(f"   {line}" for line in text), ""]


def _join_names(app, what, name, obj, options, lines):
    """Where one line describes "a, b", Sphinx would take the first name for a type."""
    lines[:] = [re.sub(r"^:ivar [^:]+", lambda m: m[0].replace(", ", "/"), line) for line in lines]


def _link_equations(app, what, name, obj, options, lines):
    """A docstring names an equation by its label, where the reader of a page needs its number."""
    lines[:] = [re.sub(r"(?<=equation )[a-z]+-[a-z]+", r":eq:`\g<0>`", line) for line in lines]


def _skip_aliases(app, what, name, obj, skip, options):
    """A named tuple's fields are described with its class."""
    return True if str(obj.__doc__).startswith("Alias for field number") else None


def setup(app):
    """Register the extension."""
    app.add_directive("controllers", Controllers)
    app.connect("autodoc-process-docstring", _join_names, priority=600)  # after napoleon
    app.connect("autodoc-process-docstring", _link_equations)
    app.connect("autodoc-skip-member", _skip_aliases)
    return {"parallel_read_safe": True}
