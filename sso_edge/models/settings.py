"""The settings that choose what measures an image: an observer, or an exported model."""

from dataclasses import dataclass
from pathlib import Path

from sso_edge.common.settings import setting
from sso_edge.vision.observer_settings import ObserverSettings


@dataclass(frozen=True, kw_only=True)
class ModelSettings(ObserverSettings):
    """The desk and the instrument share these, and so adapt to the light by one rule."""

    model: Path | None = setting(
        Path, "MODEL.onnx", "measure with an exported model", path_unless=(), is_rare=True
    )

    @property
    def follows_light(self) -> bool:
        """Whether to adapt the observer to each image's luminance. An exported one is fixed."""
        return super().follows_light and not self.model

    @property
    def requires_luminance(self) -> bool:
        """Whether an image with no scale in cd/m² must be refused.

        The colour observer can do without a scale, and then stays at its usual luminance.
        """
        return self.follows_light and not self.sees_colour
