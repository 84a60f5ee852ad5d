"""The README and the manual: examples run, and calls, flags and links are real."""

import argparse
import ast
import html
import inspect
import json
import re
import shlex
import tomllib
from functools import reduce
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt
from panel.command.serve import Serve

import rsd_explore as rsd
from rsd_explore.cli import main
from rsd_explore.cli.arguments import parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
BLOCK = re.compile(r"^ *```(.*)\n((?s:.*?))^ *```$", re.MULTILINE)
FORMULA = re.compile(r"\$\$[^$]+\$\$|\$[^$]+\$")


def name_of(page):
    return page.relative_to(ROOT).as_posix()


each_page = pytest.mark.parametrize("page", PAGES, ids=name_of)


def read(path):
    return path.read_text("utf-8")


def prose(page):
    if page.suffix == ".ipynb":
        cells = [
            cell for cell in json.loads(read(page))["cells"] if cell["cell_type"] == "markdown"
        ]
        return "\n\n".join("".join(cell["source"]) for cell in cells)
    return BLOCK.sub("", read(page))


def code_spans(page):
    return [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose(page))]


def commands():
    return next(a.choices for a in parser()._actions if isinstance(a, argparse._SubParsersAction))


def flags(words):
    return set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", " ".join(words)))


def check_make(words):
    targets = re.findall(r"^([\w-]+):", read(ROOT / "Makefile"), re.MULTILINE)
    assert {word for word in words if "=" not in word} <= set(targets)


def check_pip(words):
    verb, target = (word for word in words if word != "-e")
    local = re.fullmatch(r"\.(?:\[(.+)\])?", target)
    assert verb == "install" and local
    extras = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["optional-dependencies"]
    assert not local[1] or set(local[1].split(",")) <= set(extras)


def check_conda(words):
    name = re.search(r"^name: (.+)", read(ROOT / "environment.yml"), re.MULTILINE)[1]
    assert words in (["env", "create", "-f", "environment.yml"], ["activate", name])


def check_panel(words):
    verb, *scripts = takewhile(lambda word: not word.startswith("-"), words)
    assert verb == "serve" and all((ROOT / script).is_file() for script in scripts)
    assert flags(words) <= {name for name, _ in Serve.args}


def check_python(words):
    match words:
        case ["-m", "pip", *arguments]:
            check_pip(arguments)
        case ["-m", "venv", _] | ["-m", "rsd_explore"]:
            pass
        case ["-m", "rsd_explore", *arguments]:
            parser().parse_args(arguments)
        case ["-m", "pytest", *arguments]:
            paths = [word for word in arguments if word.startswith("tests")]
            assert all((ROOT / path).exists() for path in paths)
        case _:
            check_script(words)


def check_script(words):
    source = read(ROOT / words[0])
    declared = re.findall(r'add_argument\(\s*"(--[\w-]+)"', source)
    assert flags(words[1:]) <= set(declared)


# These install, serve or take minutes.
NOT_RUN = {
    "make": check_make,
    "pip": check_pip,
    "conda": check_conda,
    "panel": check_panel,
    "python": check_python,
}


def run_shell(block):
    for line in re.split(r"\n|&&", block.replace("\\\n", " ")):
        if not (command := shlex.split(line, comments=True)):
            continue
        program, *words = command
        if program != "rsd-explore":
            assert program in NOT_RUN, f"No way to test `{line}`"
            NOT_RUN[program](words)
        elif words[0] in ("serve", "lessons"):
            parser().parse_args(words)
        else:
            assert main(words) == 0, line
            options = vars(parser().parse_args(words))
            outputs = [options.get(key) for key in ("output", "save", "csv", "report")]
            assert all(Path(output).exists() for output in outputs if output), line


def run_python(block, scope, capsys):
    lines = block.splitlines()
    for statement in ast.parse(block).body:
        capsys.readouterr()
        exec(compile(ast.Module([statement], []), "<manual>", "exec"), scope)
        if claim := re.fullmatch(r"print\(.*\)  # (.*)", lines[statement.end_lineno - 1]):
            assert capsys.readouterr().out.strip() == claim[1], claim[0]


def write_observations(path):
    """Three factors and so little noise that a search with a tolerance ends at once."""
    random = np.random.default_rng(0)
    data = random.normal(size=(50, 3)) @ random.normal(size=(3, 8))
    data += 0.01 * random.normal(size=data.shape)
    pd.DataFrame(data, columns=list("abcdefgh")).to_csv(path, index=False)


@pytest.mark.end_to_end
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(read(page))],
    ids=name_of,
)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_observations("data.csv")
    scope = {}
    for language, block in BLOCK.findall(read(page)):
        if language == "python":
            run_python(block, scope, capsys)
        elif language == "sh":
            run_shell(block)
        else:
            # The lessons' own tests read the TOML, and .ci/behind_nginx.py runs the proxy.
            assert language in ("text", "toml", "nginx"), f"No way to test a block of {language!r}"


@each_page
def test_calls_in_the_text_fit_their_signatures(page):
    for span in code_spans(page):
        named = re.match(r"(?:rsd\.)?(([\w]+)[\w.]*)\(.*\)$", span)
        if not named or named[2] not in rsd.__all__:
            continue
        signature = inspect.signature(reduce(getattr, named[1].split("."), rsd))
        # `lower=` names a keyword, and … stands for arguments left out.
        call = ast.parse(re.sub(r"=(?=[,)])", "=_", span).replace("…", "_"), mode="eval").body
        bind = signature.bind_partial if "…" in span else signature.bind
        try:
            bind(*call.args, **{keyword.arg: None for keyword in call.keywords})
        except TypeError as error:
            pytest.fail(f"`{span}`: {error}")


@each_page
def test_commands_in_the_text_exist_with_their_flags(page):
    known = {name: set(sub._option_string_actions) for name, sub in commands().items()}
    usages = [block for language, block in BLOCK.findall(read(page)) if language == "text"]
    for span in code_spans(page) + usages:
        program, *words = span.split()
        if program in NOT_RUN and words:
            NOT_RUN[program](shlex.split(span)[1:])
        elif program == "rsd-explore" and words and words[0] != "COMMAND":
            assert flags(words) <= known[words[0]], span
        elif program in known:
            assert flags(words) <= known[program], span


def test_the_manual_names_every_command_and_flag():
    text = " ".join(map(read, PAGES))
    page = read(ROOT / "docs" / "reference" / "command-line.md")
    assert [name for name in commands() if f"rsd-explore {name}" not in page] == []
    written = flags([text])
    actions = [action for sub in commands().values() for action in sub._actions]
    assert [a.dest for a in actions if a.option_strings and not written & {*a.option_strings}] == []


@each_page
def test_only_public_names_are_used(page):
    public = {*rsd.__all__, "__all__", "__version__"}
    assert set(re.findall(r"(?<![\w.])rsd\.(\w+)", read(page))) <= public


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@each_page
def test_formulas_survive_markdown(page):
    """GitHub reads a formula as Markdown first, which can drop a backslash or start emphasis."""
    text = re.sub(r"`[^`]+`", "code", prose(page))
    rendered = html.unescape(MarkdownIt().enable("table").render(text))
    shown = " ".join(rendered.split())
    written = [" ".join(formula.split()) for formula in FORMULA.findall(text)]
    assert [formula for formula in written if formula not in shown] == []


def test_each_cited_equation_is_printed():
    printed = set(re.findall(r"\\qquad \((\d+)\)", " ".join(map(read, PAGES))))
    # In the benchmarks' tables, a number in brackets is a measurement.
    pages = [page for page in PAGES if page.parent.name != "benchmarks"]
    lessons = sorted((ROOT / "rsd_explore").rglob("*.toml"))
    cited = set(re.findall(r"\s\(([1-9]\d?)\)", " ".join(map(prose, pages + lessons))))
    assert {"10", "21"} <= cited <= printed


def test_the_map_of_folders_is_complete():
    folders = read(ROOT / "CONTRIBUTING.md").partition("## The dashboard")[0]
    listed = re.findall(r"^\| `(\w+)/`", folders, re.MULTILINE)
    assert set(listed) == {path.parent.name for path in ROOT.glob("rsd_explore/*/__init__.py")}
