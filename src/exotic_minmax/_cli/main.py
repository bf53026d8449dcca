"""The entry point. Each command's module is imported only when it runs."""

import importlib
import sys

import click

from exotic_minmax import __version__
from exotic_minmax._cli.outputs import tell
from exotic_minmax._errors import InputError, printable

BAD_INPUT, INTERRUPTED = 2, 130
_COMMANDS = {
    "solve": "problems:solve",
    "worst-case": "problems:worst_case",
    "verify": "problems:verify",
    "game": "game:game",
    "fit": "fit:fit",
    "center": "center:center",
    "reproduce": "reproduce:reproduce",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module, name = _COMMANDS[cmd_name].split(":")
        command: click.Command = getattr(importlib.import_module(f"exotic_minmax._cli.{module}"), name)
        return command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="exotic-minmax")
def commands() -> None:
    """Global min-max optimization with proved bounds."""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(commands.main(arguments, prog_name="exotic-minmax", standalone_mode=False) or 0)
    except InputError as error:
        tell(f"error: {printable(str(error))}")
        sys.exit(BAD_INPUT)
    except MemoryError:
        tell("error: this is too large for the memory of this machine.")
        sys.exit(BAD_INPUT)
    except click.ClickException as error:
        error.show()
        sys.exit(BAD_INPUT)
    except (click.Abort, KeyboardInterrupt):
        tell("Interrupted.")
        sys.exit(INTERRUPTED)
