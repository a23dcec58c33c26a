"""Take in a request within the limits, and do its work off the event loop."""

import asyncio
import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from starlette.requests import Request

from hypnomark.service.limits import Admission, Limits, Refused
from hypnomark.service.uploads import Form, read_form

T = TypeVar("T")
Checkpoint = Callable[[], None]


class Dispatcher:
    def __init__(self, limits: Limits):
        self.limits, self._admission = limits, Admission(limits)
        # At least two, so that an epoch need not wait behind a night.
        self._workers = ThreadPoolExecutor(min(8, max(2, os.cpu_count() or 1)), "worker")

    async def handle(self, request: Request, work: Callable[[Form, Checkpoint], T]) -> T:
        """`work` calls its checkpoint often. That ends it once time is up or the client is gone."""
        deadline = time.monotonic() + self.limits.max_seconds
        with self._admission.ticket() as ticket:
            try:
                async with asyncio.timeout(self.limits.max_seconds):
                    form = await read_form(request, ticket)
            except TimeoutError:
                raise self.limits.too_slow(408) from None
            departure = asyncio.ensure_future(request.receive())

            def checkpoint() -> None:
                if time.monotonic() > deadline:
                    raise self.limits.too_slow(503)
                if departure.done():
                    raise Refused(499, "The client went away.")

            def start() -> T:
                checkpoint()
                return work(form, checkpoint)

            try:
                return await asyncio.get_running_loop().run_in_executor(self._workers, start)
            finally:
                departure.cancel()
                form.files.clear()  # A traceback may outlive the request, and the upload must not.
