"""Where the dashboard was last served, kept as a configuration file for `sso-edge link`."""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.web.access import Access
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, write_atomically


def last_served_path() -> Path:
    """The file that holds the addresses of the latest dashboard. It may not exist."""
    return data_folder() / "dashboard.toml"


def note_served(accesses: Sequence[Access], settings: LiveSettings) -> None:
    """Store the addresses, the true ports and the certificate's files. A failure is ignored."""
    values = {}
    for access in accesses:
        setting = "https" if access.fingerprint else "web"
        host = f"[{access.address}]" if access.address.version == 6 else access.address
        values[setting] = f"{host}:{access.port}"
    if settings.web_name:
        values["web_name"] = settings.web_name
    if settings.https_cert:
        values["https_cert"] = str(settings.https_cert.absolute())
    if settings.https_key:
        values["https_key"] = str(settings.https_key.absolute())
    # A string of JSON is also one of TOML.
    lines = [f"{key} = {json.dumps(text, ensure_ascii=False)}\n" for key, text in values.items()]
    with suppress(InputError, UnicodeError):
        write_atomically(make_parent(last_served_path()), "".join(lines).encode())
