"""Write glossary.md from the package's glossary, which the dashboard's tooltips also use."""

from pathlib import Path

from rsd_explore.ui.page.symbols import GLOSSARY

OPENING = """\
# Glossary

<!-- Edit rsd_explore/ui/page/glossary.toml, then run `python docs/glossary.py`. -->

The terms come in an order in which they can be read, and the [symbols](#symbols) follow them. The
dashboard shows the same explanations when you hover over, or tap, a word with a dotted underline.
“The paper” is [that of Fampa, Lee and Santos](problems.md)."""


def markdown() -> str:
    """The whole page."""
    blocks = [OPENING]
    for topic, terms in GLOSSARY["terms"].items():
        blocks.append(f"## {topic}")
        for name, term in terms.items():
            blocks += [f"### {name}", term["means"]]
            if "formula" in term:
                blocks.append(f"$$\n{term['formula']}\n$$")
    rows = [f"| {symbol} | {meaning} |" for symbol, meaning in GLOSSARY["symbols"].items()]
    blocks += ["## Symbols", "\n".join(["| Symbol | Meaning |", "|---|---|", *rows])]
    return "\n\n".join(blocks) + "\n"


if __name__ == "__main__":
    Path(__file__).with_suffix(".md").write_text(markdown(), "utf-8", newline="\n")
