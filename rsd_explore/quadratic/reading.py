"""Read an LP or MPS file through HiGHS, refusing whatever it would drop or misread."""

import re
import tempfile
from collections import Counter
from dataclasses import replace
from itertools import compress, pairwise
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp

from rsd_explore.core.errors import InputError
from rsd_explore.quadratic.program import Program, new_highs, unused_names

_MPS_REFUSED = {
    "QCMATRIX": "quadratic constraints",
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
}
_LP_REFUSED = {
    r"^\s*sos[12]?\s*$|\bS[12]\s*::": "SOS constraints",
    r"->|<-\s*[a-z]": "indicator constraints",
    r"^\s*lazy\s+constraints\b": "lazy constraints",
    r"^\s*user\s+cuts\b": "user cuts",
    r"^\s*(general\s+constraints|gencons)\b": "general constraints",
    r"^\s*pwl(obj)?\s*$": "piecewise-linear terms",
    r"\bmulti-objectives\b": "several objectives",
}
_LP_SENSE = r"\s*(?:min|max)(?:imi[sz]e|imum)?\b"
_LP_ROWS = r"(?<!\S)(?:subject\s+to|such\s+that|s\.t\.|st\.?)(?!\S)"
_LP_AFTER_ROWS = (
    r"(?<!\S)(?:bounds?|gen(?:erals?)?|integers?|bin(?:ary|aries)?|semi(?:s|-continuous)?|end)"
    r"(?!\S)(?!\s*:)"
)
_LP_BINARY = ("bin", "binary", "binaries")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_LP_TOKEN = re.compile(rf"({_NUMBER})|([^\s\-+*^:<>=\[\]/]+\s*:)|([^\s\-+*^:<>=\[\]/]+)|(\S)")
# Warnings after which the model is still the one in the file.
_HARMLESS = re.compile("appears more than once|values summed|summing them|inconsistent bounds")


def read_program(text: str, kind: str) -> tuple[Program, list[str]]:
    """The program in `text`, of the `kind` "lp" or "mps", with notes on what was assumed."""
    text, objective, notes = _screen_lp(text) if kind == "lp" else _screen_mps(text)
    highs = new_highs()
    with tempfile.TemporaryDirectory() as folder:
        source, log = Path(folder, f"model.{kind}"), Path(folder, "log")
        source.write_text(text, "utf-8")
        highs.setOptionValue("log_file", str(log))
        status = highs.readModel(str(source))
        highs.setOptionValue("log_file", "")
        said = re.findall(r"^(?:ERROR|WARNING): *(.*)", log.read_text("utf-8", "replace"), re.M)
    tiny = [line for line in said if "1e-12: ignored" in line]
    faults = [line for line in said if line not in tiny and not _HARMLESS.search(line)]
    if faults or status.name == "kError":
        reason = (faults or ["no reason given"])[0].replace(str(source), "the file")
        raise InputError(f"HiGHS cannot read the model faithfully as {kind.upper()}: {reason}.")
    if tiny:
        notes.append("Coefficients of at most 1e-12 were read as 0.")
    program = _program(highs.getModel(), objective)
    return _tidied(program, text) if kind == "lp" else program, notes


def _tidied(program: Program, text: str) -> Program:
    """Check an LP file's binaries, and name the rows for which HiGHS used its reserved names."""
    sections = re.split(f"({_LP_AFTER_ROWS})", text, flags=re.I)
    lists = [body for title, body in pairwise(sections) if title.lower() in _LP_BINARY]
    wide = compress(program.names, (program.lower < 0) | (program.upper > 1))
    if clash := set(wide) & set(" ".join(lists).split()):
        raise InputError(f"The binary {min(clash)!r} has bounds beyond 0 and 1. Remove them.")
    if "HiGHS_R" in text:
        return program
    spare = unused_names([f"R{i + 1}" for i in range(len(program.rows))], program)
    rows = [spare[i] if row.startswith("HiGHS_R") else row for i, row in enumerate(program.rows)]
    return replace(program, rows=rows)


def _program(model: Any, objective: str) -> Program:
    lp, hessian = model.lp_, model.hessian_
    n, m, matrix = lp.num_col_, lp.num_row_, lp.a_matrix_
    if not n:
        raise InputError("The model has no variables.")
    Q = sp.csr_array((n, n))
    if hessian.dim_:
        half = sp.csc_array((hessian.value_, hessian.index_, hessian.start_), shape=(n, n))
        Q = sp.csr_array(half + sp.tril(half, -1).T)
        Q.eliminate_zeros()
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * n)
    program = Program(
        objective=objective,
        maximize=lp.sense_.name == "kMaximize",
        constant=lp.offset_,
        cost=np.array(lp.col_cost_),
        Q=Q,
        names=list(lp.col_names_),
        lower=np.array(lp.col_lower_),
        upper=np.array(lp.col_upper_),
        integer=kinds % 2 == 1,
        semi=kinds >= 2,
        rows=list(lp.row_names_),
        A=sp.csr_array(sp.csc_array((matrix.value_, matrix.index_, matrix.start_), shape=(m, n))),
        row_lower=np.array(lp.row_lower_),
        row_upper=np.array(lp.row_upper_),
    )
    if len(program.names) != n or len(program.rows) != m:
        raise InputError("HiGHS lost the model's names. Make each one unique, and name every row.")
    if not np.isfinite(np.r_[program.constant, program.cost, Q.data, program.A.data]).all():
        raise InputError(
            "A coefficient is not finite. An older HiGHS also takes a name that starts with inf or "
            "nan for such a number."
        )
    # Solvers disagree on whether a negative upper bound frees the lower one.
    for j in np.flatnonzero(program.lower > program.upper)[:1]:
        raise InputError(
            f"The bounds of {program.names[j]!r} cross: {program.lower[j]:g} is above "
            f"{program.upper[j]:g}. A lower bound that is not stated is 0."
        )
    return program


def _refuse(what: str) -> NoReturn:
    raise InputError(
        f"The model has {what}, which would be lost. Only linear rows can be kept; split the "
        "objective's matrix with split_quadratic instead."
    )


def _screen_lp(text: str) -> tuple[str, str, list[str]]:
    """The text for HiGHS, the objective's name and notes."""
    text = re.sub(r"\\\*.*?\*\\|\\[^\n]*", " ", text, flags=re.S)
    for pattern, what in _LP_REFUSED.items():
        if re.search(pattern, text, re.I | re.M):
            _refuse(what)
    if not (sense := re.match(_LP_SENSE, text, re.I)):
        raise InputError("This is no LP file: it does not start with Minimize or Maximize.")
    if name := re.search(r"[^\s\-+*:\[\]]+\[[^\s\]]*\]", text):
        raise InputError(f"HiGHS cannot read the name {name[0]!r} in an LP file. Export as MPS.")
    goal, *rest = re.split(_LP_ROWS, text[sense.end() :], maxsplit=1, flags=re.I)
    goal, rows = (re.split(_LP_AFTER_ROWS, part, flags=re.I)[0] for part in (goal, "".join(rest)))
    if "[" in rows:
        _refuse("quadratic constraints")
    tokens = _LP_TOKEN.findall(re.sub(r"\[.*?\]", " ", goal, flags=re.S))
    if any(token[2] and after[3] in ("*", "^") for token, after in pairwise(tokens)):
        raise InputError("Put the objective's products in brackets, as in [ 4 x * y + x ^2 ] / 2.")
    # Some versions of HiGHS drop a repeated term and a constant on the left without a word.
    for repeated, count in Counter(token[2] for token in tokens if token[2]).most_common(1):
        if count > 1:
            raise InputError(f"The objective has two linear terms in {repeated!r}. Add them up.")
    shape = "".join(
        "9" if number else ":" if label else "x" if variable else sign
        for number, label, variable, sign in _LP_TOKEN.findall(rows)
    )
    if re.search(r"9(?!x)", re.sub(r"[<>=]+[-+]*[9x]", ";", shape)):
        raise InputError(
            "A row has a constant or a second bound on its left. Write terms as 0.5 x, without * "
            "or /, a constant on the right, and a range as two rows."
        )
    labels = [token[1].rstrip(": \t\r\n") for token in tokens if token[1]]
    if len(labels) > 1:
        _refuse("several objectives")
    notes = ["The objective's brackets lack / 2, so their terms were not halved."]
    return text, labels[0] if labels else "", notes if re.search(r"\](?!\s*/)", goal) else []


def _screen_mps(text: str) -> tuple[str, str, list[str]]:
    """The text for HiGHS, the objective's name and notes."""
    # HiGHS overlooks most senses that stand on the line of the keyword.
    text = re.sub(r"^OBJSENSE\s+(MAX|MIN)\w*", r"OBJSENSE\n    \1", text, flags=re.M | re.I)
    section, chosen = "", ""
    free: list[str] = []
    pairs: set[tuple[str, str]] = set()
    order: dict[str, int] = {}
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if not (words := line.split()) or line[0] == "*":
            continue
        if not line[0].isspace() and len(words) <= 2:
            section = words[0].upper()
            if section in _MPS_REFUSED:
                _refuse(_MPS_REFUSED[section])
            if section == "QSECTION" and words[1:] not in ([], free[:1]):
                _refuse("quadratic constraints")
            if section == "OBJNAME":
                chosen, lines[index] = "".join(words[1:]), "*"
        elif section == "OBJNAME":
            chosen, lines[index] = words[0], "*"
        elif section == "ROWS" and words[0].upper() == "N":
            if len(words) > 2:
                _refuse("several objectives")
            free += words[1:]
        elif section == "COLUMNS" and "'SOSORG'" in words:
            _refuse("SOS constraints")
        elif section == "COLUMNS" or (section == "BOUNDS" and len(words) > 2):
            order.setdefault(words[0 if section == "COLUMNS" else 2], len(order))
        elif section == "QUADOBJ" and len(words) == 3:
            # Some versions of HiGHS read one triangle only.
            ranks = [order.setdefault(name, len(order)) for name in words[:2]]
            pair = (words[0], words[1]) if ranks[0] <= ranks[1] else (words[1], words[0])
            lines[index] = f"    {pair[0]:8}  {pair[1]:8}  {words[2]}"
            if pair in pairs:
                raise InputError(
                    f"QUADOBJ lists the term of {pair[0]!r} and {pair[1]!r} twice, which solvers "
                    "read differently. Give one triangle, or call the section QMATRIX."
                )
            pairs.add(pair)
    if section != "ENDATA":
        raise InputError("This is no complete MPS file: it does not end with ENDATA.")
    if chosen and [chosen] != free[:1]:
        raise InputError(f"The objective {chosen!r} must be the first row of type N.")
    notes = [f"Rows of type N constrain nothing and are left out: {', '.join(free[1:])}."]
    return "\n".join(lines), "".join(free[:1]), notes if free[1:] else []
