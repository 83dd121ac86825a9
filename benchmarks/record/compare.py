"""List the differences between two records: `python benchmarks/record/compare.py OLD NEW`."""

import json
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Figures this close are the same: it is the tolerance of parity between graph and reference.
_RELATIVE_TOLERANCE = 1e-4
# Figures near zero are the same if they are this close, in their own unit. A judgement.
_ABSOLUTE_TOLERANCE = 1e-6
# A quoted value is cut to this length, about two lines of a terminal.
_LONGEST_QUOTE_CHARACTERS = 200


def differences(old: Any, new: Any, place: str = "") -> Iterator[str]:
    """A line for each place at which two JSON values differ."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from differences(old.get(key, "absent"), new.get(key, "absent"), f"{place}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, (old_item, new_item) in enumerate(zip(old, new, strict=True)):
            yield from differences(old_item, new_item, f"{place}[{index}]")
    elif not _are_equal(old, new):
        yield f"{place}: was {_quoted(old)}, is {_quoted(new)}"


def _are_equal(old: Any, new: Any) -> bool:
    """Whether two JSON values are the same: floats within the tolerances, others exactly."""
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_ABSOLUTE_TOLERANCE)
    return bool(old == new)


def _quoted(value: Any) -> str:
    """A value as Python would write it, cut short if it is long."""
    return repr(value)[:_LONGEST_QUOTE_CHARACTERS]


def main() -> int:
    """Compare the groups that the newer record holds. The exit status is 1 if any case differs."""
    old, new = (json.loads(Path(name).read_text()) for name in sys.argv[1:3])
    case_count = 0
    changed_count = 0
    for group, cases in new.items():
        for command, result in cases.items():
            found = list(differences(old[group][command], result))
            case_count += 1
            if found:
                changed_count += 1
                print(f"{group}: {command}", *found, sep="\n    ")
    print(f"{changed_count} of {case_count} cases differ")
    return 1 if changed_count else 0


if __name__ == "__main__":
    sys.exit(main())
