"""Where the dashboard listens, by which names it may be reached, and its token."""

import io
import ipaddress
import os
import re
import secrets
import socket
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import segno

from sso_device.folders import data_folder
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, read_bytes, write_atomically

DEFAULT_PORTS = {"web": 8750, "https": 8743, "patterns": 8751}
_SIOCGIFADDR = 0x8915  # Linux's request for an interface's address

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


@dataclass(frozen=True)
class Access:
    """`token` is None on loopback. `name` is one more host name, such as a router may give."""

    address: Address
    port: int
    name: str | None = None
    token: str | None = field(default=None, repr=False)
    fingerprint: str | None = None  # of the certificate, for HTTPS

    def is_own(self, host: str) -> bool:
        """Whether `host` is a name of this machine that no stranger's DNS could point here."""
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            names = ["localhost", self.name]
            if not self.address.is_loopback:
                names += [socket.gethostname(), local_name()]
            return host.lower().removesuffix(".") in {name.lower() for name in names if name}
        return address.is_loopback or (not self.address.is_loopback and _is_local(address))

    def links(self) -> list[str]:
        """To the page. The first is the one most likely to work from a phone."""
        hosts = [self.name] if self.name else []
        if self.address.is_unspecified:
            hosts += [*interface_addresses(), local_name(), "localhost"]
        else:
            hosts += [f"[{self.address}]" if self.address.version == 6 else str(self.address)]
        query = f"?token={self.token}" if self.token else ""
        scheme = "https" if self.fingerprint else "http"
        return [f"{scheme}://{host}:{self.port}/{query}" for host in hosts]


def announce(ways: Sequence[Access], file: TextIO) -> None:
    """The links, and on a terminal the first one's QR code."""
    links = [link for way in ways for link in way.links()]
    if ways[0].token:
        print_code(links[0], file)
    if fingerprint := ways[0].fingerprint:
        print(f"Its certificate's SHA-256 fingerprint: {fingerprint}", file=file)
    print("Dashboard:", "\n       or: ".join(links), file=file, flush=True)


def print_code(link: str, file: TextIO) -> None:
    """Its QR code, if `file` is a terminal that can show one."""
    if file.isatty() and "utf" in file.encoding.lower():
        code = io.StringIO()
        segno.make_qr(link).terminal(code, border=2, compact=True)
        for row in code.getvalue().splitlines():
            print(f"\x1b[97;40m{row}\x1b[0m", file=file)  # White on black, whatever the theme.


def parse_address(text: str, setting: str = "web") -> tuple[Address, int]:
    """`8080`, `0.0.0.0`, `0.0.0.0:8080` or `[::1]:8080`."""
    found = re.fullmatch(r"(?:(\[.*\]|[^:]*):)?(\d{1,5})", text, re.ASCII)
    host, port = (found[1] or "", int(found[2])) if found else (text, DEFAULT_PORTS[setting])
    with suppress(ValueError):
        address = ipaddress.ip_address(
            "127.0.0.1" if host in ("", "localhost") else host.strip("[]")
        )
        if port < 2**16:
            return address, port
    example = f"0.0.0.0:{DEFAULT_PORTS[setting]}"
    raise InputError(
        f"--{setting} takes a port, an IP address or both, as in {example}, not {text!r}"
    )


def token_path() -> Path:
    """Deleting it revokes every link, from the next start."""
    return data_folder() / "token"


def stored_token() -> str:
    """It is made once, so that a phone's bookmark lasts."""
    path = token_path()
    if not os.path.lexists(path):
        write_atomically(make_parent(path), secrets.token_urlsafe(16).encode(), private=True)
    token = read_bytes(path).decode("latin-1").strip()
    if not re.fullmatch(r"[\w-]{22,}", token, re.ASCII):
        raise InputError(f"{path} is damaged; delete it, and a new token will be made")
    return token


def local_name() -> str:
    """The one that mDNS gives this machine."""
    return f"{socket.gethostname().split('.')[0]}.local"


def _is_local(address: Address) -> bool:
    """Binding sends nothing, and works only for the machine's own addresses."""
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    with suppress(OSError), socket.socket(family) as probe:
        probe.bind((str(address), 0))
        return not address.is_multicast
    return False


def interface_addresses() -> list[str]:
    """Its IPv4 addresses, but for loopback."""
    found = []
    with suppress(ImportError, OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        import fcntl

        for _, name in socket.if_nameindex():
            with suppress(OSError):
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, name.encode().ljust(40, b"\0"))
                found.append(socket.inet_ntoa(answer[20:24]))
    return [address for address in found if not address.startswith("127.")]
