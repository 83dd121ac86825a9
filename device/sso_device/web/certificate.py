"""The certificate for HTTPS: the user's, or a self-signed one that is made once."""

import hashlib
import os
import re
import socket
import ssl
import subprocess
from pathlib import Path
from typing import NamedTuple

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.web.access import interface_addresses, local_name
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import make_parent, read_bytes, write_atomically

_VALID_DAYS = 825  # Apple's systems refuse a certificate that lasts longer.
_PEM_CERTIFICATE = re.compile("-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)
_DNS_NAME = re.compile(r"[\w.-]+", re.ASCII)


class Certificate(NamedTuple):
    """A certificate, loaded with its key and ready to serve."""

    context: ssl.SSLContext
    fingerprint: str  # SHA-256 as a browser shows it, by which a user can recognise it


def load_certificate(settings: LiveSettings) -> Certificate:
    """Load the certificate that the settings name, or else the instrument's self-signed one.

    That one is made and stored first, if it is missing or has expired.
    """
    path = settings.https_cert or _self_signed_certificate(settings.web_name)
    pem = _PEM_CERTIFICATE.search(read_bytes(path).decode("latin-1"))
    if not pem:
        raise InputError(f"{path} holds no PEM certificate")
    context = _server_context(path, settings.https_key)
    digest = hashlib.sha256(ssl.PEM_cert_to_DER_cert(pem.group())).digest()
    return Certificate(context, fingerprint=digest.hex(":").upper())


def _server_context(certificate_path: Path, key_path: Path | None) -> ssl.SSLContext:
    """TLS for a server. With no `key_path`, the key must be in the certificate's own file."""
    if key_path:
        read_bytes(key_path)  # This names a file that is missing, which OpenSSL would not.
    key_file = key_path or certificate_path

    def refuse_password() -> str:
        """Stop OpenSSL from asking for a password on a terminal that a service does not have."""
        raise InputError(f"{key_file} needs a password; store the key without one")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate_path, key_path, refuse_password)
    except ssl.SSLError:
        message = f"{key_file} does not hold the certificate's private key"
        if not key_path:
            message += "; name its file with --https-key"
        raise InputError(message) from None
    return context


def _self_signed_certificate(web_name: str | None) -> Path:
    """The file of the instrument's own certificate and key, which is made if missing or expired."""
    path = data_folder() / "https.pem"
    if os.path.lexists(path):
        expiry_check = _run_openssl("x509", "-in", path, "-checkend", "0")
        if expiry_check.returncode == 0:
            return path
    pem = _make_certificate(_subject_alt_names(web_name))
    write_atomically(make_parent(path), pem, private=True)
    return path


def _subject_alt_names(web_name: str | None) -> list[str]:
    """Every name and address of this machine, once each, as "DNS:name" or "IP:address"."""
    names = []
    for host in (web_name, local_name(), socket.gethostname(), "localhost"):
        if host and _DNS_NAME.fullmatch(host):
            names.append(f"DNS:{host}")
    for address in ("127.0.0.1", *interface_addresses()):
        names.append(f"IP:{address}")
    return list(dict.fromkeys(names))


def _make_certificate(alt_names: list[str]) -> bytes:
    """A new P-256 key with no password, and a self-signed server certificate for it, as PEM."""
    options = [
        ("-newkey", "ec"),
        ("-pkeyopt", "ec_paramgen_curve:P-256"),
        ("-keyout", "-"),  # to standard output, with the certificate
        ("-days", str(_VALID_DAYS)),
        ("-subj", "/CN=sso-edge"),
        ("-addext", f"subjectAltName={','.join(alt_names)}"),
        ("-addext", "extendedKeyUsage=serverAuth"),
        ("-addext", "basicConstraints=critical,CA:FALSE"),
    ]
    arguments = ["req", "-x509", "-nodes"]
    for option in options:
        arguments += option
    result = _run_openssl(*arguments)
    if result.returncode != 0:
        last_line = result.stderr.decode(errors="replace").strip().split("\n")[-1]
        raise InputError(f"openssl could not make a certificate ({last_line}); give --https-cert")
    return result.stdout


def _run_openssl(*arguments: str | Path) -> subprocess.CompletedProcess[bytes]:
    """Run the `openssl` program and capture its output. An InputError says if it is missing."""
    command = ["openssl", *arguments]
    try:
        return subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
    except OSError as error:
        raise InputError(
            f"making a certificate needs openssl ({one_line(error)}); "
            "install it, or give --https-cert"
        ) from None
