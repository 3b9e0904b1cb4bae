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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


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
