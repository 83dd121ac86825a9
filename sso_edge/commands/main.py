"""The `sso-edge` command.

Subcommands come from the `sso_edge.commands` entry-point group, so nothing here imports a higher
package. Each is a module with a docstring, `add_arguments(parser)` and `run(arguments) -> int`,
and leaves its heavy imports to `run` so that `--help` is instant.
"""

import argparse
import difflib
import io
import logging
import os
import sys
from collections.abc import Sequence
from functools import cache
from importlib.metadata import EntryPoint, entry_points, version
from typing import NoReturn

from sso_edge.commands.endings import warn_of_endings
from sso_edge.commands.flags import is_rare_flag
from sso_edge.commands.messages import messages_on_standard_error
from sso_edge.common.errors import DeviceError, InputError, one_line

_logger = logging.getLogger(__name__)

_STATUS_BAD_INPUT = 2  # the exit status for bad input or usage, as argparse has it
_STATUS_DEVICE_FAULT = 3  # the exit status for a camera or another device that failed
_STATUS_INTERRUPTED = 130  # as a shell reports an end by SIGINT: 128 + 2
_STATUS_BROKEN_PIPE = 141  # as a shell reports an end by SIGPIPE: 128 + 13

_EXIT_STATUS_HELP = "exit status: 0 done, 1 a check failed, 2 bad input or usage, 3 a device fault"
_FIRST_STEPS_HELP = """To try it with no camera:  sso-edge live --source demo --web
For a command's flags:     sso-edge COMMAND --help"""


class _Parser(argparse.ArgumentParser):
    """A parser whose errors are one line, and whose `--help` leaves rare flags to `--help-all`."""

    def error(self, message: str) -> NoReturn:
        """Raise a usage error as an InputError, where argparse would print the usage and exit."""
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def format_help(self) -> str:
        """The text of `--help`, which hides the rare flags and says how many there are."""
        rare_flags = [action for action in self._actions if is_rare_flag(action)]
        for action in rare_flags:
            action.help = argparse.SUPPRESS
        text = super().format_help()
        if rare_flags:
            text += f"\n--help-all shows {len(rare_flags)} more flags, which few people need.\n"
        return text

    def reject_unknown(self, words: list[str]) -> NoReturn:
        """Raise an InputError for words that were not understood, and suggest the nearest flag."""
        message = f"unrecognized arguments: {' '.join(words)}"
        typed_flag = words[0].partition("=")[0]
        near_flags = difflib.get_close_matches(typed_flag, self._option_string_actions, n=1)
        if near_flags and typed_flag.startswith("-"):
            message += f"; did you mean {near_flags[0]}?"
        self.error(message)


class _HelpAll(argparse.Action):
    """The flag `--help-all`, which prints argparse's own help, with nothing hidden, and exits."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that `argv` gives, or else the command line, and return its exit status."""
    # The matrices are small, so more threads only spin. NumPy reads this as it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A file's name may not fit the terminal.
    words = sys.argv[1:] if argv is None else argv
    with messages_on_standard_error():
        return _run_reporting_failures(words)


def _run_reporting_failures(words: Sequence[str]) -> int:
    """Run a command line and return its exit status. An expected failure is logged as one line."""
    try:
        status = _parse_and_run(words)
        sys.stdout.flush()  # so that a failure to write is caught here
        return status
    except InputError as error:
        return _fail(one_line(error))
    except DeviceError as error:
        return _fail(one_line(error), status=_STATUS_DEVICE_FAULT)
    except ModuleNotFoundError as error:
        return _fail(f"this needs the {error.name} package, which is not installed")
    except MemoryError:
        return _fail("out of memory; use a smaller image")
    except KeyboardInterrupt:
        return _STATUS_INTERRUPTED
    except BrokenPipeError:  # The command was cut short, so it must not claim success.
        discard_output()
        return _STATUS_BROKEN_PIPE
    except OSError as error:  # Such as a full disk under redirected output.
        discard_output()
        return _fail(one_line(error))


def _parse_and_run(words: Sequence[str]) -> int:
    """Run the command that a command line names, and return its status. With none, list them."""
    parser = make_parser(words[0] if words else None)
    arguments, unknown_words = parser.parse_known_args(words)
    # `arguments.parser` is the command's own, so that an error points to that command's help.
    if unknown_words:
        arguments.parser.reject_unknown(unknown_words)
    if arguments.run is None:
        arguments.parser.print_help()
        return 0
    status = arguments.run(arguments)
    warn_of_endings(arguments)  # Afterwards, so that a refusal stays one line.
    return status


def _fail(message: str, *, status: int = _STATUS_BAD_INPUT) -> int:
    """Log the message of a failure, and give back its exit status."""
    _logger.error(message)
    return status


def discard_output() -> None:
    """Send standard output nowhere once it has failed, or Python would complain as it exits."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, sys.stdout.fileno())


def make_parser(wanted: str | None = None) -> argparse.ArgumentParser:
    """Build the parser of `sso-edge`. If `wanted` names a command, no other is imported."""
    # No flag may be abbreviated, since a new flag would break the scripts that did so.
    parser = _Parser(
        prog="sso-edge",
        description="Measure how visible a blemish is, in just-noticeable differences (JND).",
        epilog=f"{_FIRST_STEPS_HELP}\n\n{_EXIT_STATUS_HELP}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sso-edge {version('sso-edge')}")
    parser.set_defaults(parser=parser, run=None)

    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for entry in _command_entry_points(wanted):
        module = entry.load()
        command = commands.add_parser(
            entry.name,
            help=module.__doc__,
            description=module.__doc__,
            epilog=_EXIT_STATUS_HELP,
            allow_abbrev=False,
        )
        command.add_argument("--help-all", action=_HelpAll, nargs=0, help="show every flag")
        module.add_arguments(command)
        command.set_defaults(parser=command, run=module.run)
    return parser


def _command_entry_points(wanted: str | None) -> list[EntryPoint]:
    """The entry point of the `wanted` command, or if there is no such command, those of all."""
    entries = _installed_commands()
    matching = [entry for entry in entries if entry.name == wanted]
    return matching or entries


@cache
def _installed_commands() -> list[EntryPoint]:
    """Every command's entry point, by name. Finding them reads each installed package's files."""
    return sorted(entry_points(group="sso_edge.commands"), key=lambda entry: entry.name)
