"""Take in a request within the limits, and do its work off the event loop."""

import asyncio
import os
import time
from bisect import bisect_left
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.requests import Request

from hypnomark.service.limits import Admission, Limits, Refused
from hypnomark.service.uploads import Form, read_form

T = TypeVar("T")
Checkpoint = Callable[[], None]
_LANE_BYTES = (4 << 20, 32 << 20)
"""The largest upload in each lane but the last: epochs, short recordings, and then whole nights."""


class Dispatcher:
    """Runs each request's work in a thread, within the service's limits.

    Uploads of a like size share a lane of workers, and wait only for each other. The number of
    workers bounds the memory in use, since a waiting request holds only its upload.
    """

    def __init__(self, limits: Limits):
        self.limits = limits
        self._admission = Admission(limits)
        self.workers_per_lane = min(8, max(2, os.cpu_count() or 1))
        self._lanes = [
            ThreadPoolExecutor(self.workers_per_lane, "worker") for _ in range(len(_LANE_BYTES) + 1)
        ]

    async def handle(self, request: Request, work: Callable[[Form, Checkpoint], T]) -> T:
        """Read the request's form, and return what `work` makes of it.

        `work` must call its checkpoint often, which raises once time is up or the client is gone.
        """
        deadline = time.monotonic() + self.limits.max_seconds
        with self._admission.ticket() as ticket:
            try:
                async with asyncio.timeout(self.limits.max_seconds):
                    form = await read_form(request, ticket)
            except TimeoutError:
                raise self.limits.too_slow(408) from None
            disconnect = asyncio.ensure_future(request.receive())

            def checkpoint() -> None:
                if time.monotonic() > deadline:
                    raise self.limits.too_slow(503)
                if disconnect.done():
                    raise _client_gone()

            def start() -> T:
                checkpoint()
                return work(form, checkpoint)

            job = self._lanes[bisect_left(_LANE_BYTES, ticket.received)].submit(start)
            answer = asyncio.wrap_future(job)
            try:
                await asyncio.wait(
                    (answer, disconnect),
                    timeout=deadline - time.monotonic(),
                    return_when=asyncio.FIRST_COMPLETED,
                )
                # Only a job that still waits can be cancelled. One that runs ends at its next
                # checkpoint, and keeps its place until then.
                if job.cancel():
                    raise _client_gone() if disconnect.done() else self.limits.too_slow(503)
                return await answer
            finally:
                answer.cancel()
                disconnect.cancel()
                form.files.clear()  # A traceback may outlive the request, and the upload must not.


def _client_gone() -> Refused:
    return Refused(499, "The client went away.")
