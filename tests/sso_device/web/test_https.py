"""The dashboard by HTTPS, on loopback."""

import hashlib
import re
import socket
import ssl
import subprocess
from contextlib import closing
from http.client import HTTPSConnection
from pathlib import Path

import pytest

from sso_device.folders import data_folder
from tests.needs import program
from tests.running import Client

INSTALLER = Path(__file__).parents[3] / "device" / "install.sh"


def get(port, path, authority):
    context = ssl.create_default_context(cafile=authority)
    with closing(HTTPSConnection("127.0.0.1", port, timeout=60, context=context)) as connection:
        connection.request("GET", path)
        digest = hashlib.sha256(connection.sock.getpeercert(binary_form=True)).digest()
        return connection.getresponse(), digest.hex(":").upper()


def make_certificate(name, *options):
    request = f"req -x509 -newkey rsa:2048 -keyout {name}.key -out {name}.crt -subj /CN=test"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", *(options or ["-nodes"])]
    subprocess.run([program("openssl"), *request.split(), *names], capture_output=True, check=True)


def test_its_own_certificate_is_made_once_and_plain_http_works_beside_it(start):
    running, own = start("--https 0.0.0.0:0 --web 0"), data_folder() / "https.pem"
    port, token = running.ask.port, re.search(r"token=(\S+)", running.announced)[1]
    stalled = [socket.create_connection(("127.0.0.1", port)) for _ in range(8)]
    stalled[0].sendall(b"\x16\x03")  # half a handshake
    stalled[1].sendall(b"GET / HTTP/1.1\r\n\r\n")
    entry, fingerprint = get(port, f"/?token={token}", own)
    assert (entry.status, "Secure" in entry.getheader("Set-Cookie")) == (303, True)
    assert get(port, "/api/reading", own)[0].status == 401
    assert (fingerprint in running.announced, own.stat().st_mode & 0o777) == (True, 0o600)
    plain = Client(int(re.search(r"http://127.0.0.1:(\d+)", running.announced)[1]))
    assert plain("/api/page/about").json["link"].startswith("https://")
    for connection in stalled:
        connection.close()
    running.close()
    assert fingerprint in start("--https 0").announced


def test_the_users_certificate_is_served(start):
    make_certificate("a")
    port = start("--https 0 --https-cert a.crt --https-key a.key").ask.port
    assert get(port, "/api/reading", "a.crt")[0].status == 200


def test_a_certificate_that_cannot_be_used_is_named(cli):
    make_certificate("a")
    make_certificate("b")
    make_certificate("locked", "-passout", "pass:secret")
    for flags, cause in (
        ("a.crt", "--https-key"),
        ("a.key", "no PEM certificate"),
        ("a.crt --https-key b.key", "b.key does not hold"),
        ("a.crt --https-key c.key", "cannot read c.key"),
        ("locked.crt --https-key locked.key", "needs a password"),
    ):
        assert cli("live --source demo --https 0 --https-cert", flags).refused(cause)
    assert cli("live --source demo --https-cert a.crt").refused("needs --https")


@pytest.mark.parametrize(
    "config",
    [
        INSTALLER.with_name("sso-edge.toml"),
        INSTALLER.parents[1] / "tests/stored/configuration_format_1.toml",
    ],
)
@pytest.mark.parametrize("address", ["0.0.0.0:8750", "192.0.2.1", "[::]:8750"])
def test_the_installer_leaves_only_https_on_the_network(cli, config, address):
    Path("a.toml").write_text(config.read_text().replace("0.0.0.0:8750", address))
    function = re.search(r"(?ms)^use_https\(\) \{.*?^\}", INSTALLER.read_text())[0]
    subprocess.run(["bash", "-ec", f"{function}; config=a.toml; use_https; use_https"], check=True)
    *network, own = re.findall(r"https?://\S+", cli("link --config a.toml").out)
    assert own == "http://127.0.0.1:8750/"
    assert network and all(re.fullmatch(r"https://\S+:8743/\?token=\S+", link) for link in network)
