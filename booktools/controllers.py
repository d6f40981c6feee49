"""The `controllers` directive: every name that make_controller takes, with its options."""

import inspect

from docutils.statemachine import StringList
from sphinx.ext.napoleon.docstring import GoogleDocstring
from sphinx.util.docutils import SphinxDirective

from irlmfd._experiments.registry import MAKERS, TOTAL_TIME_MAKERS


class Controllers(SphinxDirective):
    """The classes behind the names are private, so autodoc would show the wrong call."""

    def run(self):
        lines = []
        for name, maker in MAKERS.items():
            lines += self._entry(name, maker)
            if name in TOTAL_TIME_MAKERS:
                lines += self._entry(name, TOTAL_TIME_MAKERS[name])
        return self.parse_text_to_nodes(StringList(lines, source="controllers"))

    def _entry(self, name, maker):
        options = [
            f"{option.name}={None if option.default is option.empty else option.default!r}"
            for option in list(inspect.signature(maker).parameters.values())[1:]
        ]
        call = ", ".join([f'"{name}"', "scenario", *options])
        text = GoogleDocstring(inspect.getdoc(maker), self.config).lines()
        header = [f".. py:function:: make_controller({call})", "   :no-index:", ""]
        return [*header, *(f"   {line}" for line in text), ""]
