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

import lotsweep as ls
from lotsweep.cli.main import lotsweep
from lotsweep.model.flags import FLAGS
from lotsweep.model.outputs import OUTPUTS
from lotsweep.views.reference import parameter_rows

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)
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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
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


def test_docstrings():
    modules = [m.name for m in pkgutil.walk_packages(ls.__path__, "lotsweep.")]
    modules.remove("lotsweep.__main__")
    results = [doctest.testmod(importlib.import_module(m), optionflags=LOOSE) for m in modules]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_reference_page_follows_the_registry():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    rows = [f"| `{name}` | {' | '.join(rest)} |" for name, *rest in parameter_rows()]
    rows += [f"| {flag.bit} | `{flag.name}` | {flag.words} |" for flag in FLAGS]
    rows += [f"`{name}`" for name in OUTPUTS]
    assert [row for row in rows if row not in page] == []
