"""The WebSocket that takes a live recording's samples, and answers with its courses' points.

A client sends an `Opening` as JSON, and then binary frames of samples and JSON `Instruction`s. Each
message gets one `Update`, in order. The samples are held in memory alone, an epoch at a time.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager, suppress
from typing import Self, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from starlette.websockets import WebSocket, WebSocketDisconnect

from hypnomark.errors import InputError, Note
from hypnomark.foundation.schema import Record
from hypnomark.models.course.epochs import EPOCH_SECONDS
from hypnomark.models.recipe import NOTICE
from hypnomark.prediction import Predictor
from hypnomark.prediction.answers import CourseInfo, CoursePoint
from hypnomark.prediction.course.stream import Stream
from hypnomark.reading.limits import MAX_CHANNELS
from hypnomark.service.limits import MAX_HELD_BYTES, Limits, Refused
from hypnomark.service.metrics import Metrics
from hypnomark.service.middleware import status_and_message
from hypnomark.service.wording import reworded

_SAMPLE = np.dtype("<f4")
_MAX_TEXT_CHARACTERS = 64 << 10
_WORKERS = 2
_CLOSE_CODES = {413: 1009, 500: 1011, 503: 1011}
"""An HTTP status -> the WebSocket's code for it."""
_POLICY_VIOLATION = 1008
T = TypeVar("T")
M = TypeVar("M", bound=BaseModel)


class _Message(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Opening(_Message):
    """A stream's first message. Its fields are the arguments of `Predictor.stream`."""

    channels: list[str] = Field(min_length=1, max_length=MAX_CHANNELS)
    sfreq: float = Field(gt=0)
    unit: str = "uV"
    target: str | list[str] | None = None
    alias: str | None = None


class Sample(_Message):
    """A measured sample. Its fields are the arguments of `Stream.anchor`."""

    seconds: float
    value: float
    target: str | None = None


class Instruction(_Message):
    """A text message after the opening."""

    gap: float | None = None
    anchor: Sample | None = None

    @model_validator(mode="after")
    def _one_at_a_time(self) -> Self:
        if (self.gap is None) == (self.anchor is None):
            raise ValueError("send either `gap` or `anchor`")
        return self


class Update(Record):
    """The answer to one message. A field that is None is left out."""

    seconds: float
    """The time that the samples and gaps so far add up to."""
    points: tuple[CoursePoint, ...] = ()
    courses: tuple[CourseInfo, ...] | None = None
    """In the first update, and whenever they or the warnings change. So are the next three."""
    warnings: tuple[str, ...] | None = None
    notes: tuple[str, ...] | None = None
    notice: str | None = None
    error: str | None = None
    """Why an anchor was refused. The stream goes on without it."""


class _Session:
    """One client's stream. It turns each message into the JSON of its update."""

    def __init__(self, stream: Stream):
        self.stream = stream
        self._described: tuple[list[CourseInfo], list[str]] | None = None

    def answer(self, message: str | bytes) -> str:
        if isinstance(message, bytes):
            return self.update(self.stream.push(self._samples(message)))
        instruction = _parsed(Instruction, message)
        if instruction.anchor is None:
            return self.update(self.stream.gap(instruction.gap or 0.0))
        try:
            revised = self.stream.anchor(**instruction.anchor.model_dump())
        except InputError as refusal:
            # Unlike lost samples, a refused anchor does not shift the time of what follows.
            return self.update([], error=str(refusal))
        return self.update(revised, may_have_changed=True)

    def update(
        self,
        points: Sequence[CoursePoint],
        error: str | None = None,
        may_have_changed: bool = False,
    ) -> str:
        """Return the update with these points, and with the courses if they have changed."""
        update = Update(seconds=self.stream.seconds, points=tuple(points), error=error)
        if points or may_have_changed:
            courses, warnings = described = self.stream.courses, self.stream.warnings
            if described != self._described:
                self._described = described
                notes = tuple(warning for warning in warnings if isinstance(warning, Note))
                about = {"courses": tuple(courses), "warnings": tuple(warnings), "notes": notes}
                update = update.model_copy(update=about | {"notice": NOTICE})
        absent = {name for name, value in update if value is None}
        return reworded(update).model_dump_json(exclude=absent)

    def _samples(self, frame: bytes) -> np.ndarray:
        channels = len(self.stream.channels)
        if len(frame) % (channels * _SAMPLE.itemsize):
            raise InputError(
                f"A frame of {len(frame)} bytes does not hold whole samples of {channels} "
                "channels. Send little-endian float32, with each instant's channels together."
            )
        return np.frombuffer(frame, _SAMPLE).reshape(-1, channels).T


class Streams:
    """Serves the open streams within the limits, and does their work off the event loop.

    They have workers of their own, so that no uploaded night holds up a live one.
    """

    def __init__(
        self, predictor_for: Callable[[str | None], Predictor], limits: Limits, metrics: Metrics
    ):
        self._predictor_for = predictor_for
        self._limits = limits
        self._metrics = metrics
        self._open = 0
        self._workers = ThreadPoolExecutor(_WORKERS, "stream")

    async def serve(self, socket: WebSocket) -> None:
        """Answer one client until it leaves. An error is sent as JSON, and ends the stream."""
        with self._place(), suppress(WebSocketDisconnect):
            await socket.accept()
            try:
                session = await self._work(self._begin, await self._receive(socket))
                update = session.update([], may_have_changed=True)
                while True:
                    await self._send(socket, update)
                    update = await self._work(session.answer, await self._receive(socket))
            except WebSocketDisconnect:
                raise
            except Exception as error:
                status, message = status_and_message(error)
                async with self._while_client_reads():
                    await socket.send_json({"error": message, "status": status})
                    await socket.close(_CLOSE_CODES.get(status, _POLICY_VIOLATION))

    @contextmanager
    def _place(self) -> Iterator[None]:
        """Count a stream while it is open, or refuse it before its handshake is answered."""
        if self._open >= self._limits.max_streams:
            raise Refused(429, f"{self._open} streams are open. Try again shortly.")
        self._open += 1
        try:
            with self._metrics.streams.track_inprogress():
                yield
        finally:
            self._open -= 1

    def _begin(self, message: str | bytes) -> _Session:
        if isinstance(message, bytes):
            raise Refused(
                400, 'A stream opens with text, such as {"channels": ["C3-M2"], "sfreq": 256}.'
            )
        opening = _parsed(Opening, message)
        epoch_bytes = len(opening.channels) * opening.sfreq * EPOCH_SECONDS * _SAMPLE.itemsize
        if epoch_bytes > MAX_HELD_BYTES:
            raise Refused(
                413,
                f"An epoch of these channels is over the limit of {MAX_HELD_BYTES >> 20} MB. Send "
                "the EEG channels alone, or at a lower rate.",
            )
        predictor = self._predictor_for(opening.alias)
        stream = predictor.stream(**opening.model_dump(exclude={"alias"}))
        for course in stream.courses:
            self._metrics.predictions.labels(course.model.name).inc()
        return _Session(stream)

    async def _work(self, work: Callable[[str | bytes], T], message: str | bytes) -> T:
        return await asyncio.wrap_future(self._workers.submit(work, message))

    async def _receive(self, socket: WebSocket) -> str | bytes:
        limits = self._limits
        try:
            async with asyncio.timeout(limits.max_idle_seconds):
                event = await socket.receive()
        except TimeoutError:
            raise Refused(
                408,
                f"The stream sent nothing for {limits.max_idle_seconds} s. Send samples or a gap "
                "more often, or raise HYPNOMARK_MAX_IDLE_SECONDS on the server.",
            ) from None
        if event["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        is_text = event.get("bytes") is None
        message: str | bytes = event["text"] if is_text else event["bytes"]
        limit = _MAX_TEXT_CHARACTERS if is_text else limits.frame_bytes
        if len(message) > limit:
            raise Refused(
                413, f"A message is over the limit of {limit >> 10} kB. Send less at once."
            )
        return message

    async def _send(self, socket: WebSocket, update: str) -> None:
        async with self._while_client_reads():
            await socket.send_text(update)

    @asynccontextmanager
    async def _while_client_reads(self) -> AsyncIterator[None]:
        """Give up on a client that does not read what is sent within the idle time."""
        try:
            async with asyncio.timeout(self._limits.max_idle_seconds):
                yield
        except TimeoutError:
            raise WebSocketDisconnect from None


def _parsed(kind: type[M], text: str) -> M:
    try:
        return kind.model_validate_json(text)
    except ValidationError as error:
        causes = [
            f"`{'.'.join(map(str, fault['loc']))[:40] or 'message'}`: {fault['msg']}."
            for fault in error.errors()[:5]
        ]
        fields = ", ".join(kind.model_fields)
        raise InputError(
            f"{' '.join(causes)} Send a JSON object. Its fields are {fields}."
        ) from None
