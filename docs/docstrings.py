"""A Sphinx extension that completes reference/python.md from the docstrings.

That page lists the public names by task. In the site, each list is followed by the full entries.
"""

import inspect
import re
import sys
from collections.abc import Iterator
from functools import cached_property
from operator import attrgetter
from typing import TYPE_CHECKING, Any

import rsd_explore

if TYPE_CHECKING:
    from sphinx.application import Sphinx

PAGE = "reference/python"
# One paragraph of the page, such as "Calls: `read`, `read_text`. Classes: `Reading`."
NAME_LIST = re.compile(r"^(?:Calls|Classes): .+(?:\n.+)*", re.MULTILINE)


def listed_names(text: str) -> list[str]:
    """The names in the lists of this text, in order."""
    return re.findall(r"`([\w.]+)`", " ".join(NAME_LIST.findall(text)))


def completed(page: str) -> str:
    """The page with an entry for each listed name, and for the records that those lead to."""
    public = [attrgetter(name)(rsd_explore) for name in listed_names(page)]
    parts = [
        # The list of contents shows each class, but not its members.
        "---\ntocdepth: 3\n---",
        NAME_LIST.sub(_linked_list_with_entries, page),
        "## Other records",
        "The calls above return these, or pass them to your callbacks. You never import them.",
    ]
    for record in sorted(_records_behind(public), key=attrgetter("__name__")):
        parts.append(_entry(record.__module__, record.__name__))
    return "\n\n".join(parts) + "\n"


def _linked_list_with_entries(paragraph: re.Match[str]) -> str:
    links = re.sub(r"`([\w.]+)`", r"{py:obj}`\1 <rsd_explore.\1>`", paragraph[0])
    entries = [_entry("rsd_explore", name) for name in listed_names(paragraph[0])]
    return "\n\n".join([links, *entries])


def _entry(module: str, name: str) -> str:
    value = attrgetter(name)(sys.modules[module])
    if not inspect.isclass(value):
        directive = f".. autofunction:: {module}::{name}"
    elif issubclass(value, Exception):
        directive = f".. autoexception:: {module}::{name}\n   :show-inheritance:"
    else:
        # The members of these base classes belong to other packages.
        foreign = [base.__name__ for base in value.__mro__ if not _is_ours(base)]
        options = f"   :members:\n   :inherited-members: {', '.join(foreign)}"
        directive = f".. autoclass:: {module}::{name}\n{options}"
        if held := dict.fromkeys(record.__name__ for record in _mentioned_classes(value)):
            links = ", ".join(f":class:`.{record}`" for record in held)
            directive += f"\n\n   It holds these records: {links}."
    return f"```{{eval-rst}}\n{directive}\n```"


def _is_ours(value: Any) -> bool:
    return inspect.isclass(value) and value.__module__.startswith("rsd_explore.")


def _records_behind(public: list[Any]) -> list[type]:
    """The private classes that the annotations of public names mention, directly or in turn."""
    found = list(public)
    for value in found:
        for record in _mentioned_classes(value):
            if record not in found:
                found.append(record)
    return found[len(public) :]


def _annotated_parts(cls: type) -> Iterator[Any]:
    """The class and its bases, which hold the fields, and the functions behind its properties."""
    yield from filter(_is_ours, cls.__mro__)
    for name, member in inspect.getmembers(cls):
        if isinstance(member, property | cached_property) and not name.startswith("_"):
            yield member.fget if isinstance(member, property) else member.func


def _mentioned_classes(value: Any) -> Iterator[type]:
    for owner in _annotated_parts(value) if inspect.isclass(value) else [value]:
        scope = vars(sys.modules[owner.__module__])
        for field, annotation in inspect.get_annotations(owner).items():
            if not field.startswith("_"):
                # Some annotations are text, so the names are looked up in the owner's module.
                yield from filter(_is_ours, map(scope.get, re.findall(r"\w+", str(annotation))))


def _complete_page(app: "Sphinx", page: str, source: list[str]) -> None:
    if page == PAGE:
        source[0] = completed(source[0])


def _escape_bars(
    app: "Sphinx", what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """In our docstrings |x| is an absolute value, but reStructuredText would substitute it."""
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            pieces = re.split(r"(`[^`]+`)", line)
            pieces[::2] = [re.sub(r"\|(\S[^|]*)\|", r"\\|\1\\|", piece) for piece in pieces[::2]]
            lines[k] = "".join(pieces)


def _give_no_type(
    app: "Sphinx", what: str, name: str, value: Any, options: Any, lines: list[str]
) -> None:
    """Napoleon takes the words before a property's first colon for its type."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def setup(app: "Sphinx") -> None:
    app.setup_extension("sphinx.ext.autodoc")
    app.setup_extension("sphinx.ext.napoleon")
    app.connect("source-read", _complete_page)
    app.connect("autodoc-process-docstring", _escape_bars)
    # A priority below 500 puts it before napoleon.
    app.connect("autodoc-process-docstring", _give_no_type, priority=400)
