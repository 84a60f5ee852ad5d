"""The library's advice names its options. On the page, it must name the controls for them."""

import re

from rsd_explore.reading.reader import OPTIONS

# An option's control: its label, where it is, and the labels of the values that advice gives.
_RENAMED = {
    "read_as": ("Read as", "Data", {}),
    "header": ("Header", "Data", {"true": "Names", "false": "Numbers"}),
    "decimal": ("Decimal", "Data", {'"."': "Point", '","': "Comma"}),
    "rank": ("Factors", "Decompose", {}),
    "expected": ("Expected pairs: a ~~ b", "Decompose, More options", {}),
    "ordinal": ("Ordinal", "Decompose, More options", {"auto": "Automatic", "none": "None"}),
}
_CONTROLS = {name: (name.capitalize(), "Data", dict[str, str]()) for name in OPTIONS} | _RENAMED
_OPTION = re.compile(rf"""\b[Tt]he option ({"|".join(_CONTROLS)})\b( to (?:\w+|"[.,]"))?""")


def in_page_words(text: str) -> str:
    """The text with each "the option x to y" as the page's label for it, and where that is."""

    def named(match: re.Match[str]) -> str:
        label, view, values = _CONTROLS[match[1]]
        value = (match[2] or "").removeprefix(" to ")
        return f"“{label}” (under {view})" + (f" to {values.get(value, value)}" if value else "")

    return _OPTION.sub(named, text)
