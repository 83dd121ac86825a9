"""What every request must pass, and what every response carries."""

import secrets
from urllib.parse import urlsplit

from flask import Flask, Response, abort, redirect, request
from werkzeug.wrappers import Response as AnyResponse

from sso_device.web.access import Access

LARGEST_BODY = 4096  # bytes
_COOKIE_SECONDS = 365 * 24 * 3600
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' blob:; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",  # An old reading must never come from a cache.
}


def guard(app: Flask, access: Access) -> None:
    """This covers every path, those of no route too."""
    app.config["MAX_CONTENT_LENGTH"] = LARGEST_BODY

    @app.before_request
    def admit() -> AnyResponse | None:
        _refuse_strangers(access)
        return _require_token(access.token, f"sso-edge-{access.port}") if access.token else None

    @app.after_request
    def protect(response: Response) -> Response:
        for name, value in _HEADERS.items():
            if name not in response.headers or name != "Content-Security-Policy":
                response.headers[name] = value
        return response


def _refuse_strangers(access: Access) -> None:
    host = request.headers.get("Host", "")
    try:
        name = urlsplit(f"//{host}").hostname or ""
    except ValueError:
        name = ""
    if "@" in host or not access.is_own(name):
        abort(403, "this is not one of the instrument's names; allow it with --web-name")
    is_own_origin = request.headers.get("Origin") in (None, f"http://{host}", f"https://{host}")
    is_own_site = request.headers.get("Sec-Fetch-Site") in (None, "none", "same-origin")
    is_link = (request.method, request.path) == ("GET", "/")
    if not (is_own_origin and (is_own_site or is_link)):
        abort(403, "requests from other sites are refused")


def _require_token(token: str, cookie: str) -> AnyResponse | None:
    def is_right(given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), token.encode())

    if request.path == "/" and is_right(request.args.get("token")):
        response = redirect("/", 303)  # This takes the token out of the address bar.
        response.set_cookie(
            cookie, token, _COOKIE_SECONDS, httponly=True, samesite="Lax", secure=request.is_secure
        )
        return response
    bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
    if not (is_right(bearer) or is_right(request.cookies.get(cookie))):
        abort(401, "this needs the link from `sso-edge link`; on a Pi, `sudo sso-edge-admin link`")
    return None
