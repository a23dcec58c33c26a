"""Who may ask. Checked before any of a request's body is read."""

import hmac
import ipaddress
import os
from urllib.parse import urlsplit

from starlette.requests import Request

from hypnomark.errors import InputError
from hypnomark.service.limits import Refused

SECURITY_HEADERS = {
    "content-security-policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "cache-control": "no-store",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
}


def configured_token() -> str:
    return os.environ.get("HYPNOMARK_TOKEN", "").strip()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_token_off_loopback(host: str) -> None:
    if not is_loopback(host) and not configured_token():
        raise InputError(
            f"Serving on {host} would open the models to the network. Set HYPNOMARK_TOKEN to a "
            "long random secret, such as `openssl rand -hex 32` prints, or serve on 127.0.0.1."
        )


def authorise(request: Request, token: str) -> None:
    if token:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), token.encode())
        if scheme.lower() != "bearer" or not matches:
            raise Refused(401, "A token is needed. Send the header `Authorization: Bearer TOKEN`.")
        return
    # Without a token, being on this machine is the credential. A web page elsewhere must not
    # borrow it from the user's browser, by posting here or by rebinding its own name.
    host, origin = request.headers.get("host", ""), request.headers.get("origin")
    bound = (request.scope.get("server") or ("localhost",))[0]
    try:
        local = is_loopback(bound) and is_loopback(urlsplit(f"//{host}").hostname or "")
        local = local and (origin is None or urlsplit(origin).netloc == host)
    except ValueError:
        local = False
    if not local:
        raise Refused(403, "Without HYPNOMARK_TOKEN set, only this machine's own pages may ask.")
