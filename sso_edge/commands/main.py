"""The `sso-edge` command.

Subcommands come from the `sso_edge.commands` entry-point group, so nothing here imports a higher
package. Each is a module with a docstring, `add_arguments(parser)` and `run(arguments) -> int`,
and leaves its heavy imports to `run` so that `--help` is instant.
"""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points, version
from typing import NoReturn

from sso_edge.common.errors import DeviceError, InputError, one_line

_EXIT_STATUS = "exit status: 0 done, 1 a check failed, 2 bad input or usage, 3 a device fault"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A file's name may not fit the terminal.
    try:
        arguments = _parser().parse_args(argv)
        status = arguments.run(arguments)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(one_line(error))
    except DeviceError as error:
        return _fail(one_line(error), status=3)
    except ModuleNotFoundError as error:
        return _fail(f"this needs the {error.name} package, which is not installed")
    except MemoryError:
        return _fail("out of memory; use a smaller image")
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        discard_output()
        return 141  # As if by SIGPIPE: the command was cut short, so it must not claim success.
    except OSError as error:  # Such as a full disk under redirected output.
        discard_output()
        return _fail(one_line(error))


def complain(message: str) -> None:
    """Report one error."""
    print(f"sso-edge: {message}", file=sys.stderr)


def _fail(message: str, status: int = 2) -> int:
    complain(message)
    return status


def discard_output() -> None:
    """Once output has failed, stop Python from complaining as it flushes on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser() -> argparse.ArgumentParser:
    # No abbreviated flags: a new flag would break the scripts that used one.
    parser = _Parser(
        prog="sso-edge",
        description="Measure how visible a blemish is, in just-noticeable differences (JND).",
        epilog=_EXIT_STATUS,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sso-edge {version('sso-edge')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for entry in sorted(entry_points(group="sso_edge.commands"), key=lambda entry: entry.name):
        module = entry.load()
        summary = module.__doc__
        command = commands.add_parser(
            entry.name, help=summary, description=summary, epilog=_EXIT_STATUS, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
