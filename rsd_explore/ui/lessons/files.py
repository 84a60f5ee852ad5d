"""A lesson is a TOML file. Each of its steps sets the screen by a link, and may ask a question."""

import functools
import hashlib
import os
import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import numpy as np

from rsd_explore.core.errors import InputError
from rsd_explore.ui.lessons.facts import FACTS, NAME
from rsd_explore.ui.lessons.formulas import FORMULA, checked_formulas
from rsd_explore.ui.lessons.stage import PARTS
from rsd_explore.ui.session.controls import DEFAULTS, LESSON, MAX_PARTS, PERSONAL
from rsd_explore.ui.session.queries import Query, read_query
from rsd_explore.ui.session.run import Parts
from rsd_explore.ui.session.sources import described

BUILT_IN = Path(__file__).parent
MAX_BYTES = 2**18
_SCREEN = {"link": str, "matrix": str, "sets": str}
_LESSON = {"title": str, "summary": str, "typeset": bool, "step": list} | _SCREEN
_STEP = {"say": str, "ask": str, "choices": list, "answer": str, "then": str, "compare": bool}
_STEP |= {"title": str, "correct": str, "show": list, "reveal": list}
_TYPES = {str: "text in quotes", list: "a list", bool: "true or false"}
# Python's TOML reader takes time and memory that grow as the square of the parts of a key a.b.c.
_LONG_KEY = re.compile(
    r"""(?:^|[\[{,])(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){100}""",
    re.MULTILINE,
)
_offered: list[str | Path] = []


@dataclass(frozen=True)
class Part:
    """One step. It opens on `screen`, and its answer on `then`, which may be the same.

    With `compare`, the run of the question stays pinned beside that of the answer. `show` and
    `reveal` name what the question and the answer show; None stands for the whole dashboard.
    """

    screen: Query
    then: Query
    say: str = ""
    ask: str = ""
    choices: tuple[str, ...] = ()
    answer: str = ""
    compare: bool = False
    title: str = ""
    correct: str = ""
    show: Parts = None
    reveal: Parts = None

    def names(self, answered: bool) -> Parts:
        """What the step shows, before or after its answer."""
        return self.reveal if answered else self.show


@dataclass(frozen=True)
class Lesson:
    """`name` is the lesson's name in links, and `digest` changes whenever its file does."""

    name: str
    title: str
    summary: str
    parts: tuple[Part, ...]
    digest: str


def read_lessons(places: Iterable[str | Path]) -> tuple[dict[str, Lesson], list[str]]:
    """The lessons in these files and folders by name, and the complaints about any others."""
    lessons: dict[str, Lesson] = {}
    complaints = []
    for place in (Path(place).expanduser() for place in places):
        paths = sorted(place.glob("[!.]*.toml")) if place.is_dir() else [place]
        if not paths:
            complaints.append(f"The folder {place.name} holds no .toml file.")
        for path in paths:
            try:
                with path.open("rb") as file:
                    lesson = read_lesson(path.stem, file.read(MAX_BYTES + 1))
                if lessons.setdefault(lesson.name, lesson) is not lesson:
                    raise InputError(f"Another lesson is called {lesson.name} too.")
            except (OSError, InputError) as error:
                cause = f"{error.strerror}." if isinstance(error, OSError) else error
                complaints.append(f"The lesson {path.name} cannot be used. {cause}")
    return lessons, complaints


def offer(places: Iterable[str | Path]) -> None:
    """Serve the lessons in these files and folders, in place of those in RSD_EXPLORE_LESSONS."""
    _offered[:] = places


def on_offer() -> tuple[dict[str, Lesson], list[str]]:
    """The lecturer's own lessons, and then the built-in ones that have other names."""
    named = filter(None, os.environ.get("RSD_EXPLORE_LESSONS", "").split(os.pathsep))
    own, complaints = read_lessons(_offered or named)
    return own | _built_in() | own, complaints


@functools.cache
def _built_in() -> dict[str, Lesson]:
    return read_lessons([BUILT_IN])[0]


@functools.lru_cache(256)
def read_lesson(stem: str, content: bytes) -> Lesson:
    """The lesson in a file. A number in front of the file's name only orders it."""
    name = re.sub(r"^\d+[-_ ]", "", stem)
    if not re.fullmatch(r"[\w -]{1,60}", name) or name.lower() in ("none", "index"):
        raise InputError("Name the file with letters, digits and dashes, and not none or index.")
    if len(content) > MAX_BYTES:
        raise InputError(f"It is above the limit of {MAX_BYTES // 1024} kB.")
    data = _table(_toml(content), _LESSON)
    if not data.get("title") or not 0 < len(data.get("step", ())) <= MAX_PARTS:
        raise InputError(f"It needs a title, and from 1 to {MAX_PARTS} sections [[step]].")
    base, parts = _screen(data), []
    for number, step in enumerate(data["step"], 1):
        try:
            parts.append(_part(_table(step, _STEP | _SCREEN), base, data.get("typeset", False)))
        except InputError as error:
            raise InputError(f"Step {number}: {error}") from None
    digest = hashlib.sha256(name.encode() + content).hexdigest()
    return Lesson(name, data["title"], data.get("summary", ""), tuple(parts), digest)


def _toml(content: bytes) -> dict[str, Any]:
    if _LONG_KEY.search(content.decode("utf-8-sig", "replace")):
        raise InputError("It has a key with 100 or more dots. The keys of a lesson have none.")
    try:
        data = tomllib.loads(content.decode("utf-8-sig"))
        # Python reads a huge integer in hexadecimal, and refuses it only when it is written out.
        repr(data)
    except (UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"It is not TOML in UTF-8: {str(error)[:200]}.") from None
    except RecursionError:
        raise InputError("Its lists or tables are nested too deeply.") from None
    except ValueError:
        raise InputError("It has an integer with thousands of digits.") from None
    return data


def _table(data: object, types: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(data, dict):
        raise InputError("Begin each step with a line [[step]].")
    for key, value in data.items():
        if key not in types:
            raise InputError(f"The key {key[:40]!r} is not one of {', '.join(types)}.")
        if not isinstance(value, types[key]):
            raise InputError(f"{key} must be {_TYPES[types[key]]}.")
    return data


def _part(step: dict[str, Any], base: Query, typeset: bool) -> Part:
    texts = {key: " ".join(step.get(key, "").split()) for key in ("title", "say", "ask", "answer")}
    if "show" in step:
        texts |= {key: _paragraphs(step.get(key, "")) for key in ("say", "answer")}
    prose = f"{texts['say']} {texts['answer']}"
    if typeset:
        texts |= {key: checked_formulas(_unbroken(texts[key])) for key in ("say", "answer")}
        texts["ask"], prose = _unbroken(texts["ask"]), FORMULA.sub("", prose)
    choices = tuple(map(str, step.get("choices", ())))
    if not texts["say"] and not texts["ask"]:
        raise InputError("It needs something to say or to ask.")
    if bool(texts["ask"]) != bool(texts["answer"]) or (
        step.keys() & {"choices", "then", "reveal"} and not texts["ask"]
    ):
        raise InputError("ask and answer go together, and choices, then and reveal need them.")
    if "correct" in step and (step["correct"] not in choices or len(choices) > 20):
        raise InputError("correct must be the text of one of the choices. There may be up to 20.")
    if NAME.search(" ".join([texts["ask"], *choices])):
        raise InputError("Numbers belong in say and answer, since the answer changes the screen.")
    for name in NAME.findall(prose):
        if name not in FACTS:
            near = "".join(f" Is it {{{close}}}?" for close in get_close_matches(name, FACTS, 1))
            raise InputError(f"There is no number called {{{name[:40]}}}.{near}")
    screen = base | _screen(step)
    then = screen | _screen({"link": step.get("then", "")})
    asked, answered = (DEFAULTS | dict(query.values) for query in (screen, then))
    first, second = (described(values).problem(values["sets"]) for values in (asked, answered))
    if step.get("compare") and not (
        np.array_equal(first.R, second.R) and asked["sets"] == answered["sets"]
    ):
        raise InputError("compare needs the same matrix and sets in the answer.")
    options: dict[str, Any] = {key: step[key] for key in ("compare", "correct") if key in step}
    if "show" in step:
        options["show"] = _names(step["show"], asked["active"])
        options["reveal"] = _names(step.get("reveal", step["show"]), answered["active"])
    elif "reveal" in step:
        raise InputError("reveal needs show, which may be the empty list [].")
    if typeset:
        choices = tuple(map(_unbroken, choices))
        options |= {key: _unbroken(step[key]) for key in step.keys() & {"correct"}}
    options.update(texts)
    return Part(screen, then, choices=choices, **options)


def _paragraphs(text: str) -> str:
    """The text with one empty line between paragraphs. An indented one keeps its lines."""
    paragraphs = []
    for block in re.split(r"\n\s*\n", text.strip().expandtabs(4)):
        if block.startswith(" "):
            paragraphs.append(block)
        else:
            # No-break spaces keep the two sides of a relation on one line.
            paragraphs.append(re.sub(" ([=≤≥⪰]) ", "\xa0\\1\xa0", " ".join(block.split())))
    return "\n\n".join(paragraphs)


def _unbroken(text: str) -> str:
    """The text with no-break spaces around each operator, and in each pair such as (2, 1)."""
    parts = FORMULA.split(text)
    for k in range(0, len(parts), 2):
        parts[k] = re.sub("[ \xa0]([-=≤≥⪰<>+−×/])[ \xa0]", "\xa0\\1\xa0", parts[k])
        parts[k] = re.sub(r"(\(\S+,) (?=\S+\))", "\\1\xa0", parts[k])
    # A formula needs no such spaces, and TeX would not take them.
    return "$".join(part.replace("\xa0", " ") if k % 2 else part for k, part in enumerate(parts))


def _names(names: list[Any], view: str) -> tuple[str, ...]:
    known = [name for name, (views, _) in PARTS.items() if view in views]
    for name in names:
        if name not in known:
            offered = ", ".join(known) or "no parts to choose from"
            raise InputError(f"The view {view} cannot show {str(name)[:40]!r}. It has {offered}.")
    return tuple(dict.fromkeys(names))


def _screen(table: dict[str, Any]) -> Query:
    """The `link`, which may be a whole address, with the `matrix` and the `sets` beside it."""
    extras: dict[str, str] = {key: table[key].strip() for key in ("matrix", "sets") if key in table}
    extras |= {"source": "typed"} if "matrix" in table else {}
    link = table.get("link", "").strip().split("?", 1)[-1]
    query, complaints = read_query(f"{link}&{urlencode(extras)}")
    if complaints:
        raise InputError(complaints[0])
    values = {k: v for k, v in query.values.items() if k not in (*LESSON, *PERSONAL)}
    return Query(values, query.steps)
