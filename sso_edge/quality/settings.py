"""The options of Nill's measure, which `nill` and `export` share."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from sso_edge.common import units
from sso_edge.common.settings import Settings, setting, switch

# Pixels along a block's side, as in the paper. To import `cosine_weights.BLOCK` would make `--help`
# wait for NumPy.
_DEFAULT_BLOCK = 16
_GROUP = "Nill's measure"
_option = partial(setting, group=_GROUP)


@dataclass(frozen=True, kw_only=True)
class NillSettings(Settings):
    """The settings of Nill's measure. One that is None was not given, and has its default."""

    transform: str | None = _option(str, "", "(default: cosine)", choices=("cosine", "fourier"))
    block: int | None = _option(units.count, "N", "pixels along a block's side (default: 16)")
    alpha: float | None = _option(
        units.positive, "N", "the paper's α, per degree (default: 11.636)"
    )
    no_structure: bool = switch("give plain and detailed blocks the same weight", group=_GROUP)

    def nill_options(self) -> dict[str, Any]:
        """The keywords for `sso_edge.quality.nill` that the settings give, with any defaults."""
        options: dict[str, Any] = {
            "transform": self.transform or "cosine",
            "block": self.block or _DEFAULT_BLOCK,
            "structure": not self.no_structure,
        }
        if self.alpha:
            options["alpha"] = self.alpha
        return options
