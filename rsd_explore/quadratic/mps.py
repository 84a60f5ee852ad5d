"""Read an MPS file. Each field of a line that is no comment is used, or raises an error."""

import io
import math
import re

from rsd_explore.core.checks import shortened
from rsd_explore.core.errors import InputError
from rsd_explore.quadratic import dialects
from rsd_explore.quadratic.draft import NUMBER, Draft, Expression, Variable, refuse

_UNSUPPORTED = {
    "CSECTION": "cone constraints",
    "SOS": "SOS constraints",
    "SETS": "SOS constraints",
    "INDICATORS": "indicator constraints",
    "LAZYCONS": "lazy constraints",
    "DELAYEDROWS": "lazy constraints",
    "USERCUTS": "user cuts",
    "MODELCUTS": "user cuts",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    "SCENARIOS": "several scenarios",
}
OBJECTIVE_SECTIONS = ("QUADOBJ", "QSECTION", "QMATRIX")
_QUADRATIC = (*OBJECTIVE_SECTIONS, "QCMATRIX")
_SECTIONS = {
    *("OBJSENSE", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA"),
    *_QUADRATIC,
    *_UNSUPPORTED,
}
# The lower and upper bound that each type sets: a number, the value on its line, or nothing.
_GIVEN = math.nan
_BOUNDS = {
    **dict.fromkeys(("LO", "LI"), (_GIVEN, None)),
    **dict.fromkeys(("UP", "UI", "SC", "SI"), (None, _GIVEN)),
    "FX": (_GIVEN, _GIVEN),
    "FR": (-math.inf, math.inf),
    "MI": (-math.inf, None),
    "PL": (None, math.inf),
    "BV": (0.0, 1.0),
}
_VALUE = re.compile(rf"[-+]?(?:{NUMBER}|inf(?:inity)?)")
# In the fixed format these fields are separated by position, so a name may contain spaces.
_FIXED = re.compile(r" (..) (.{8})  (.{8})  (.{12})   (.{8})  (.{12})")


def read_mps(text: str) -> Draft:
    """The model in the free format or, if that fails, in the fixed format."""
    failures = []
    for fixed in (False, True):
        reader = _Reader(fixed)
        try:
            return reader.read(text)
        except _BadLineError as error:
            failures.append((reader.line, str(error)))
    line, reason = max(failures, key=lambda failure: failure[0])
    raise InputError(f"Cannot read line {line} of the MPS file: {reason}.")


class _BadLineError(Exception):
    """Says why the current line cannot be read."""


class _Reader:
    def __init__(self, fixed: bool) -> None:
        self.draft, self.fixed, self.line, self.end = Draft(), fixed, 0, 0
        self.section = self.argument = self.column = self.chosen_objective = ""
        self.marked = False
        self.rows: dict[str, Expression] = {}
        self.types: dict[str, str] = {}
        self.sides: dict[str, dict[str, float]] = {"RHS": {}, "RANGES": {}}
        self.spellings: dict[str, str] = {}

    def read(self, text: str) -> Draft:
        for line in io.StringIO(text):
            self.line, self.end = self.line + 1, self.end + len(line)
            words = line.split()
            if not words or line[0] == "*":
                continue
            if self.section == "ENDATA":
                raise _BadLineError("there is text after ENDATA")
            title = "" if line[0].isspace() else words[0].upper()
            if title == "CSECTION" or (title == "NAME" and not self.section):
                self.section = title
            elif title in _SECTIONS and len(words) <= 2:
                self.section, self.argument = title, "".join(words[1:])
                self.draft.sections.append((title, self.end - len(line)))
                if self.argument and title not in ("QSECTION", "QCMATRIX"):
                    self._data(words[1:])
                    if title == "OBJSENSE" and self.draft.maximize:
                        self.draft.note(dialects.SENSE_LINE)
            elif self.fixed and (fields := _FIXED.fullmatch(line.rstrip().ljust(61))):
                self._data([self._joined(field) for field in fields.groups() if field.strip()])
            else:
                self._data(words[: words.index("$")] if "$" in words[2:] else words)
        if self.section != "ENDATA":
            raise InputError("This is no complete MPS file: it does not end with ENDATA.")
        if "*SENSE:Maximize" in text[:1000] and not self.draft.maximize:
            self.draft.note("Solvers ignore PuLP's comment *SENSE:Maximize, and minimize.")
        return self._finished()

    def _joined(self, field: str) -> str:
        """The field with _ for each space, since no LP or free MPS file can hold a space."""
        name = field.strip().replace(" ", "_")
        if self.spellings.setdefault(name, field.strip()) != field.strip():
            raise _BadLineError(f"two names become {name!r} when their spaces are replaced")
        return name

    def _data(self, words: list[str]) -> None:
        if self.section in _UNSUPPORTED:
            refuse(_UNSUPPORTED[self.section])
        if self.section == "OBJSENSE" and re.fullmatch(
            "(MAX|MIN)(IMI[SZ]E)?", " ".join(words), re.I
        ):
            self.draft.maximize = words[0].upper().startswith("MAX")
        elif self.section == "OBJNAME" and len(words) == 1:
            self.chosen_objective = words[0]
        elif self.section == "ROWS" and len(words) == 6 and words[0] == "N":
            refuse("several objectives")
        elif self.section == "ROWS" and len(words) == 2:
            self._row(words[0].upper(), words[1])
        elif self.section == "COLUMNS" and len(words) >= 3 and words[-2] == "'MARKER'":
            if words[-1] not in ("'INTORG'", "'INTEND'"):
                refuse(f"the marker {words[-1]}, as for SOS constraints")
            self.marked = words[-1] == "'INTORG'"
        elif self.section == "COLUMNS" and len(words) in (3, 5):
            self._column(words[0], words[1:])
        elif self.section in self.sides and 2 <= len(words) <= 5:
            self._side(words)
        elif self.section == "BOUNDS" and 2 <= len(words) <= 4 and words[0].upper() in _BOUNDS:
            self._bound(words[0].upper(), words[1:])
        elif self.section in _QUADRATIC and len(words) in (3, 5):
            if len(words) == 5:
                self.draft.note(dialects.MORE_PRODUCTS)
            for second, value in self._pairs(words[1:]):
                self._product(words[0], second, value)
        else:
            place = f"the section {self.section}" if self.section else "an MPS file's start"
            raise _BadLineError(f"it is no known heading, and its fields do not fit {place}")

    def _row(self, kind: str, name: str) -> None:
        if kind not in ("N", "L", "G", "E") or name in self.rows:
            raise _BadLineError("a constraint needs a type N, L, G or E, and a name of its own")
        self.rows[name], self.types[name] = Expression(name), kind
        if kind != "N":
            self.draft.constraints.append(self.rows[name])
        elif not self.draft.objective.name:
            self.draft.objective = self.rows[name]
        else:
            self.draft.note("Further rows of type N constrain nothing, and are left out.")

    def _known_row(self, name: str) -> Expression:
        if name not in self.rows:
            raise _BadLineError(f"the section ROWS does not list {name!r}")
        return self.rows[name]

    def _column(self, name: str, words: list[str]) -> None:
        variable = self.draft.variables.get(name)
        if variable and (name != self.column or variable.integer != self.marked):
            raise _BadLineError(f"the lines of the variable {name!r} must stand together")
        self.column, self.draft.variables[name] = name, Variable(integer=self.marked)
        self.draft.column_ends[name] = self.end
        for row, value in self._pairs(words):
            _put(self._known_row(row).linear, name, value)

    def _one_set(self, name: str) -> None:
        if self.draft.set_names.setdefault(self.section, name) != name:
            raise _BadLineError(
                f"it starts a second set of {self.section}, which some solvers skip"
            )

    def _side(self, words: list[str]) -> None:
        self._one_set(words.pop(0) if len(words) % 2 else "")
        for row, value in self._pairs(words):
            _put(self.sides[self.section], self._known_row(row).name, value)

    def _bound(self, kind: str, words: list[str]) -> None:
        lower, upper = _BOUNDS[kind]
        # Some programs add a value that means nothing, as in "BV BOUND x 1".
        known = [word in self.draft.variables for word in words]
        spare = len(words) == 3 or known == [True, False]
        value = self._value(words.pop()) if _GIVEN in (lower, upper) or spare else 0.0
        if not words:
            raise _BadLineError(f"a bound of type {kind} needs a variable and a value")
        variable = self.draft.listed(words.pop())
        self._one_set("".join(words))
        for end, bound in (("lower", lower), ("upper", upper)):
            if bound is not None:
                bound = value if bound is _GIVEN else bound
                if getattr(variable, end) not in (None, bound):
                    raise _BadLineError(f"solvers disagree on a duplicate {end} bound")
                setattr(variable, end, bound)
        variable.integer |= kind in ("LI", "UI", "SI", "BV")
        variable.semi |= kind in ("SC", "SI")

    def _product(self, first: str, second: str, value: float) -> None:
        owner = self._known_row(self.argument) if self.argument else self.draft.objective
        if (owner is self.draft.objective) == (self.section == "QCMATRIX"):
            refuse(f"quadratic constraints in a {self.section} that solvers read differently")
        self.draft.listed(first)
        self.draft.listed(second)
        # The objective is ½xᵀQx, and a constraint has xᵀQx.
        value = value if self.section == "QCMATRIX" else value / 2
        if self.section in ("QMATRIX", "QCMATRIX"):
            _put(owner.quadratic, (first, second), value)
        elif (first, second) in owner.quadratic:
            raise _BadLineError(
                f"{self.section} lists the term of {first!r} and {second!r} twice, which solvers "
                "read differently. Give one triangle of the matrix, or call the section QMATRIX"
            )
        else:
            owner.quadratic[first, second] = owner.quadratic[second, first] = value

    def _finished(self) -> Draft:
        draft, sides, ranges = self.draft, self.sides["RHS"], self.sides["RANGES"]
        if self.chosen_objective not in ("", draft.objective.name):
            raise InputError(
                f"The objective {self.chosen_objective!r} must be the first row of type N."
            )
        draft.objective.constant -= sides.get(draft.objective.name, 0.0)
        for row in (draft.objective, *draft.constraints):
            for (first, second), value in row.quadratic.items():
                if not math.isclose(row.quadratic.get((second, first), 0.0), value):
                    raise InputError(
                        f"The matrix of {row.name!r} is not symmetric at {first!r} and {second!r}. "
                        "QMATRIX and QCMATRIX need both triangles."
                    )
        for row in draft.constraints:
            kind, side = self.types[row.name], sides.get(row.name, 0.0)
            width = ranges.get(row.name, 0.0 if kind == "E" else math.inf)
            direction = {"L": -1.0, "G": 1.0, "E": width}[kind]
            other = math.copysign(width, direction)
            row.lower, row.upper = sorted([side, other if math.isinf(other) else side + other])
        for variable in draft.variables.values():
            # Solvers take an integer variable with no bounds at all for a binary variable.
            if variable.integer and variable.lower is None and variable.upper is None:
                variable.upper = 1.0
            if variable.semi and not variable.integer and not variable.lower:
                draft.note(dialects.SEMI_ZERO)
        if sum(title in OBJECTIVE_SECTIONS for title, _ in draft.sections) > 1:
            draft.note(dialects.MORE_PRODUCTS)
        if self.fixed:
            # Our longer names and numbers do not fit between its lines.
            draft.sections.clear()
            draft.note("In a rewritten or converted model, each space in a name becomes _.")
        return draft

    def _value(self, word: str) -> float:
        # Fortran writes 1D3 for 1E3.
        number = word.lower().replace("d", "e")
        if not _VALUE.fullmatch(number):
            raise _BadLineError(f"expected a number, not {shortened(word, 40)!r}")
        if "d" in word.lower() and float(number) != float(number.partition("e")[0]):
            self.draft.note(dialects.FORTRAN)
        return float(number)

    def _pairs(self, words: list[str]) -> list[tuple[str, float]]:
        return list(zip(words[::2], map(self._value, words[1::2]), strict=True))


def _put(values: dict, key: object, value: float) -> None:
    # SCIP repeats zeros.
    if value and values.get(key):
        raise _BadLineError(f"solvers disagree on a duplicate value for {key!r}")
    values[key] = value or values.get(key, 0.0)
