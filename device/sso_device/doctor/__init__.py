"""Checking an installation, and saying how to mend it."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    """The outcome of one check."""

    status: Literal["ok", "note", "warning", "fault"]
    detail: str
    cure: str | None = None
