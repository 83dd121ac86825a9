"""Checking an installation, and saying how to mend it."""

from dataclasses import dataclass

from sso_edge.common.enums import Word


class Status(Word):
    """How a check went. Only a fault changes the doctor's exit status."""

    OK = "ok"
    NOTE = "note"
    WARNING = "warning"
    FAULT = "fault"


@dataclass(frozen=True)
class Finding:
    """The outcome of one check: what was seen and, if it is wrong, how to mend it."""

    status: Status
    detail: str
    cure: str | None = None


# The name of a check, such as "focus", and its outcome.
NamedFinding = tuple[str, Finding]
