"""Rewrite MyST as the plain Markdown that any notebook program renders."""

import re

from booktools.exercises import fences, split_options

_LABELLED = re.compile(r"\$\$((?:(?!\$\$).)+)\$\$(?: *\(([\w:.-]+)\))?", re.DOTALL)
_ROLE = re.compile(r"\{([\w:]+)\}`([^`]+)`")
_PAGE_LINK = re.compile(r"\[([^\]]*)\]\((?!https?:)([\w./-]*(?:\.ipynb|\.md|#)[\w#-]*)\)")


def labelled_equations(markdown):
    """The TeX of each labelled equation, by label."""
    found = {label: tex.strip() for tex, label in _LABELLED.findall(markdown) if label}
    for block in fences(markdown):
        options, body = split_options(block.content)
        if block.info == "{math}" and "label" in options:
            found[options["label"]] = body
    return found


def to_plain(markdown, equations, titles):
    """Flatten directives, roles and links to pages, and append the equations referred to.

    ``equations`` gives the TeX for a label, and ``titles`` the words for any other label.
    """
    cited = []

    def role(match):
        name, target = match.groups()
        if name == "eq":
            if target not in equations:
                raise ValueError(f"no equation is labelled {target!r}")
            if target not in cited:
                cited.append(target)
            return f"({cited.index(target) + 1})"
        if name in ("func", "class", "meth", "mod", "attr"):
            return f"`{target.lstrip('~')}`"
        if "<" in target:
            return target.partition("<")[0].strip()
        return titles.get(target, f"“{target}” in the book")

    text = _LABELLED.sub(lambda match: f"$${match[1]}$$", _flatten(markdown))
    text = _PAGE_LINK.sub(lambda match: match[1] or match[2], _ROLE.sub(role, text))
    for number, label in enumerate(cited, 1):
        text += f"\n\nEquation ({number}), from the book:\n\n$$\n{equations[label]}\n$$"
    return text


def _flatten(markdown):
    lines = markdown.splitlines()
    for block in reversed(fences(markdown)):
        if directive := re.fullmatch(r"\{([\w:-]+)\} *(.*)", block.info):
            name, title = directive.groups()
            body = _flatten(split_options(block.content)[1])
            heading = title or name.rpartition(":")[2].capitalize()
            lines[slice(*block.map)] = [
                f"$$\n{body}\n$$" if name == "math" else f"**{heading}**\n\n{body}"
            ]
    return "\n".join(lines)
