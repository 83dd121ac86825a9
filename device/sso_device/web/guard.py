"""What every request must pass, and what every response carries."""

import mimetypes
import secrets
from http import HTTPStatus
from urllib.parse import urlsplit

from flask import Flask, Response, abort, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from sso_device.web.access import Access

# The largest request that is accepted. A judgement: each is a few settings or a label.
MAX_BODY_BYTES = 4096
# How long a browser keeps the token: a year. A judgement.
_COOKIE_SECONDS = 365 * 24 * 3600
_CONTENT_SECURITY_POLICY = (
    "default-src 'self'; img-src 'self' blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'"
)
_SECURITY_HEADERS = {
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",  # An old reading must never come from a cache.
}
# Python takes a file's type from Windows's registry, where a wrong one would stop the scripts.
_TYPE_BY_ENDING = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


def guard(app: Flask, access: Access) -> None:
    """Make an app check the host, origin and token of every request, even one with no route.

    It also limits the size of a request's body, and gives every response its security headers
    and its right type.
    """
    app.config["MAX_CONTENT_LENGTH"] = MAX_BODY_BYTES
    for ending, media_type in _TYPE_BY_ENDING.items():
        mimetypes.add_type(media_type, ending)

    @app.before_request
    def check_request() -> AnyResponse | None:
        """Refuse a request, answer it with a redirect, or give None to let it through.

        The redirect is for a link to the front page with the token, which it moves into a cookie.
        """
        _require_own_host(access)
        _require_same_origin()
        if not access.token:
            return None
        # A browser shares a host's cookies among its ports, so the name has the port in it.
        cookie_name = f"sso-edge-{access.port}"
        if request.path == "/" and _is_token(request.args.get("token"), access.token):
            return _move_token_to_cookie(access.token, cookie_name)
        _require_token(access.token, cookie_name)
        return None

    app.after_request(_add_security_headers)


def _add_security_headers(response: Response) -> Response:
    """Add the headers that stop other sites and caches from using a response."""
    # A route may have set a policy of its own.
    response.headers.setdefault("Content-Security-Policy", _CONTENT_SECURITY_POLICY)
    response.headers.update(_SECURITY_HEADERS)
    return response


def _require_own_host(access: Access) -> None:
    """Refuse a request for a host that is not this machine's, as DNS rebinding would make."""
    host_header = request.headers.get("Host", "")
    try:
        host = urlsplit(f"//{host_header}").hostname or ""
    except ValueError:
        host = ""
    if "@" in host_header or not access.is_own_host(host):
        abort(
            HTTPStatus.FORBIDDEN,
            "this is not one of the instrument's names; allow it with --web-name",
        )


def _require_same_origin() -> None:
    """Refuse a request that another site's page made, unless it is a link to the front page."""
    host_header = request.headers.get("Host", "")
    origin = request.headers.get("Origin")
    is_own_origin = origin in (None, f"http://{host_header}", f"https://{host_header}")
    is_own_site = request.headers.get("Sec-Fetch-Site") in (None, "none", "same-origin")
    is_link = request.method == "GET" and request.path == "/"
    if not (is_own_origin and (is_own_site or is_link)):
        abort(HTTPStatus.FORBIDDEN, "requests from other sites are refused")


def _move_token_to_cookie(token: str, cookie_name: str) -> AnyResponse:
    """A redirect to the front page that sets the cookie, so the token leaves the address bar."""
    response = redirect("/", HTTPStatus.SEE_OTHER)
    response.set_cookie(
        cookie_name,
        token,
        max_age=_COOKIE_SECONDS,
        httponly=True,
        samesite="Lax",
        secure=request.is_secure,
    )
    return response


def _require_token(token: str, cookie_name: str) -> None:
    """Refuse a request that has the token neither as a bearer token nor in its cookie."""
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    cookie = request.cookies.get(cookie_name)
    if not (_is_token(bearer, token) or _is_token(cookie, token)):
        abort(
            HTTPStatus.UNAUTHORIZED,
            "this needs the link from `sso-edge link`; on a Pi, `sudo sso-edge-admin link`",
        )


def _is_token(offered: str | None, token: str) -> bool:
    """Whether a visitor's text is the token. It takes the same time however nearly it matches."""
    offered_bytes = (offered or "").encode(errors="replace")
    return secrets.compare_digest(offered_bytes, token.encode())
