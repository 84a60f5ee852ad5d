"""Read an LP file. Each token after the comments are removed is used, or raises an error."""

import math
import re
from typing import NoReturn

from rsd_explore.core.checks import shortened
from rsd_explore.core.errors import InputError
from rsd_explore.quadratic import dialects
from rsd_explore.quadratic.draft import NUMBER, Draft, Expression, Variable, refuse

_HEADINGS = {
    "objective": r"(?:min|max)(?:imi[sz]e|imum)?",
    "constraints": r"subject\s+to:?|such\s+that|s\.t\.|st\.?",
    "bounds": r"bounds?",
    "generals": r"gen(?:erals?)?",
    "integers": r"integers?",
    "binaries": r"bin(?:ary|aries)?",
    "semis": r"semi(?:-continuous|s)?",
    "end": r"end",
}
UNSUPPORTED = {
    "SOS constraints": r"sos",
    "lazy constraints": r"lazy\s+constraints",
    "user cuts": r"user\s+cuts",
    "general constraints": r"general\s+constraints?|gencons",
    "piecewise-linear terms": r"pwlobj|^pwl$",
    "several objectives": r"multi-objectives",
    "several scenarios": r"^scenario[ \t]+\w+$",
}
_SECTIONS = UNSUPPORTED | _HEADINGS
# Only some solvers know these headings. The others take them for names.
SHORT_HEADINGS = {"int": "integers", "ints": "integers", "gens": "generals", "bins": "binaries"}
HEADING = "|".join(_SECTIONS.values())
COMMENT = r"\\.*"
_LETTER = r"[^\s\-+*^:<>=\[\]/]"
_TOKEN = re.compile(
    rf"""(?<!\S)(?P<heading>(?:{HEADING})(?:[ \t]*:[ \t]*$|(?!\S)(?![ \t]*:)))
    | (?<!\S)(?P<label>[^\s:]++)[ \t]*:
    | (?P<number>{NUMBER}|inf(?:inity)?(?!{_LETTER}|\[))
    | (?P<name>{_LETTER}(?:{_LETTER}|/(?![0-9])|\[[^\s\[\]]*\])*+)
    | (?P<arrow><?->)
    | (?P<relation><=|=<|>=|=>|==|[<>=])
    | (?P<sign>[-+])
    | (?P<symbol>\S)""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_REVERSED = {"<": ">", ">": "<", "=": "="}


class LpReader:
    """A parser that moves through the file once. `kind` and `word` describe the next token."""

    def __init__(self, text: str) -> None:
        self.draft = Draft()
        self.from_gurobi = "LP format - for model browsing" in text[:1000]
        # A comment ends with its line, even if it starts with \* and no *\ follows.
        # Spaces take its place, so that positions are those in the user's text.
        self.text = re.sub(COMMENT, lambda comment: " " * len(comment[0]), text)
        self.tokens = _TOKEN.finditer(self.text)
        self.kind, self.word = "", ""
        self.start = self.end = self.previous_end = 0
        self._take()

    def read(self) -> Draft:
        """The whole model."""
        draft, title = self.draft, self.word
        if self.kind != "heading" or self._section() != "objective":
            raise InputError("This is no LP file: it does not start with Minimize or Maximize.")
        draft.maximize = title.lower().startswith("max")
        draft.objective.name = self._label()
        self._terms(draft.objective)
        if self.kind == "label":
            self._fail("expected Subject To. A model with several objectives cannot be kept")
        if draft.objective.constant:
            draft.note(dialects.CONSTANT)
        previous = "objective"
        while (section := self._section()) != "end":
            if section == "objective" or (section == "constraints" and previous != "objective"):
                self._fail("a heading before this place is repeated or out of order")
            if section == "bounds" and previous in ("generals", "integers", "binaries", "semis"):
                draft.note(dialects.LATE_BOUNDS)
            while self.kind not in ("heading", "nothing"):
                self._statement(section)
            previous = section
        if self.kind != "nothing":
            self._fail("there is text after End")
        return draft

    def _take(self, kind: str = "", expected: str = "") -> str:
        """Move past the next token, which must be of this `kind`, and return its text."""
        if kind and self.kind != kind:
            self._fail(f"expected {expected}")
        word, previous, self.previous_end = self.word, self.kind, self.end
        if match := next(self.tokens, None):
            self.kind = match.lastgroup or ""
            self.word, (self.start, self.end) = match[self.kind], match.span()
        else:
            self.kind, self.word = "nothing", ""
        if self.kind == "arrow":
            refuse("indicator constraints")
        gap = self.text[self.previous_end : self.start]
        if not gap and previous in ("name", "number") and self.kind in ("name", "sign", "relation"):
            if self.from_gurobi and (previous, self.kind) == ("name", "sign"):
                self._fail("a name from Gurobi contains this sign. Export the model as MPS")
            self.draft.note(dialects.NO_SPACE)
        if self.kind == "name" and self.word.lower() in SHORT_HEADINGS and "\n" in gap:
            known = self.word in self.draft.variables
            self.kind, reading = ("name", "variable") if known else ("heading", "heading")
            self.draft.note(dialects.SHORT_HEADING.format(word=self.word, reading=reading))
        return word

    def _skip(self, word: str) -> bool:
        found = self.word == word and self.kind != "label"
        if found:
            self._take()
        return found

    def _fail(self, reason: str) -> NoReturn:
        if self.kind == "nothing":
            raise InputError("This is no complete LP file: it does not finish with End.")
        if self.kind == "heading":
            reason += ". Solvers take this word for a heading, so no variable may have this name"
        line = self.text.count("\n", 0, self.start) + 1
        raise InputError(
            f"Cannot read line {line} of the LP file at {shortened(self.word, 40)!r}: {reason}."
        )

    def _section(self) -> str:
        title = self.word.rstrip(": \t")
        if self.kind != "heading":
            self._fail("expected + or -, or a heading such as Subject To")
        section = SHORT_HEADINGS.get(title.lower()) or next(
            name for name, form in _SECTIONS.items() if re.fullmatch(form, title, re.I)
        )
        if title != self.word and section not in ("objective", "constraints"):
            self._fail("with its colon, this may be a heading or the name of a constraint")
        # "Subject To" counts as the end of the objective, and is written again with it.
        start = self.end + 1 if section == "constraints" else self.start
        self.draft.sections.append((section, start))
        self._take()
        return section

    def _statement(self, section: str) -> None:
        if section in UNSUPPORTED:
            refuse(section)
        if section == "constraints":
            self._constraint()
        elif section == "bounds":
            self._bound()
        else:
            self._variable_type(section)

    def _label(self) -> str:
        return self._take() if self.kind == "label" else ""

    def _sign(self) -> float:
        sign = 1.0
        while self.kind == "sign":
            sign *= -1 if self._take() == "-" else 1
        return sign

    def _value(self) -> float:
        return self._sign() * float(self._take("number", "a number"))

    def _relation(self) -> str:
        return self._take("relation", "+, -, <=, >= or =").strip("=") or "="

    def _name(self) -> str:
        name = self._take("name", "the name of a variable")
        self.draft.variables.setdefault(name, Variable())
        return name

    def _terms(self, expression: Expression) -> Expression:
        # Only the first term may lack a sign.
        starts: tuple[str, ...] = ("sign", "number", "name")
        while self.kind in starts or self.word == "[":
            value, starts = self._sign(), ("sign",)
            if self._skip("["):
                self._bracket(expression, value)
                continue
            if self.kind == "number":
                value *= float(self._take())
                if self.word == "[":
                    self._fail("no solver reads a number before brackets. Multiply it in")
                if self.kind != "name":
                    expression.constant += value
                    continue
            expression.linear[self._name()] += value
        if self.word in ("*", "^", "/"):
            self._fail("write terms as 0.5 x, and products in brackets: [ 4 x * y + x ^2 ] / 2")
        return expression

    def _bracket(self, expression: Expression, scale: float) -> None:
        terms: list[tuple[str, str, float]] = []
        while not self._skip("]"):
            if terms and self.kind != "sign":
                self._fail("expected +, - or ]")
            value = self._sign() * (float(self._take()) if self.kind == "number" else 1.0)
            first = self._name()
            if self._skip("*"):
                terms.append((first, self._name(), value))
            elif self._skip("^") and self._skip("2"):
                terms.append((first, first, value))
            else:
                self._fail("a term in brackets must be a product x * y or a square x ^2")
        if self._skip("/"):
            if not self._skip("2") and not self._skip("2.0"):
                self._fail("brackets can be divided only by 2")
            scale /= 2
        elif expression is self.draft.objective:
            self.draft.note(dialects.NOT_HALVED)
        for first, second, value in terms:
            expression.quadratic[first, second] += scale * value

    def _constraint(self) -> None:
        same_line = "\n" not in self.text[self.previous_end : self.start]
        if self.draft.constraints and same_line:
            if self.kind != "label":
                self._fail("the right side of a constraint must be one number")
            self.draft.note(dialects.SHARED_LINE)
        name = self._label()
        if self.kind == "label":
            self._fail("expected the terms of a constraint. SOS constraints cannot be kept")
        starts_with_term = self.kind != "relation"
        constraint = self._terms(Expression(name))
        relation = self._relation()
        if starts_with_term and not constraint.linear and not constraint.quadratic:
            # JuMP writes a range as 1 <= x + y <= 2.
            left, constraint = constraint.constant, self._terms(Expression(name))
            _limit(constraint, _REVERSED[relation], left)
            if relation == "=" or self.kind != "relation" or self._relation() != relation:
                self._fail("put a constraint's variables on the left and a number on the right")
        if constraint.constant:
            self._fail("solvers disagree on a constant on the left side. Move it to the right")
        _limit(constraint, relation, self._value())
        self.draft.constraints.append(constraint)

    def _bound(self) -> None:
        left = None if self.kind == "name" else (self._value(), _REVERSED[self._relation()])
        variable = self.draft.variables[self._name()]
        if left:
            _limit(variable, left[1], left[0])
        if not left and self.word.lower() == "free":
            if variable.upper is not None and variable.upper < math.inf:
                self._fail("this variable has an upper bound too, and only some solvers keep it")
            self._take()
            variable.lower, variable.upper = -math.inf, math.inf
        elif not left or self.kind == "relation":
            relation = self._relation()
            if left and (relation == "=" or relation != _REVERSED[left[1]]):
                self._fail("write two bounds as 1 <= x <= 2")
            if left and relation == ">":
                self.draft.note(dialects.FALLING_BOUNDS)
            _limit(variable, relation, self._value())

    def _variable_type(self, section: str) -> None:
        name = self._take("name", "the name of a variable")
        variable = self.draft.listed(name)
        if section == "integers" and variable.upper is None:
            raise InputError(
                f"{name!r} is listed under Integers with no upper bound, and CPLEX alone takes "
                "that for a binary variable. Call the section Generals or Binaries."
            )
        if section in ("generals", "integers") and variable.binary:
            self.draft.note(dialects.TWO_TYPES)
        if section == "binaries":
            variable.binary = True
        if section == "semis":
            variable.semi = True
        else:
            variable.integer = True


def _limit(limited: Expression | Variable, relation: str, value: float) -> None:
    if relation != "<":
        limited.lower = value
    if relation != ">":
        limited.upper = value
