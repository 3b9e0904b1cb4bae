"""Every example in the README, the manual and the docstrings runs, and prints what it shows.

In a page, `pycon` blocks are doctests, `python` blocks are run, `console` blocks are commands with
their output (`...` stands for anything), and a block with `title="NAME"` is written to that file.
"""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import lotsweep as ls
from lotsweep.cli.main import lotsweep
from tools.public import everything

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
PUBLIC = {f"{p.value.__module__}.{p.value.__qualname__}" for p in everything()}
LOOSE = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def run_commands(text):
    for example in re.split(r"^\$ ", text.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, _, shown = example.partition("\n")
        program, *arguments = shlex.split(command)
        assert program == "lotsweep"
        result = CliRunner().invoke(lotsweep, arguments, catch_exceptions=False)
        assert (result.exit_code == 0) != shown.startswith("Error"), result.output
        if shown.strip():
            printed = re.sub("─+", "─", result.output).strip()
            expected = re.sub("─+", "─", shown).strip()
            assert doctest.OutputChecker().check_output(expected, printed, LOOSE), result.output


# The examples in api.md are the docstrings', which run below, each in a folder of its own.
@pytest.mark.parametrize("page", [p for p in PAGES if p.name != "api.md"], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder in ("sweeps", "data"):
        if (ROOT / folder).exists():
            shutil.copytree(ROOT / folder, folder)
    names = {}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "console":
            run_commands(text)
        elif language == "python":
            exec(text, names)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            assert (
                not doctest.DocTestRunner(optionflags=LOOSE).run(example, clear_globs=False).failed
            )
            names = example.globs
    shutil.rmtree(tmp_path)


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def links(page):
    """The file and the heading, if any, of each link within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / (name or page.name)).resolve(), anchor) for name, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    found = links(page)
    assert [path for path, _ in found if not path.exists()] == []
    assert [
        (path, anchor) for path, anchor in found if anchor and anchor not in anchors(path)
    ] == []


def test_the_readme_links_every_page():
    linked = {path for path, _ in links(ROOT / "README.md")}
    assert [page.name for page in PAGES[1:] if page.resolve() not in linked] == []


def test_the_source_names_only_pages_that_exist():
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("engine/**/*.py"))
    named = set(re.findall(r"docs/[\w-]+\.md", source))
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def docstring_examples():
    modules = [m.name for m in pkgutil.walk_packages(ls.__path__, "lotsweep.")]
    modules.remove("lotsweep.__main__")
    found = (doctest.DocTestFinder().find(importlib.import_module(name)) for name in modules)
    return [example for examples in found for example in examples if example.examples]


@pytest.mark.parametrize("example", docstring_examples(), ids=lambda example: example.name)
def test_docstrings(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if example.name in PUBLIC:
        example.globs = {}  # a reader has only what the example imports
    pyplot.switch_backend("agg")
    try:
        assert not doctest.DocTestRunner(optionflags=LOOSE).run(example).failed
    finally:
        pyplot.close("all")


def test_every_public_example_is_among_those_run():
    assert PUBLIC <= {example.name for example in docstring_examples()}
