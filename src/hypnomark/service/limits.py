"""Bounds on a request's size, its time and the work in progress."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields

from hypnomark.errors import HypnomarkError, InputError

MAX_HELD_BYTES = 16 << 20
"""A larger file waits in the temporary folder, and not in memory."""
MAX_SILENT_SECONDS = 60
"""An upload that sends nothing for this long gives its room back."""
MAX_FRAME_BYTES = 4 << 20
"""The most samples that a stream may send in one message."""
_SMALL_SHARE = 256
"""Uploads of up to 1/256 of the limit are admitted however much room the large ones hold."""


class Refused(HypnomarkError):
    """A request that the service turns away, with its HTTP status."""

    def __init__(self, status: int, message: str):
        super().__init__(message)
        self.status = status


def no_temporary_room(cause: str | None) -> Refused:
    """Return the refusal of an upload that the temporary folder cannot hold."""
    return Refused(
        503,
        f"The server cannot hold the upload ({cause}). Give it a temporary folder with room, "
        "in TMPDIR.",
    )


@dataclass(frozen=True)
class Limits:
    """The service's limits. Each is set by `HYPNOMARK_` and its name in capitals."""

    max_upload_mb: int = 1024
    """Eight hours of 19 channels at 500 Hz are 550 MB as EDF."""
    max_seconds: int = 300
    """The time from a request's first byte to its answer."""
    max_requests: int = 64
    """The number of requests that may be uploading, waiting or being worked on."""
    max_streams: int = 64
    """The number of live streams that may be open."""
    max_idle_seconds: int = 120
    """How long a stream may send nothing."""

    @classmethod
    def from_environment(cls) -> "Limits":
        """Read the limits that the environment sets, and keep the defaults of the rest."""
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

    @property
    def frame_bytes(self) -> int:
        return min(MAX_FRAME_BYTES, self.upload_bytes)

    def too_large(self) -> Refused:
        """Return the refusal of an upload that is over the limit."""
        return Refused(
            413,
            f"The upload is over the limit of {self.max_upload_mb} MB. Send the EEG channels "
            "alone, or raise HYPNOMARK_MAX_UPLOAD_MB on the server.",
        )

    def too_slow(self, status: int) -> Refused:
        """Return the refusal of a request that ran out of time."""
        return Refused(
            status,
            f"The request took over the limit of {self.max_seconds} s, and its work was stopped. "
            "Send less, or raise HYPNOMARK_MAX_SECONDS on the server.",
        )


class Admission:
    """The requests in progress and their room. Only the event loop's thread uses it."""

    def __init__(self, limits: Limits):
        self.limits = limits
        self.tickets: set[Ticket] = set()

    @property
    def requests(self) -> int:
        return len(self.tickets)

    @property
    def held(self) -> int:
        """Bytes that have arrived, or that an admitted request has announced."""
        return sum(ticket.size for ticket in self.tickets)

    @contextmanager
    def ticket(self) -> Iterator["Ticket"]:
        """Admit a request, and give back its place and its room however the block ends."""
        if self.requests >= self.limits.max_requests:
            raise Refused(429, f"{self.requests} requests are in progress. Try again shortly.")
        ticket = Ticket(self)
        self.tickets.add(ticket)
        try:
            yield ticket
        finally:
            self.tickets.remove(ticket)


@dataclass(eq=False)
class Ticket:
    """One request's share of the room for uploads."""

    admission: Admission
    size: int = 0
    """The bytes that are set aside for it."""
    received: int = 0

    def reserve(self, size: int) -> None:
        """Set aside room for the announced size, so that a refusal comes before the body does."""
        self._hold(size)
        if size <= MAX_HELD_BYTES:
            return
        try:
            free = shutil.disk_usage(tempfile.gettempdir()).free
        except OSError as error:
            raise no_temporary_room(error.strerror) from None
        awaited = sum(ticket.size - ticket.received for ticket in self.admission.tickets)
        if awaited > free:
            raise no_temporary_room(f"{free >> 20} MB are free, and {awaited >> 20} MB are to come")

    def grow(self, size: int) -> None:
        """Count bytes that arrived. An upload that announced no size takes its room as it goes."""
        self.received += size
        if self.received > self.size:
            self._hold(self.received)

    def _hold(self, size: int) -> None:
        """Set `size` bytes aside, or refuse. All uploads together may fill twice one's limit."""
        limits = self.admission.limits
        if size > limits.upload_bytes:
            raise limits.too_large()
        is_small = size <= limits.upload_bytes // _SMALL_SHARE
        if not is_small and self.admission.held - self.size + size > 2 * limits.upload_bytes:
            raise Refused(503, "Other large uploads are in progress. Try again shortly.")
        self.size = size
