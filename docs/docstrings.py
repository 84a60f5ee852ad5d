"""The Python reference, as MyST Markdown.

Autodoc would read the docstrings as reStructuredText, in which |Yᵢⱼ| is a substitution, and would
spell out ArrayLike over several lines. Here they are Markdown, and types appear as in the source.
"""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import rsd_explore


def reference() -> str:
    """Every public name, and each record that one of them returns or passes to a callback."""
    public = dict(_public_names())
    classes = {name: value for name, value in public.items() if inspect.isclass(value)}
    sections = {
        "Functions": {name: value for name, value in public.items() if name not in classes},
        "Classes": classes,
        "Other records": _records_behind(public),
    }
    parts = ["```{py:module} rsd_explore\n```"]
    for title, members in sections.items():
        parts.append(f"## {title}")
        if title == "Other records":
            parts.append("The calls above return these. They are not imported by name.")
        parts += [_entry(name, members[name]) for name in sorted(members)]
    return "\n\n".join(parts) + "\n"


def _public_names() -> Iterator[tuple[str, Any]]:
    # FactorCovariance is public, but is left out of `__all__` because it needs scikit-learn.
    for name in [*rsd_explore.__all__, "FactorCovariance"]:
        value = getattr(rsd_explore, name)
        if not inspect.ismodule(value):
            yield name, value
            continue
        for inner, function in inspect.getmembers(value, inspect.isfunction):
            if not inner.startswith("_") and function.__module__.startswith(value.__name__):
                yield f"{name}.{inner}", function


def _records_behind(public: dict[str, Any]) -> dict[str, type]:
    found: dict[str, type] = {}
    waiting = list(public.values())
    while waiting:
        value = waiting.pop()
        scope = vars(sys.modules[value.__module__])
        for name in re.findall(r"\w+", " ".join(_annotations(value).values())):
            record = scope.get(name)
            ours = inspect.isclass(record) and record.__module__.startswith("rsd_explore.")
            if ours and name not in public and name not in found:
                found[name] = record
                waiting.append(record)
    return found


def _annotations(value: Any) -> dict[str, str]:
    """The types of a function's arguments and result, or of a class's fields, as written."""
    if inspect.isclass(value):
        return {
            node.target.id: _written(node.annotation)
            for base in _own_bases(value)
            for node in _definition(base).body
            if isinstance(node, ast.AnnAssign) and not node.target.id.startswith("_")
        }
    definition = _definition(value)
    nodes = {n.arg: n.annotation for n in ast.walk(definition.args) if isinstance(n, ast.arg)}
    nodes["return"] = definition.returns
    return {name: _written(node) for name, node in nodes.items() if node}


def _own_bases(cls: type) -> list[type]:
    return [base for base in reversed(cls.__mro__) if base.__module__.startswith("rsd_explore")]


def _definition(value: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(value))).body[0]


def _written(annotation: ast.expr) -> str:
    text = ast.unparse(annotation)
    return text if "Literal[" in text else text.replace("'", "")


class _Verbatim(str):
    """Text that a signature shows without quotes."""

    __repr__ = str.__str__


def _signature(value: Any) -> str:
    is_record = dataclasses.is_dataclass(value)
    function = value.__init__ if inspect.isclass(value) and not is_record else value
    if not is_record and not inspect.isfunction(inspect.unwrap(function)):
        return ""
    types = {name: _Verbatim(text) for name, text in _annotations(function).items()}
    empty = inspect.Parameter.empty
    parameters = [
        parameter.replace(annotation=types.get(name, empty))
        for name, parameter in inspect.signature(function).parameters.items()
        if name != "self"
    ]
    result = empty if inspect.isclass(value) else types.get("return", empty)
    return str(inspect.Signature(parameters, return_annotation=result)).replace("<factory>", "...")


def _entry(name: str, value: Any) -> str:
    if not inspect.isclass(value):
        return _directive("function", name + _signature(value), _prose(value))
    body = [_prose(value)]
    if bases := [base.__name__ for base in value.__bases__ if base not in (object, tuple)]:
        body.append("A kind of " + " and ".join(f"{{py:class}}`{base}`" for base in bases) + ".")
    members = {key: item for base in _own_bases(value) for key, item in vars(base).items()}
    body += [_member(value, key, item) for key, item in members.items() if key[0] != "_"]
    kind = "exception" if issubclass(value, Exception) else "class"
    return _directive(kind, name + _signature(value), "\n\n".join(body), fence="````")


def _member(cls: type, name: str, member: Any) -> str:
    if isinstance(member, property | cached_property):
        getter = member.fget if isinstance(member, property) else member.func
        result = _annotations(getter).get("return", "")
        return _directive("property", f"{name}\n:type: {result}", _prose(getter))
    if inspect.isroutine(member) and name not in getattr(cls, "_fields", ()):
        kind = "classmethod" if isinstance(member, classmethod) else "method"
        return _directive(kind, name + _signature(getattr(cls, name)), _prose(getattr(cls, name)))
    return ""


def _prose(value: Any) -> str:
    """The docstring, in which nothing but `code` is markup."""
    pieces = re.split(r"(`[^`]+`)", inspect.getdoc(value) or "")
    pieces[::2] = [re.sub(r"([\\*_<\[|$])", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def _directive(kind: str, head: str, body: str, fence: str = "```") -> str:
    return f"{fence}{{py:{kind}}} {head}\n\n{body}\n{fence}"
