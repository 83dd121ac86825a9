"""The setting that every reader of image files takes."""

from dataclasses import dataclass

from sso_edge.common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class FileSettings(Settings):
    """How to decode image files, for the commands that read them."""

    transfer: str | None = setting(
        str,
        "srgb|linear|GAMMA",
        "how a picture's values encode luminance (default: as its file says, else srgb for "
        "integers and linear for floats)",
    )
