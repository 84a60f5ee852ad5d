"""Formulas in TeX, as trees that the browser turns into MathML: see `typeset` in dom.js."""

import functools
import re
from collections.abc import Callable
from html import unescape
from typing import Any
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

from rsd_explore.core.errors import InputError
from rsd_explore.ui.page.scene import Span, Styled

FORMULA = re.compile(r"\$((?:\\.|[^$\\])++)\$", re.DOTALL)
MAX_LENGTH = 1000
# Nothing else reaches the page, so a formula can carry no link, style or script.
_TAGS = {"mrow", "mi", "mn", "mo", "mtext", "mspace", "mfrac", "msqrt", "mroot", "mstyle"}
_TAGS |= {"msub", "msup", "msubsup", "mover", "munder", "munderover", "mtable", "mtr", "mtd"}
_ATTRIBUTES = {"accent", "columnalign", "displaystyle", "linethickness", "stretchy", "width"}
_INCOMPLETE = "look for a missing brace or argument"


class Typeset(str):
    """A text in which dollar signs enclose formulas. In any other text they are plain."""

    __slots__ = ()


def checked_formulas(words: str) -> Typeset:
    """The text, marked as one with formulas. Raises InputError if any cannot be typeset."""
    for paragraph in words.split("\n\n"):
        if "$" in FORMULA.sub("", paragraph):
            raise InputError(r"A $ has no partner. Write a dollar sign itself as $\$$.")
        for tex in FORMULA.findall(paragraph):
            formula(tex)
    return Typeset(words)


def with_formulas(words: str, fill: Callable[[str], Span]) -> Span:
    """The spans of a paragraph. `fill` makes those between its formulas."""
    parts = FORMULA.split(words)
    return [formula(part) if k % 2 else fill(part) for k, part in enumerate(parts)]


@functools.lru_cache(1024)
def formula(tex: str) -> Span:
    """The span for one formula."""
    refusal = f"The formula ${tex[:60]}$ cannot be typeset"
    if len(tex) > MAX_LENGTH:
        raise InputError(f"{refusal}: it has more than {MAX_LENGTH} characters.")
    try:
        return Styled({"math": _tree(convert_to_element(tex)[0])})
    except InputError as error:
        raise InputError(f"{refusal}: {error}.") from None
    except Exception:  # The library's errors have no common class, and no message.
        raise InputError(f"{refusal}: {_INCOMPLETE}.") from None


def _tree(node: Element, depth: int = 0) -> list[Any]:
    """[tag, attributes, text or children]."""
    words = unescape(node.text or "")
    if command := re.fullmatch(r"\\[A-Za-z]+", words):
        raise InputError(f"the command {command[0]} is not known")
    if node.tag not in _TAGS or depth > 20:
        raise InputError("it has a box or too many levels of braces")
    if node.tag == "mfrac" and len(node) != 2:
        raise InputError(_INCOMPLETE)
    attributes = {name: value for name, value in node.attrib.items() if name in _ATTRIBUTES}
    children = [_tree(child, depth + 1) for child in node]
    if node.tag in ("msub", "msubsup") and not len(node[0]):
        # Subscripts stand at one height, also after a letter with a tail, such as η.
        children[0] = ["mpadded", {"depth": "0"}, children[:1]]
    # Few devices have a font whose brackets stretch, so the style sheet draws those of a matrix.
    for left, middle, right in zip(children, children[1:], children[2:], strict=False):
        if middle[0] == "mtable" and (left[2], right[2]) in (("(", ")"), ("[", "]")):
            middle[1]["class"] = "matrix"
            left[:] = right[:] = "mrow", {}, ""
    # The library takes these two relations for letters, which get no space around them.
    return ["mo" if words in ("⪰", "⪯") else node.tag, attributes, children or words]
