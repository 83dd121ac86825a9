"""The options of Nill's measure, which `nill` and `export` share."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from sso_edge.common import units
from sso_edge.common.settings import Settings, setting, switch

_GROUP = "Nill's measure"
_option = partial(setting, group=_GROUP)


@dataclass(frozen=True, kw_only=True)
class NillSettings(Settings):
    transform: str | None = _option(str, "", "(default: cosine)", choices=("cosine", "fourier"))
    block: int | None = _option(units.count, "N", "pixels along a block's side (default: 16)")
    alpha: float | None = _option(
        units.positive, "N", "the paper's α, per degree (default: 11.636)"
    )
    no_structure: bool = switch("give plain and detailed blocks the same weight", group=_GROUP)

    def nill_options(self) -> dict[str, Any]:
        """As `sso_edge.quality.nill` takes them."""
        options = {"transform": self.transform or "cosine", "block": self.block or 16}
        options["structure"] = not self.no_structure
        return options | ({"alpha": self.alpha} if self.alpha else {})
