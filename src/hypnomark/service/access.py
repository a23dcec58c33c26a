"""Decide who may use the service, before any of a request's body is read."""

import hmac
import ipaddress
import os
from urllib.parse import urlsplit

from starlette.requests import HTTPConnection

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
    """Return the token that requests must carry, or an empty string if none is set."""
    return os.environ.get("HYPNOMARK_TOKEN", "").strip()


def is_loopback(host: str) -> bool:
    """Return whether this address or name is reachable from this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def require_token_off_loopback(host: str) -> None:
    """Raise if serving on `host` would open the models to the network without a token."""
    if not is_loopback(host) and not configured_token():
        raise InputError(
            f"Serving on {host} would open the models to the network. Set HYPNOMARK_TOKEN to a "
            "long random secret, such as `openssl rand -hex 32` prints, or serve on 127.0.0.1."
        )


def authorise(request: HTTPConnection, token: str) -> None:
    """Refuse a request without the token or, if there is no token, one that is not local."""
    if token:
        scheme, _, given = request.headers.get("authorization", "").partition(" ")
        matches = hmac.compare_digest(given.strip().encode("latin-1"), token.encode())
        if scheme.lower() != "bearer" or not matches:
            raise Refused(401, "A token is needed. Send the header `Authorization: Bearer TOKEN`.")
        return
    # Without a token, being on this machine is the credential. A web page elsewhere must not
    # borrow it from the user's browser, by posting here or by rebinding its own name.
    if not _is_local(request):
        raise Refused(403, "Without HYPNOMARK_TOKEN set, only this machine's own pages may ask.")


def _is_local(request: HTTPConnection) -> bool:
    """Return whether the request came over loopback, to a local name, and from no other site."""
    server = request.scope.get("server")
    if server and not is_loopback(server[0]):
        return False
    host = request.headers.get("host", "")
    origin = request.headers.get("origin")
    try:
        hostname = urlsplit(f"//{host}").hostname
        same_origin = origin is None or urlsplit(origin).netloc == host
    except ValueError:
        return False
    return hostname is not None and is_loopback(hostname) and same_origin
