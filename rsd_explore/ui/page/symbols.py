"""The glossary. Wherever a page writes one of its terms or symbols, a tooltip explains it."""

import tomllib
from pathlib import Path

GLOSSARY = tomllib.loads(Path(__file__).with_name("glossary.toml").read_text("utf-8"))


def _tooltips() -> dict[str, str]:
    tooltips = dict(GLOSSARY["symbols"])
    for terms in GLOSSARY["terms"].values():
        for name, term in terms.items():
            for spelling in term.get("spellings", [name]):
                capitalized = spelling[0].upper() + spelling[1:]
                tooltips[spelling] = tooltips[capitalized] = term["means"]
    return tooltips


SYMBOLS = _tooltips()
