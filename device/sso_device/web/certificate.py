"""The certificate for HTTPS: the user's, or a self-signed one that is made once."""

import hashlib
import os
import re
import socket
import ssl
import subprocess
from pathlib import Path

from sso_device.folders import data_folder
from sso_device.settings import LiveSettings
from sso_device.web.access import interface_addresses, local_name
from sso_edge.common.errors import InputError, one_line
from sso_edge.common.files import make_parent, read_bytes, write_atomically

_DAYS = 825  # Apple's systems refuse one that lasts longer.
_CERTIFICATE = re.compile("-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def tls_context(settings: LiveSettings) -> tuple[ssl.SSLContext, str]:
    """With the fingerprint, by which a user can recognise the certificate in a browser."""
    path, key = settings.https_cert or _own_certificate(settings.web_name), settings.https_key
    if not (found := _CERTIFICATE.search(read_bytes(path).decode("latin-1"))):
        raise InputError(f"{path} holds no PEM certificate")
    if key:
        read_bytes(key)  # OpenSSL would not say which file is missing.

    def password() -> str:
        raise InputError(f"{key or path} needs a password; store the key without one")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(path, key, password)
    except ssl.SSLError:
        cure = "" if key else "; name its file with --https-key"
        raise InputError(
            f"{key or path} does not hold the certificate's private key{cure}"
        ) from None
    return context, hashlib.sha256(ssl.PEM_cert_to_DER_cert(found[0])).digest().hex(":").upper()


def _own_certificate(name: str | None) -> Path:
    """One file holds the key too. It is made again when it has expired."""
    path = data_folder() / "https.pem"
    if os.path.lexists(path) and _openssl("x509", "-in", path, "-checkend", "0").returncode == 0:
        return path
    hosts = [name, local_name(), socket.gethostname(), "localhost"]
    names = [f"DNS:{host}" for host in hosts if re.fullmatch(r"[\w.-]+", host or "", re.ASCII)]
    names += [f"IP:{address}" for address in ("127.0.0.1", *interface_addresses())]
    made = _openssl(
        *["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"],
        *("-keyout", "-", "-days", str(_DAYS), "-subj", "/CN=sso-edge"),
        *("-addext", f"subjectAltName={','.join(dict.fromkeys(names))}"),
        *(
            "-addext",
            "extendedKeyUsage=serverAuth",
            "-addext",
            "basicConstraints=critical,CA:FALSE",
        ),
    )
    if made.returncode:
        cause = made.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"openssl could not make a certificate ({cause}); give --https-cert")
    write_atomically(make_parent(path), made.stdout, private=True)
    return path


def _openssl(*words: str | Path) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(["openssl", *words], capture_output=True, stdin=subprocess.DEVNULL)
    except OSError as error:
        cure = "install it, or give --https-cert"
        raise InputError(
            f"making a certificate needs openssl ({one_line(error)}); {cure}"
        ) from None
