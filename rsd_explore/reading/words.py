"""The words that tables use for statistics, in the languages of the common programs."""

import re
import unicodedata

_STATISTICS = {
    "mean": r"m|mw|means?|average|avg|mittel(wert)?e?|moy(enne)?s?|medias?|gem(iddelde)?|center"
    r"|srednia|medel(varde)?|ort(alama)?|среднее|平均[値值]?|均值|평균",
    "sd": r"sds?|st(an)?d?(ard)?dev(iations?)?|std|sigma|σ|standardabw\w*|stdabw\w*|et|ecarttypes?"
    r"|dt|de|dp|ds|desv\w*|deviaz\w*|devst\w*|standaard\w*|標準偏差|标准差|표준편차",
    "n": r"n|nobs|obs|n(vector|scalar|matrix)|count|cases|validn|samplesize|observations|anzahl",
    "other": r"(cronbachs?)?(alpha|alfa|α)|(mcdonalds?)?(omega|ω)|rel|reliab\w*|fiabili\w*|ave|cr"
    r"|m?[as]s?v|min(imum)?|max(imum)?|range|median|mdn|skew\w*|kurt\w*|variances?|se|vif|icc\d?"
    r"|items|msd|meansd|(grand|sub)?totals?|sum|summe|gesamt",
}
_PATTERNS = {kind: re.compile(pattern) for kind, pattern in _STATISTICS.items()}
# These are searched for in a name.
COEFFICIENT = re.compile(
    r"pearson|spearman|kendall|\b[ck]orr?(?![a-df-z])|[ck]orr[eé]l|\b[ck]ov(?!i)|\b(r|rho|tau)\b"
    r"|коррел|相[関关]|상관",
    re.I,
)
TEST = re.compile(
    r"\b(p|pr|sig|ci|ki|ic|df|gl|ddl|se|t|z|bf\w*|upper|lower|conf)\b|\bp[\W_]?(val|adj|unc|wert)"
    r"|signifi|probab|statistic",
    re.I,
)
GAP = re.compile(
    r"missing|\bgaps?\b|no.?data|not (available|applicable|answered|asked|assessed|ascertained)"
    r"|\bn/?a\b|fill.?value|fehl|keine angabe"
    r"|refused|do(n.?t| not) know|no (answer|response)|wei(ß|ss) nicht"
    r"|manquant|faltante|perdido|ausente|mancant|ontbre|пропу|欠[損測]|缺失",
    re.I,
)
# Unlike some words in GAP, these cannot name the first or the last point of a scale.
_NON_ANSWER = (
    r"(missing( data| values?)?|(refus(ed|al|é)?|declined)( to answer)?|no answer|n/?a|dk"
    r"|do(n.?t| not) know|not (available|applicable|answered|asked|ascertained)|inapplicable"
    r"|prefer not to (say|answer)|skipped|keine angabe|wei(ß|ss) nicht|verweigert|ne sait pas"
    r"|sans r[ée]ponse|no (sabe|contesta|responde)|n[ãa]o (sabe|respondeu)|non (sa|risponde)"
    r"|weet niet|geen antwoord)"
)
NON_ANSWER = re.compile(rf"{_NON_ANSWER}( ?([/,;(]|or ).*)?", re.I)
TITLE = re.compile(r"tab(le|elle|leau|la|ella|el|ela)?\.?", re.I)
FOOTNOTE = re.compile(r"(not[ae]s?|sources?|anmerkung(en)?|quelle)[.:](\s|$)|[*†#]", re.I)
_NUMBERED = re.compile(r"[(\[]?(\d{1,4})(?:[.)\]:]+\s*|\s+|$)(?!\d)(.*)")


def key(name: str) -> str:
    """A name without what R and spreadsheets change in a header: case, spaces, punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold()) or name


def plain(name: str) -> str:
    """A name's key without accents, for looking it up among known words."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name))
    return key(unicodedata.normalize("NFC", bare))


def statistic(name: str) -> str | None:
    """Which statistic a row or column is named for: "mean", "sd", "n", "other" or None."""
    word = plain(name)
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)


def numbered(label: str) -> tuple[int | None, str]:
    """The number and the name in "2. Stride", "(2) Stride" or "2"."""
    match = _NUMBERED.fullmatch(label)
    return (int(match[1]), match[2]) if match else (None, label)


def abbreviates(short: str, full: str) -> bool:
    """Whether `short` is `full` with letters left out, as Stata and R shorten a header."""
    short, full = key(short), key(numbered(full)[1] or full)
    letters = iter(full)
    return short[:1] == full[:1] and all(letter in letters for letter in short)
