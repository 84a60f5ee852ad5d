import runpy
from pathlib import Path

from rsd_explore.ui.page.symbols import GLOSSARY, SYMBOLS

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "glossary.md").read_text("utf-8")


def test_the_manuals_glossary_is_up_to_date():
    written = runpy.run_path(str(DOCS / "glossary.py"))["markdown"]()
    assert written == PAGE, "Run `python docs/glossary.py`."


def test_every_tooltip_stands_in_the_manual():
    assert [name for name, meaning in SYMBOLS.items() if meaning not in PAGE] == []


def test_no_word_has_two_meanings():
    words = list(GLOSSARY["symbols"])
    for terms in GLOSSARY["terms"].values():
        for name, term in terms.items():
            words += term.get("spellings", [name])
    assert len(words) == len(set(words))
