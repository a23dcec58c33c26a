"""Bounds on a request's size, its time and the work in progress."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields

from hypnomark.errors import HypnomarkError, InputError


class Refused(HypnomarkError):
    """A request that the service turns away, with its HTTP status."""

    def __init__(self, status: int, message: str):
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Limits:
    """Each is set by `HYPNOMARK_` and its name in capitals."""

    max_upload_mb: int = 1024
    """Eight hours of 19 channels at 500 Hz are 550 MB as EDF."""
    max_seconds: int = 300
    """From a request's first byte to its answer."""
    max_requests: int = 64
    """Uploading, waiting or being worked on."""

    @classmethod
    def from_environment(cls) -> "Limits":
        given = {}
        for field in fields(cls):
            name = f"HYPNOMARK_{field.name.upper()}"
            if text := os.environ.get(name):
                if not text.isdecimal() or int(text) < 1:
                    raise InputError(f"{name} must be a whole number from 1 up, but is `{text}`.")
                given[field.name] = int(text)
        return cls(**given)

    @property
    def upload_bytes(self) -> int:
        return self.max_upload_mb << 20

    def too_large(self) -> Refused:
        return Refused(
            413,
            f"The upload is over the limit of {self.max_upload_mb} MB. Send the EEG channels "
            "alone, or raise HYPNOMARK_MAX_UPLOAD_MB on the server.",
        )

    def too_slow(self, status: int) -> Refused:
        return Refused(
            status,
            f"The request took over the limit of {self.max_seconds} s, and its work was stopped. "
            "Send less, or raise HYPNOMARK_MAX_SECONDS on the server.",
        )


class Admission:
    """Counts the requests in progress and their bytes. Only the event loop's thread uses it."""

    def __init__(self, limits: Limits):
        self.limits, self.requests, self.held = limits, 0, 0

    @contextmanager
    def ticket(self) -> Iterator["Ticket"]:
        if self.requests >= self.limits.max_requests:
            raise Refused(429, f"{self.requests} requests are in progress. Try again shortly.")
        ticket = Ticket(self)
        self.requests += 1
        try:
            yield ticket
        finally:
            self.requests -= 1
            self.held -= ticket.size


@dataclass
class Ticket:
    admission: Admission
    size: int = 0

    def grow(self, size: int) -> None:
        """All uploads together may fill twice the limit for one."""
        self.size += size
        self.admission.held += size
        if self.size > self.admission.limits.upload_bytes:
            raise self.admission.limits.too_large()
        if self.admission.held > 2 * self.admission.limits.upload_bytes:
            raise Refused(503, "Other large uploads are in progress. Try again shortly.")
