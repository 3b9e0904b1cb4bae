"""Options and arguments that several commands share."""

import functools
import json
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import click

from lotsweep.errors import InputError
from lotsweep.inventory.parameters import BASES, REWORK_RETURNS
from lotsweep.model.default import default_model
from lotsweep.tables.writers.export import FORMATS, check_output

if TYPE_CHECKING:
    from lotsweep.model.model import Model

Command = TypeVar("Command", bound=Callable[..., Any])

PRINTED = tuple(dict.fromkeys(["json", *(name for name, form in FORMATS.items() if form.text)]))

# Keywords of the functions behind the commands, which NAME=VALUE must not reach.
_OTHER_KEYWORDS = (
    *("outputs", "dtype", "client", "vary", "changes", "around", "parameter"),
    *("source", "ax", "confidence", "distributions"),
)


def model_asked(options: dict[str, Any]) -> "Model":
    """The model that a command is about, where it must know before any scenario is read."""
    if options["edit_model"] is None:
        return default_model()
    from lotsweep.parse.model_file import read_model

    return read_model(options["edit_model"])


def together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def list_option(*names: str, metavar: str, help: str) -> Callable[[Command], Command]:
    """One that may be repeated, or given with commas. Its value is a list, or None."""
    return click.option(
        *names,
        multiple=True,
        metavar=metavar,
        help=help,
        callback=lambda _c, _o, typed: read_list(typed) or None,
    )


def format_option(*formats: str) -> Callable[[Command], Command]:
    return click.option(
        "--format",
        "form",
        type=click.Choice(["table", *formats]),
        default="table",
        help="A table for the terminal (the default), or text in another format.",
    )


def _named(flag: str, metavar: str, help_text: str) -> Callable[[Command], Command]:
    # The prefix leaves names such as `cost` free for NAME=VALUE.
    return click.option(flag, f"edit_{flag[2:]}", multiple=True, metavar=metavar, help=help_text)


model_option = click.option(
    "--model", "edit_model", metavar="FILE", help="A .toml file, or a name from `lotsweep models`."
)
parameter_options = together(
    click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]..."),
    model_option,
    click.option(
        "--base",
        type=click.Choice(BASES),
        help="What supplies the parameters that you do not give. Default: plain.",
    ),
    click.option(
        "--rework-return",
        type=click.Choice(REWORK_RETURNS),
        help="When repaired units come back. Default: at_shortage.",
    ),
    _named("--derive", "NAME=FORMULA", "An output of your own."),
    _named("--cost", "NAME=FORMULA", "A yearly cost of your own, which the policy allows for."),
    _named("--optimize", "NAME=LOW:HIGH", "Find the best value of an input."),
    click.option(
        "--cap",
        "edit_cap",
        multiple=True,
        metavar="CONDITION",
        help="Such as 'stock_value <= 10000'. It may be repeated.",
    ),
    _named("--policy", "NAME=VALUE", "In place of the optimum, such as order_quantity=500."),
)


table_reading_options = together(
    click.option("--index", metavar="HEADING", help="The column that names the items."),
    click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="HEADING=NAME",
        help="Read a column under this name; with no NAME, only carry it along.",
    ),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook to read."),
    click.option("--fill", multiple=True, metavar="NAME=VALUE", help="A value for empty cells."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The table's decimal mark."),
)
table_options = together(
    click.option("--table", metavar="FILE", help="Items in CSV, TSV, XLSX, XLS, ODS or Parquet."),
    table_reading_options,
)


def output_option(words: str, *, required: bool = False) -> Callable[[Command], Command]:
    """Where a file is `required`, it holds no table."""

    def checked(_context: click.Context, _option: click.Parameter, path: Path | None) -> Any:
        if path is None:
            return None
        from lotsweep.tables.writers.saving import check_place

        check_place(path := path.expanduser())
        if not required:
            check_output(path)
        return path

    kind = click.Path(path_type=Path)
    return click.option(
        "--output", required=required, type=kind, metavar="FILE", callback=checked, help=words
    )


def answer_options(command: Command) -> Command:
    *endings, last = (form.suffix for form in FORMATS.values())
    output = output_option(f"Save as {', '.join(endings)} or {last}.")

    @functools.wraps(command)
    def guarded(**options: Any) -> Any:
        protect_inputs(options)
        return command(**options)

    return together(output, format_option(*PRINTED))(cast(Command, guarded))


def protect_inputs(options: dict[str, Any]) -> None:
    if (output := options["output"]) is None or not output.is_file():
        return
    from lotsweep.parse.sweep_file import tables_of

    sources = [options[name] for name in ("source", "before", "after") if options.get(name)]
    inputs = [Path(path).expanduser() for path in (options.get("table"), *sources) if path]
    inputs += [table for source in sources for table in tables_of(Path(source))]
    if any(path.is_file() and output.samefile(path) for path in inputs):
        raise InputError(f"{output} is an input, and would be lost. Give the output another name.")


def _keep_storage_options(context: click.Context, _option: Any, typed: Iterable[str]) -> None:
    options: dict[str, Any] = read_pairs(typed, "anon=true")
    for name, text in options.items():
        if text.lower() in ("true", "false"):
            options[name] = text.lower() == "true"
        elif text.startswith(("{", "[")):
            try:
                options[name] = json.loads(text)
            except ValueError as error:
                raise InputError(f"The storage option {name} is no JSON: {error}.") from None
    context.meta["storage options"] = options or None


storage_option = click.option(
    "--storage-option",
    multiple=True,
    metavar="KEY=VALUE",
    expose_value=False,
    callback=_keep_storage_options,
    help="A setting for a store at an address, such as anon=true. Repeatable.",
)


def storage_options() -> dict[str, Any] | None:
    """Those that the running command was given."""
    return click.get_current_context().meta.get("storage options")


where_option = click.option(
    "--where", metavar="CONDITION", help="Only the points that meet it, such as 'demand > 4e4'."
)
weights_option = click.option(
    "--weights", metavar="FORMULA", help="An input, a column or a formula: each point's weight."
)
total_option = click.option(
    "--total", metavar="AXIS", help="Sum over this axis first, such as a table's items."
)
second_order_option = click.option(
    "--second-order",
    is_flag=True,
    default=None,
    help="Add the share that each pair has only together.",
)
# Their values go to a function as they are: `where`, `weights` and `total`.
front_options = together(
    list_option("--maximize", metavar="OUTPUTS", help="Outputs of which more is better."),
    list_option("--minimize", metavar="OUTPUTS", help="Outputs of which less is better."),
)
scope_options = together(where_option, weights_option, total_option)


def read_bins(text: str) -> Any:
    """A name, or `{name: bins}` for `M=10` and `M=0:15:45`."""
    if re.search("[<>=!]=", text):  # a condition
        return text
    from lotsweep.parse.values import read_number

    name, equals, bins = (part.strip() for part in text.partition("="))
    if not equals:
        return name
    if bins.isdecimal():
        return {name: int(bins)}
    if ":" in bins:
        return {name: [read_number(f"an edge of {name}", edge) for edge in bins.split(":")]}
    raise InputError(
        f"Give a number of bins, as in M=10, or their edges, as in M=0:15:45, not {text}. "
        "To keep only some points, use --where."
    )


def _read_by(_context: click.Context, _option: click.Parameter, typed: Iterable[str]) -> Any:
    # `--by ""` is an empty list, which says to pool everything.
    return list(map(read_bins, read_list(typed))) if typed else None


# Its value goes to a function as it is: None, or a list of names and bins.
by_option = click.option(
    "--by",
    multiple=True,
    metavar="NAME[=BINS]",
    callback=_read_by,
    help="Group by an axis, a column or a category, or in bins: M=10, or M=0:15:45.",
)


def executor_options(command: Command) -> Command:
    """The command gets `workers=` or `client=`. The connection lasts as long as it does."""

    @click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Threads to use. Default: one for each core.",
    )
    @click.option("--scheduler", metavar="ADDRESS", help="Use this dask cluster instead.")
    @functools.wraps(command)
    def run(workers: int | None, scheduler: str | None, **options: Any) -> Any:
        if scheduler is None:
            return command(workers=workers, **options)
        if workers is not None:
            raise InputError(
                "Give --workers or --scheduler, not both: a cluster has its own workers."
            )
        from lotsweep.execution.cluster import connected

        with connected(scheduler) as client:
            return command(workers=None, client=client, **options)

    return cast(Command, run)


def read_list(typed: Iterable[str]) -> list[Any]:
    """The items of an option that may be repeated, or given with commas outside brackets."""
    items = []
    for text in typed:
        depth = start = 0
        for mark in re.finditer(r"[(),]", text):
            depth += {"(": 1, ")": -1}.get(mark[0], 0)
            if mark[0] == "," and depth == 0:
                items.append(text[start : mark.start()])
                start = mark.end()
        items.append(text[start:])
    return [item.strip() for item in items if item.strip()]


def read_pairs(typed: Iterable[str], example: str = "demand=1300") -> dict[str, str]:
    """`NAME=VALUE` arguments, each name once."""
    pairs: dict[str, str] = {}
    for text in typed:
        name, equals, value = text.partition("=")
        if not equals or not (name := name.strip()):
            raise InputError(
                f"Expected NAME=VALUE, such as {example}, and found {text!r}. "
                "Leave no spaces around =, and put a formula in quotes."
            )
        if name in pairs:
            raise InputError(f"{name} is given twice, as {pairs[name]} and as {value}. Keep one.")
        pairs[name] = value
    return pairs


def read_parameters(options: dict[str, Any]) -> dict[str, Any]:
    """Remove what `parameter_options` added to a command's options, as keyword arguments."""
    from lotsweep.parse.arguments import TABLE_KEYS

    chosen = {name: options.pop(name) for name in ("base", "rework_return")}
    pairs = read_pairs([*options.pop("assignments"), *(f"{k}={v}" for k, v in chosen.items() if v)])
    model = model_asked(options) if options["edit_model"] is not None else None
    own = {*model.parameters, *model.policy} if model else set()
    if keywords := sorted(pairs.keys() & {*options, *TABLE_KEYS, *_OTHER_KEYWORDS} - own):
        raise InputError(
            f"{keywords[0]} is not a parameter. `--help` lists this command's options."
        )
    edits = _take_edits(options) | ({"model": model} if model else {})
    del options["edit_model"]
    if both := sorted(edits.keys() & pairs.keys()):
        raise InputError(f"{both[0]} is given as NAME=VALUE and by a flag. Rename your value.")
    return pairs | edits


def _take_edits(options: dict[str, Any]) -> dict[str, Any]:
    """The keywords that edit a model."""
    intervals = read_pairs(options.pop("edit_optimize"), "price=30:90")
    for name, text in intervals.items():
        if text.count(":") != 1:
            raise InputError(
                f"--optimize takes NAME=LOW:HIGH, as in price=30:90, not {name}={text}."
            )
    edits = {
        "derived": read_pairs(options.pop("edit_derive"), "'emissions=2 * average_stock'"),
        "costs": read_pairs(options.pop("edit_cost"), "'carbon=3 * emissions'"),
        "optimize": {name: text.split(":") for name, text in intervals.items()},
        "policy": read_pairs(options.pop("edit_policy"), "order_quantity=500"),
        "cap": options.pop("edit_cap"),
        "shared": options.pop("edit_shared", False),
        "best_per": options.pop("edit_best_per", None),
    }
    return {key: value for key, value in edits.items() if value}


def take_table_spec(options: dict[str, Any]) -> dict[str, Any]:
    """Remove what `table_options` added to a command's options, as `solve` takes them."""
    from lotsweep.parse.arguments import TABLE_KEYS

    spec = {key: options.pop(key) for key in TABLE_KEYS}
    columns = {}
    for text in spec["columns"]:
        heading, equals, name = text.rpartition("=")
        if not equals:
            raise InputError(
                f"--column takes HEADING=NAME, such as 'Cost=unit_cost', not {text!r}."
            )
        columns[heading] = name.strip()
    return spec | {"columns": columns, "fill": read_pairs(spec["fill"], "defect_fraction=0")}
