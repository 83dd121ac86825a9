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
from typing import NamedTuple, TextIO

import segno

from sso_device.folders import data_folder
from sso_edge.common.errors import InputError
from sso_edge.common.files import make_parent, read_bytes, write_atomically

_DEFAULT_PORTS = {"web": 8750, "https": 8743, "patterns": 8751}  # by the setting that names one
_MAX_PORT = 65535  # TCP's port numbers have 16 bits.
# A port, with or without a host before it. An IPv6 host is in brackets.
_HOST_AND_PORT = re.compile(r"(?:(?P<host>\[.*\]|[^:]*):)?(?P<port>\d{1,5})", re.ASCII)

_TOKEN_BYTES = 16  # 128 random bits, which make 22 characters of URL-safe Base64
_VALID_TOKEN = re.compile(r"[\w-]{22,}", re.ASCII)

_SIOCGIFADDR = 0x8915  # Linux's ioctl request for an interface's address
_IFREQ_BYTES = 40  # the size of that request's `struct ifreq`
_IFREQ_ADDRESS = slice(20, 24)  # where the answer holds the IPv4 address

_WHITE_ON_BLACK = "\x1b[97;40m"
_RESET_COLOURS = "\x1b[0m"

Address = ipaddress.IPv4Address | ipaddress.IPv6Address


class Endpoint(NamedTuple):
    """An IP address and a TCP port to listen on."""

    address: Address
    port: int


@dataclass(frozen=True)
class Access:
    """One way to reach a page: where it listens, and what a visitor must have."""

    address: Address
    port: int
    name: str | None = None  # one more host name to answer to, such as a router may give
    token: str | None = field(default=None, repr=False)  # None on loopback, which needs none
    fingerprint: str | None = None  # of the certificate, for HTTPS

    def is_own_host(self, host: str) -> bool:
        """Whether `host` is a name of this machine that no stranger's DNS could point here."""
        try:
            address = ipaddress.ip_address(host)
        except ValueError:
            return host.lower().removesuffix(".") in self._host_names()
        if address.is_loopback:
            return True
        return not self.address.is_loopback and _is_own_address(address)

    def _host_names(self) -> set[str]:
        """The host names, in lower case, by which the page may be asked for."""
        names = ["localhost", self.name]
        if not self.address.is_loopback:
            names += [socket.gethostname(), local_name()]
        return {name.lower() for name in names if name}

    def links(self) -> list[str]:
        """The page's URLs, with any token. The first is the most likely to work from a phone."""
        hosts = [self.name] if self.name else []
        if self.address.is_unspecified:
            hosts += [*interface_addresses(), local_name(), "localhost"]
        elif self.address.version == 6:
            hosts.append(f"[{self.address}]")
        else:
            hosts.append(str(self.address))
        scheme = "https" if self.fingerprint else "http"
        query = f"?token={self.token}" if self.token else ""
        return [f"{scheme}://{host}:{self.port}/{query}" for host in hosts]


def announce(accesses: Sequence[Access], file: TextIO) -> None:
    """Print the dashboard's links, with the QR code and the fingerprint of the first.

    The QR code is shown only for a link with a token, and only if `file` is a UTF terminal.
    """
    links = []
    for access in accesses:
        links += access.links()
    preferred = accesses[0]
    if preferred.token:  # Without one it is on loopback, where no phone can reach it.
        print_qr_code(links[0], file)
    if preferred.fingerprint:
        print(f"Its certificate's SHA-256 fingerprint: {preferred.fingerprint}", file=file)
    print("Dashboard:", "\n       or: ".join(links), file=file, flush=True)


def print_qr_code(link: str, file: TextIO) -> None:
    """Print a link as a QR code, if `file` is a terminal that can show one."""
    if not (file.isatty() and "utf" in file.encoding.lower()):
        return
    drawing = io.StringIO()
    segno.make_qr(link).terminal(drawing, border=2, compact=True)
    for row in drawing.getvalue().splitlines():
        # The colours are set, since a light theme would show the code inverted.
        print(f"{_WHITE_ON_BLACK}{row}{_RESET_COLOURS}", file=file)


def parse_address(text: str, setting: str = "web") -> Endpoint:
    """Read a place to listen, such as `8080`, `0.0.0.0`, `0.0.0.0:8080` or `[::1]:8080`.

    The address is loopback unless given. `setting` picks the default port, and is named in errors.
    Text that is no such place is an InputError.
    """
    default_port = _DEFAULT_PORTS[setting]
    match = _HOST_AND_PORT.fullmatch(text)
    if match:
        host = match["host"] or ""
        port = int(match["port"])
    else:
        host = text
        port = default_port
    if host in ("", "localhost"):
        host = "127.0.0.1"

    malformed = InputError(
        f"--{setting} takes a port, an IP address or both, as in 0.0.0.0:{default_port}, "
        f"not {text!r}"
    )
    if port > _MAX_PORT:
        raise malformed
    try:
        return Endpoint(ipaddress.ip_address(host.strip("[]")), port)
    except ValueError:
        raise malformed from None


def token_path() -> Path:
    """The file of the dashboard's token. Deleting it revokes every link, from the next start."""
    return data_folder() / "token"


def new_token() -> str:
    """A random token that is safe to put in a URL."""
    return secrets.token_urlsafe(_TOKEN_BYTES)


def stored_token() -> str:
    """The dashboard's token. It is made once and stored, so that a phone's bookmark lasts.

    A file that is damaged, or cannot be read or written, is an InputError.
    """
    path = token_path()
    if not os.path.lexists(path):
        write_atomically(make_parent(path), new_token().encode(), private=True)
    token = read_bytes(path).decode("latin-1").strip()
    if not _VALID_TOKEN.fullmatch(token):
        raise InputError(f"{path} is damaged; delete it, and a new token will be made")
    return token


def local_name() -> str:
    """The host name that mDNS gives this machine, such as "raspberrypi.local"."""
    short_name = socket.gethostname().partition(".")[0]
    return f"{short_name}.local"


def _is_own_address(address: Address) -> bool:
    """Whether an IP address is this machine's. Only those can be bound, which sends nothing."""
    family = socket.AF_INET6 if address.version == 6 else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.bind((str(address), 0))
    except OSError:
        return False
    return not address.is_multicast


def interface_addresses() -> list[str]:
    """The IPv4 addresses of this machine, but for loopback. Only Linux gives any."""
    addresses = []
    with suppress(ImportError, OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        import fcntl  # Windows lacks it.

        for _index, interface in socket.if_nameindex():
            request = interface.encode().ljust(_IFREQ_BYTES, b"\0")
            with suppress(OSError):  # An interface may have no address.
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, request)
                addresses.append(socket.inet_ntoa(answer[_IFREQ_ADDRESS]))
    return [address for address in addresses if not address.startswith("127.")]
