"""Write the reference pages from the docstrings, the commands and the registry: `make docs`."""

import inspect
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click

import lotsweep as ls
from lotsweep.cli.main import lotsweep
from lotsweep.inventory.definition import PAPER
from lotsweep.inventory.outputs import LINES, QUANTITIES
from lotsweep.model.edits import edited
from lotsweep.model.model import Edits
from lotsweep.parse.library import LIBRARY
from lotsweep.views.reference import parameter_records
from tools.public import Public, bare, everything

DOCS = Path(__file__).parents[1] / "docs"
_NOTICE = "<!-- `make docs` writes this page from {}. Edit those. -->"
_LISTS = ("Parameters", "Attributes", "Returns", "Yields", "Raises", "Warns", "See Also")


def pages() -> dict[Path, str]:
    """What each generated page should hold."""
    reference = DOCS / "reference.md"
    return {
        DOCS / "api.md": api_page(),
        DOCS / "commands.md": commands_page(),
        DOCS / "library.md": library_page(),
        reference: with_tables(reference.read_text(encoding="utf-8")),
    }


def library_page() -> str:
    models = ls.models()
    listed = ((_link(str(n), str(n)), row.title, row.decisions) for n, row in models.iterrows())
    parts = []
    for name, row in models.iterrows():
        file = LIBRARY[str(name)].read_text(encoding="utf-8")
        formulas = file[file.index("[parameters]") : file.index("[example]")].strip()
        parts += [f"## `{name}`", f"**{row.title}.** {row.source}"]
        parts += [textwrap.fill(row.assumptions, 120), _block("toml", formulas)]
        parts += [f"With these values: `{row.answer}`. {row.origin}"]
    return _page(
        "# The library of models",
        _NOTICE.format("the files in engine/lotsweep/library"),
        "Give one of these names as `model=` or `--model`. To change a model, save it with "
        "`lotsweep models NAME > mine.toml`.\n[Writing a paper](writing-a-paper.md) goes on from "
        "there. Each example says whether its answer was printed by others, or computed by us.",
        _table(("name", "model", "decisions"), listed),
        *parts,
    )


def api_page() -> str:
    found = everything()
    listed = [
        (_link(public.name.removeprefix("lotsweep."), public.name), public.sections[""])
        for public in found
        if not public.is_member
    ]
    return _page(
        "# Python API",
        _NOTICE.format("the docstrings"),
        "The [reference](reference.md) lists the model's parameters, outputs and flags.",
        _table(("name", "what it is"), ((name, _first(text)) for name, text in listed)),
        *(part for public in found for part in _describe(public)),
    )


def _describe(public: Public) -> Iterator[str]:
    yield f"{'###' if public.is_member else '##'} `{public.name}`"
    if public.is_called:
        call = f"{public.name}{inspect.Signature([bare(p) for p in public.parameters])}"
        yield _block("text", textwrap.fill(call, 96, subsequent_indent="    "))
    for title, text in public.sections.items():
        if title:
            yield f"**{title}**"
        if title in _LISTS:
            yield "\n".join(
                f"- {', '.join(f'`{name}`' for name in entry.names)}"
                f"{f' ({entry.kind})' if entry.kind else ''}: {entry.words}"
                for entry in public.entries(title)
            )
        else:
            yield from (_block("pycon", p) if p[:3] == ">>>" else p for p in text.split("\n\n"))


def commands_page() -> str:
    root = click.Context(lotsweep, info_name="lotsweep")
    found = list(_commands_under(root))
    listed = [(_link(c.command_path, c.command_path), _first(c.command.help or "")) for c in found]
    return _page(
        "# Commands",
        _NOTICE.format("the commands' help"),
        "Each command prints the same with `--help`. The [reference](reference.md) lists the "
        "parameters that `NAME=VALUE` takes, and the exit statuses.",
        _table(("command", "what it does"), listed),
        *(part for context in found for part in _describe_command(context)),
    )


def _commands_under(parent: click.Context) -> Iterator[click.Context]:
    if isinstance(group := parent.command, click.Group):
        for name in group.list_commands(parent):
            if (command := group.get_command(parent, name)) and not command.hidden:
                yield (context := click.Context(command, parent, name))
                yield from _commands_under(context)


def _describe_command(context: click.Context) -> Iterator[str]:
    command = context.command
    yield f"## `{context.command_path}`"
    yield _block("text", " ".join([context.command_path, *command.collect_usage_pieces(context)]))
    for paragraph in inspect.cleandoc(command.help or "").split("\n\n"):
        # click leaves a paragraph that begins with \b as it is laid out.
        yield _block("text", paragraph[2:]) if paragraph.startswith("\b") else paragraph
    options = (p.get_help_record(context) for p in command.params if isinstance(p, click.Option))
    if rows := [(f"`{flags}`", words) for flags, words in filter(None, options)]:
        yield _table(("option", "meaning"), rows)


def with_tables(page: str) -> str:
    """The page, with each table between `<!-- NAME: … -->` and `<!-- end -->` written afresh."""
    for name, table in registry_tables().items():
        marked = re.search(rf"<!-- {name}: [^>]*-->\n(.*?)<!-- end -->", page, re.DOTALL)
        if marked is None:
            raise SystemExit(f"reference.md has lost the comments around its table of {name}.")
        page = f"{page[: marked.start(1)]}\n{table}\n\n{page[marked.end(1) :]}"
    return page


def registry_tables() -> dict[str, str]:
    # The defaults are seen in real results, so that the table cannot disagree with them.
    results = {
        "yes": ls.solve(base="paper"),
        "with order limits": ls.solve(base="paper", pack_size=10),
        "from `evaluate`": ls.evaluate(base="paper", cycle_years=0.1),
        "from `evaluate`, with order limits": ls.evaluate(
            base="paper", cycle_years=0.1, pack_size=10
        ),
        "with `choose`": ls.Sweep(base="paper", axes={"h": [4, 5]}, choose="h").compute(),
        "with a cap": ls.solve(base="paper", cap="stock_value <= 1e4"),
        "with a cap and order limits": ls.solve(
            base="paper", cap="stock_value <= 1e4", pack_size=10
        ),
    }
    # One sentence under the table stands for all of these.
    twins = {PAPER.twin_name(output.name) for output in LINES + QUANTITIES}
    decided = edited(PAPER, Edits(cap=("stock_value", "<=", "1"), choose=("h",)), ["pack_size"])
    outputs = [
        (f"`{name}`", o.unit, o.meaning, next((k for k, r in results.items() if name in r), "no"))
        for name, o in {**PAPER.outputs, **PAPER.policy_outputs, **decided.outputs}.items()
        if name not in (*twins, "best_h")
    ]
    flags = [
        (str(flag.bit), f"`{flag.name}`", flag.words, "NaN" if flag.blanks else "computed")
        for flag in PAPER.flags
    ]
    records = parameter_records(PAPER)
    rows = (record.values() for record in records)
    return {
        "parameters": _table(list(records[0]), ((f"`{name}`", *rest) for name, *rest in rows)),
        "outputs": _table(("name", "unit", "meaning", "by default"), outputs),
        "flags": _table(("bit", "name", "meaning", "outputs"), flags),
    }


def _page(*parts: str) -> str:
    return "\n\n".join(parts) + "\n"


def _block(language: str, text: str) -> str:
    return f"```{language}\n{text}\n```"


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = ([cell.replace("|", r"\|") for cell in row] for row in (headings, *rows))
    head, *body = (f"| {' | '.join(row)} |" for row in cells)
    return "\n".join([head, "|---" * len(headings) + "|", *body])


def _link(text: str, heading: str) -> str:
    return f"[`{text}`](#{heading.lower().replace('.', '').replace(' ', '-')})"


def _first(text: str) -> str:
    return " ".join(text.split("\n\n")[0].split())


if __name__ == "__main__":
    for path, content in pages().items():
        path.write_text(content, encoding="utf-8")
