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
from importlib.metadata import entry_points, version
from typing import NoReturn

from sso_edge.commands.messages import messages_on_standard_error
from sso_edge.common.errors import DeviceError, InputError, one_line

_logger = logging.getLogger(__name__)

_EXIT_STATUS = "exit status: 0 done, 1 a check failed, 2 bad input or usage, 3 a device fault"
_START = """To try it with no camera:  sso-edge live --source demo --web
For a command's flags:     sso-edge COMMAND --help"""


class _Parser(argparse.ArgumentParser):
    """Its errors are one line, and its --help leaves rare flags to --help-all."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")

    def format_help(self) -> str:
        rare = [action for action in self._actions if getattr(action, "is_rare", False)]
        for action in rare:
            action.help = argparse.SUPPRESS
        more = f"\n--help-all shows {len(rare)} more flags, which few people need.\n"
        return super().format_help() + more * bool(rare)

    def reject(self, words: list[str]) -> NoReturn:
        """For words that it does not know."""
        close = difflib.get_close_matches(words[0].split("=")[0], self._option_string_actions, 1)
        advice = f"; did you mean {close[0]}?" if close and words[0].startswith("-") else ""
        self.error(f"unrecognized arguments: {' '.join(words)}{advice}")


class _HelpAll(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(argparse.ArgumentParser.format_help(parser), end="")
        parser.exit()


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The matrices are small, so more threads only spin. NumPy reads this as it is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # A file's name may not fit the terminal.
    with messages_on_standard_error():
        return _run(sys.argv[1:] if argv is None else argv)


def _run(words: Sequence[str]) -> int:
    """Parse the command line and run its command. An expected failure becomes one line."""
    try:
        arguments, unknown = make_parser(words[0] if words else None).parse_known_args(words)
        if unknown:
            arguments.parser.reject(unknown)
        if not arguments.run:
            arguments.parser.print_help()
        status = arguments.run(arguments) if arguments.run else 0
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


def _fail(message: str, status: int = 2) -> int:
    _logger.error(message)
    return status


def discard_output() -> None:
    """Once output has failed, stop Python from complaining as it flushes on the way out."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def make_parser(wanted: str | None = None) -> argparse.ArgumentParser:
    """With no command, it lists them all. If one is `wanted`, the rest are not imported."""
    # No abbreviated flags: a new flag would break the scripts that used one.
    parser = _Parser(
        prog="sso-edge",
        description="Measure how visible a blemish is, in just-noticeable differences (JND).",
        epilog=f"{_START}\n\n{_EXIT_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sso-edge {version('sso-edge')}")
    parser.set_defaults(parser=parser, run=None)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    entries = sorted(entry_points(group="sso_edge.commands"), key=lambda entry: entry.name)
    for entry in [each for each in entries if each.name == wanted] or entries:
        module = entry.load()
        summary = module.__doc__
        command = commands.add_parser(
            entry.name, help=summary, description=summary, epilog=_EXIT_STATUS, allow_abbrev=False
        )
        command.add_argument("--help-all", action=_HelpAll, nargs=0, help="show every flag")
        module.add_arguments(command)
        command.set_defaults(parser=command, run=module.run)
    return parser
