"""The `lotsweep` command, and how it ends: no user's mistake becomes a traceback."""

import io
import sys
import warnings
from typing import Any

import click

from lotsweep.cli import audit, display, questions, scenarios, sensitivity, stores
from lotsweep.cli.options import storage_option
from lotsweep.errors import InputError, InputWarning, StoreError
from lotsweep.escaping import escape_controls, for_this_shell
from lotsweep.version import __version__

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("default", InputWarning)
                warnings.showwarning = lambda message, *_, **__: _tell("Warning", message)
                return super().invoke(ctx)
        except InputError as error:
            _tell("Error", error)
            ctx.exit(BAD_INPUT)
        except BrokenPipeError:  # click ends quietly, as `| head` expects
            raise
        except (StoreError, OSError) as error:
            _tell("Error", error)
            ctx.exit(FAILED)
        except MemoryError:
            _tell("Error", "Out of memory. Use fewer workers, or ask for less at a time.")
            ctx.exit(FAILED)
        except KeyboardInterrupt:
            resume = " Run the same command to resume." if ctx.invoked_subcommand == "run" else ""
            if resume and "--overwrite" in sys.argv:
                resume = " Run the same command without --overwrite to resume."
            click.echo("Interrupted." + resume, err=True)
            ctx.exit(INTERRUPTED)


def _tell(kind: str, message: object) -> None:
    click.echo(f"{kind}: {for_this_shell(escape_controls(str(message)))}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="lotsweep")
def lotsweep() -> None:
    """How much to order, and how often, with repairs, backorders and two tiers of credit.

    Try: lotsweep solve --base paper
    """


# --help lists the commands in the order in which these define them.
for _module in (scenarios, stores, questions, sensitivity, audit, display):
    for _command in vars(_module).values():
        if isinstance(_command, click.Command):
            if any(each.name in ("source", "store", "before") for each in _command.params):
                storage_option(_command)
            lotsweep.add_command(_command)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that cannot show a label gets its escape, and a pipe always gets UTF-8.
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    # On Windows, click would take the * of a formula for a wildcard, and %% for %.
    lotsweep(prog_name="lotsweep", windows_expand_args=False)
