"""Writers that set a correlation matrix out as statistics programs and journals do.

Each takes R and the variables' names, and gives rows of cells. Those in SIZED also state N.
"""

from functools import partial

import numpy as np

N = 140


def r(value):
    return f"{value:.3f}"


def apa(value):
    return r(value).replace("0.", ".") + "*" * (int(abs(value) > 0.2) + int(abs(value) > 0.3))


def p(value):
    return "< .001" if abs(value) > 0.3 else r(0.9 - 2.9 * abs(value))


def mean(i):
    return f"{3.1 + 0.37 * i:.2f}"


def deviation(i):
    return f"{0.61 + 0.07 * i:.2f}"


def triangle(R, i, diagonal, upper=False, write=apa):
    """Row i of a triangle, with its blanks."""
    own = [diagonal.format(75 + i)]
    if upper:
        return [""] * i + own + [write(v) for v in R[i, i + 1 :]]
    return [write(v) for v in R[i, :i]] + own + [""] * (len(R) - 1 - i)


def journal(R, names, diagonal="—", upper=False, words=("M", "SD"), where="before", short=False):
    n, m = len(R), len(R) - short
    numbers = [str(k + 1) for k in range(m)]
    rows = [[f"{i + 1}. {names[i]}", *triangle(R, i, diagonal, upper)[:m]] for i in range(n)]
    rows.insert(0, ["Variable", *numbers])
    statistics = [words, *((mean(i), deviation(i)) for i in range(n))]
    if where == "below":
        rows += [list(column)[: m + 1] for column in zip(*statistics, strict=True)]
    else:
        at = 1 if where == "before" else m + 1
        rows = [[*row[:at], *more, *row[at:]] for row, more in zip(rows, statistics, strict=True)]
    return [["Table 2"], ["Means and correlations"], *rows, [f"Note. N = {N}. * p < .05."]]


def with_intervals(R, names):
    rows = [["Variable", "M", "SD", *map(str, range(1, len(R)))]]
    for i, name in enumerate(names):
        rows.append([f"{i + 1}. {name}", mean(i), deviation(i), *map(apa, R[i, :i])])
        rows.append(["", "", "", *(f"[{v - 0.1:.2f}, {v + 0.1:.2f}]" for v in R[i, :i])])
    return rows


def unbracketed_reliabilities(R, names):
    rows = [[name, *triangle(R, i, ".{}")] for i, name in enumerate(names)]
    return [["", *names], *rows, ["Note. Cronbach's alphas are on the diagonal."]]


def offset(R, names, upper=False):
    rows = [[name, *triangle(R, i, "", upper, r)] for i, name in enumerate(names)]
    if upper:
        return [["", *names[1:]], *([row[0], *row[2:]] for row in rows[:-1])]
    return [["", *names[:-1]], *(row[:-1] for row in rows[1:])]


def without_diagonal(R, names, upper=False):
    rows = [[name, *triangle(R, i, "", upper, r)] for i, name in enumerate(names)]
    return [["", *(f"T{k + 1}" for k in range(len(R)))], *rows]


def summary_rows(R, names, words=("Mean", "Std. Dev."), above=False):
    rows = [[name, *map(r, R[i])] for i, name in enumerate(names)]
    more = [[w, *map(f, range(len(R)))] for w, f in zip(words, (mean, deviation), strict=True)]
    more.append(["N", *[str(N)] * len(R)])
    return [["", *names], *(more + rows if above else rows + more)]


def spss(R, names, words=("Pearson Correlation", "Sig. (2-tailed)", "N"), method=None, fill=False):
    rows = [["", "", *names]]
    for i, name in enumerate(names):
        rows += [
            [name, words[0], *("1" if i == j else apa(v) for j, v in enumerate(R[i]))],
            [name * fill, words[1], *("" if i == j else p(v) for j, v in enumerate(R[i]))],
            [name * fill, words[2], *(str(N + 3 * (i == j)) for j in range(len(R)))],
        ]
    if method:
        rows = [[method * (k == 1), *row] for k, row in enumerate(rows)]
    return [["Correlations"], *rows, ["**. Correlation is significant at the 0.01 level."]]


def spss_regression(R, names):
    rows = [["", "", *names]]
    for word, write in (
        ("Pearson Correlation", r),
        ("Sig. (1-tailed)", p),
        ("N", lambda v: str(N)),
    ):
        rows += [[word * (i == 0), name, *map(write, R[i])] for i, name in enumerate(names)]
    return rows


def jasp(R, names, upper=False):
    rows = [["Pearson's Correlations"], ["Variable", "", *names]]
    for i, name in enumerate(names):
        rows += [
            [f"{i + 1}. {name}", "n", *triangle(R, i, "—", upper, lambda v: str(N))],
            ["", "Pearson's r", *triangle(R, i, "—", upper, r)],
            ["", "p-value", *triangle(R, i, "—", upper, p)],
        ]
    return rows


def jamovi(R, names):
    """With the stars in columns of their own."""
    rows = [["Correlation Matrix"], ["", "", *(c for name in names for c in (name, ""))]]
    for i, name in enumerate(names):
        rows += [
            [name, "Pearson's r", *(c for v in R[i, :i] for c in (r(v), "*" * int(v > 0))), "—"],
            ["", "df", *[str(N - 2), ""] * i, "—"],
            ["", "p-value", *(c for v in R[i, :i] for c in (p(v), "")), "—"],
            ["", "N", *[str(N), ""] * i, "—"],
        ]
    return [*rows, ["Note. * p < .05, ** p < .01"]]


def typed(R, names, head=("ROWTYPE_", "VARNAME_"), spread="STDDEV", lower=False):
    count = range(len(R))
    rows = [[*head, *names], ["MEAN", "", *map(mean, count)], [spread, "", *map(deviation, count)]]
    rows.append(["N", "", *[str(N)] * len(R)])
    return rows + [["CORR", names[i], *map(r, R[i, : i + 1 if lower else None])] for i in count]


def pairs(R, names, keep=np.less, head=("Parameter1", "Parameter2", "r", "p", "n")):
    chosen = [(i, j) for i in range(len(R)) for j in range(len(R)) if keep(i, j)]
    rows = [[names[i], names[j], r(R[i, j]), r(abs(R[i, j]) / 9), str(N)] for i, j in chosen]
    return [list(head), *(row[: len(head)] for row in rows)]


def triplets(R, names, first=1, head=()):
    rows = [[str(i + first), str(j + first), r(R[i, j])] for i, j in np.argwhere(np.tri(len(R)))]
    return [list(head)] * bool(head) + rows


def packed(R, names, indices=np.tril_indices, width=7, before=False):
    run = [r(v) for v in R[indices(len(R))]]
    vectors = [list(map(f, range(len(R)))) for f in (mean, deviation)] * before
    return vectors + [run[k : k + width] for k in range(0, len(run), width)]


def in_blocks(R, names, width=3, upper=False, title=()):
    rows = [[f"Number of observations {N}"]]
    for start in range(0, len(R), width):
        shown = range(min(start + width, len(R))) if upper else range(start, len(R))
        rows += [[], list(title), ["", *names[start : start + width]]]
        rows += [[names[i], *triangle(R, i, "1.000", upper, r)[start:][:width]] for i in shown]
    return rows


def stata(R, names, width=7, sig=True):
    rows = [[f". pwcorr {' '.join(names)}, sig obs"], [f"(obs={N})"]]
    for start in range(0, len(R), width):
        heads = [name if len(name) < 9 else f"{name[:6]}~{name[-1]}" for name in names]
        rows += [[], ["|", *heads[start : start + width]], ["-------------+------------------"]]
        for i in range(start, len(R)):
            values = R[i, start : i + 1][:width]
            rows.append([names[i], "|", *(r(v) + "*" * int(0.3 < v < 1) for v in values)])
            if sig:
                rows.append(["|", *(r(abs(v) / 9) for v in values if v < 1)])
                rows += [["|", *[str(N)] * len(values)], ["|"]]
    return rows


def sas(R, names, width=6):
    rows = [["The CORR Procedure"], [], ["Simple Statistics"], ["Variable N Mean Std Dev Sum"]]
    rows += [[name, str(N), mean(i), deviation(i), "412.5"] for i, name in enumerate(names)]
    for start in range(0, len(R), width):
        rows += [[], [f"Pearson Correlation Coefficients, N = {N}"], ["Prob > |r| under H0: Rho=0"]]
        rows += [[], names[start : start + width]]
        for i, name in enumerate(names):
            values = R[i, start : start + width]
            rows += [[name, *map(r, values)], [p(v).replace(" ", "") for v in values if v < 1], []]
    return rows


def hmisc(R, names):
    rows = [names, *([name, *map(r, R[i])] for i, name in enumerate(names)), [], [f"n= {N}"], []]
    rows += [["P"], names]
    rows += [[name, *(r(abs(v) / 9) for v in R[i] if v < 1)] for i, name in enumerate(names)]
    return [["##", *row] for row in rows]


SIZED = {
    "journal": journal,
    "journal, upper": partial(journal, upper=True),
    "journal, ones": partial(journal, diagonal="1.00"),
    "journal, blank": partial(journal, diagonal=""),
    "journal, alphas": partial(journal, diagonal="(.{})"),
    "journal, upper alphas": partial(journal, diagonal="[.{}]", upper=True, where="after"),
    "journal, no last column": partial(journal, short=True),
    "journal, alphas and no last column": partial(journal, diagonal="(.{})", short=True),
    "journal, after": partial(journal, where="after"),
    "journal, below": partial(journal, where="below", diagonal="1"),
    "journal, Spanish": partial(journal, words=("Media", "DT")),
    "journal, Finnish": partial(journal, words=("Keskiarvo", "Hajonta")),
    "summary rows": summary_rows,
    "summary rows, above": partial(summary_rows, above=True),
    "summary rows, Polish": partial(summary_rows, words=("Przeciętna", "Odchylenie")),
    "spss": spss,
    "spss, German": partial(
        spss, words=("Korrelation nach Pearson", "Signifikanz (2-seitig)", "N")
    ),
    "spss, Turkish": partial(spss, words=("İlişki", "Anlamlılık", "N")),
    "spss, filled": partial(spss, fill=True),
    "spss, Spearman": partial(
        spss, words=("Correlation Coefficient", "Sig. (2-tailed)", "N"), method="Spearman's rho"
    ),
    "spss, regression": spss_regression,
    "jasp": jasp,
    "jasp, upper": partial(jasp, upper=True),
    "jamovi": jamovi,
    "rowtype": typed,
    "rowtype, lower": partial(typed, lower=True),
    "sas type": partial(typed, head=("_TYPE_", "_NAME_"), spread="STD"),
    "pairs": pairs,
    "pairs, lower": partial(pairs, keep=np.greater),
    "pairs, both ways": partial(pairs, keep=np.not_equal),
    "blocks": partial(in_blocks, title=["Correlations"]),
    "blocks, upper": partial(in_blocks, upper=True),
    "stata": stata,
    "stata, blocks": partial(stata, width=3),
    "stata, plain blocks": partial(stata, width=3, sig=False),
    "sas": sas,
    "hmisc": hmisc,
}
WRITERS = SIZED | {
    "intervals": with_intervals,
    "reliabilities": unbracketed_reliabilities,
    "offset": offset,
    "offset, upper": partial(offset, upper=True),
    "no diagonal": without_diagonal,
    "no diagonal, upper": partial(without_diagonal, upper=True),
    "melted": partial(pairs, keep=lambda i, j: True, head=("Var1", "Var2", "value")),
    "triplets": partial(triplets, head=("row", "col", "x")),
    "triplets, bare": partial(triplets, first=0),
    "packed": packed,
    "packed, by columns": partial(packed, indices=np.triu_indices, width=5),
    "packed, one line": partial(packed, width=999),
    "packed, with means": partial(packed, before=True),
}
# These programs write text with spaces only.
CONSOLE = ("stata", "sas", "hmisc")


def text_of(rows, separator):
    """The rows as text. Beside semicolons, the decimal mark is a comma."""

    def cell(text):
        if separator == ";" and not any(map(str.isalpha, text)):
            text = text.replace(", ", " / ").replace(".", ",")
        return f'"{text}"' if separator in ",;" and separator in text else text

    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def random_correlations(random, n):
    """A definite matrix that three decimals hold exactly."""
    loadings = random.uniform(-0.6, 0.6, (n, 2))
    R = (loadings @ loadings.T).round(3) + 0.0
    np.fill_diagonal(R, 1)
    return R
