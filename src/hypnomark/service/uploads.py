"""Read a multipart form. The frameworks' own parsers would put files on disk in the clear."""

import asyncio
import io
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import TypeVar

from pydantic import ValidationError
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.requests import Request

from hypnomark.errors import suggest
from hypnomark.foundation.schema import Record
from hypnomark.reading.limits import SERVED_TABLE
from hypnomark.reading.source import Upload
from hypnomark.service.limits import (
    MAX_HELD_BYTES,
    MAX_SILENT_SECONDS,
    Refused,
    Ticket,
    no_temporary_room,
)
from hypnomark.service.spool import Spool

_MAX_PARTS = 2000
_MAX_FIELD_BYTES = 16_384
_MAX_NAME_LENGTH = 200
_MAX_DEPTH = 12
_HOW = "Send it as multipart/form-data, as in `curl -F file=@night.edf`."

R = TypeVar("R", bound=Record)


@dataclass
class Form:
    """A request's files and text fields, by the names that they were sent under."""

    files: dict[str, list[Upload]] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)

    def fields(self, kind: type[R], file_fields: tuple[str, ...]) -> R:
        """Return the text fields as a `kind`. An unknown name is a slip, and is refused."""
        for name in self.texts.keys() & file_fields:
            raise Refused(400, f"`{name}` must be a file's content, not a URL or a path. {_HOW}")
        allowed = (*file_fields, *kind.model_fields)
        for name in (self.texts.keys() | self.files.keys()) - set(allowed):
            raise Refused(422, f"The field `{name[:40]}` is unknown. {suggest(name, allowed)}")
        for name in self.files.keys() - set(file_fields):
            raise Refused(422, f"`{name}` must be text, but a file was sent.")
        values = {}
        for name, texts in self.texts.items():
            is_list = kind.model_fields[name].annotation == list[str]
            values[name] = texts if is_list else texts[-1]
        try:
            return kind.model_validate(values)
        except ValidationError as error:
            causes = [f"`{fault['loc'][0]}`: {fault['msg']}." for fault in error.errors()]
            raise Refused(422, " ".join(causes)) from None

    def last_file(self, name: str) -> Upload | None:
        """Return the last file that was sent under this name, if any was."""
        return self.files[name][-1] if name in self.files else None

    def recordings(self, name: str = "file") -> list[Upload]:
        """Return the files sent under this name, unsorted, or refuse if there are none."""
        if not self.files.get(name):
            raise Refused(400, f"The request has no `{name}`. {_HOW}")
        return self.files[name]


async def read_form(request: Request, ticket: Ticket) -> Form:
    """Read a request's multipart body, within the room that its ticket allows.

    Whatever the headers can decide is decided first, as reading sends `100 Continue`.
    """
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    if kind.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
        raise Refused(415, f"The recording must be uploaded, not named. {_HOW}")
    length = request.headers.get("content-length", "")
    if length.isdecimal():
        ticket.reserve(int(length))
    try:
        parts = _Parts(parameters[b"boundary"])
        chunks = request.stream()
        while chunk := await _next_chunk(chunks):
            ticket.grow(len(chunk))
            parts.parser.write(chunk)
    except FormParserError:
        raise Refused(400, f"The form is malformed. {_HOW}") from None
    except OSError as error:
        raise no_temporary_room(error.strerror) from None
    if not parts.ended:
        raise Refused(400, "The upload was cut short. Send it again.")
    return parts.form


async def _next_chunk(chunks: AsyncIterator[bytes]) -> bytes:
    """Return the next bytes of the body, or none at its end."""
    try:
        async with asyncio.timeout(MAX_SILENT_SECONDS):
            return await anext(chunks, b"")
    except TimeoutError:
        raise Refused(
            408, f"Nothing of the upload arrived for {MAX_SILENT_SECONDS} s. Send it again."
        ) from None


def _folder_and_name(sent: str) -> tuple[str, str]:
    """Split a file name as a client sent it, such as `lab/P07/night.edf`.

    The folders only tell which files belong together, and are never used as a path.
    """
    path = PureWindowsPath(sent)
    parts = [part[-_MAX_NAME_LENGTH:] for part in path.parts if part not in (path.anchor, "..")]
    if not parts:
        return "", "upload"
    *folders, name = parts[-_MAX_DEPTH:]
    return "/".join(folders), name


class _Parts:
    """Collects a `Form` from the callbacks of the multipart parser."""

    def __init__(self, boundary: bytes):
        self.form = Form()
        self.count = 0
        self.ended = False
        self._header = bytearray()
        self._disposition = b""
        self._content = io.BytesIO()
        self._spool: Spool | None = None
        self.parser = MultipartParser(
            boundary,
            {
                "on_header_field": self._header_data,
                "on_header_value": self._header_data,
                "on_header_end": self._header_end,
                "on_part_data": self._data,
                "on_part_end": self._part_end,
                "on_end": self._end,
            },
        )

    def _header_data(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]
        if len(self._header) > _MAX_FIELD_BYTES:
            raise FormParserError

    def _header_end(self) -> None:
        title = b"content-disposition"
        if self._header.lower().startswith(title):
            self._disposition = bytes(self._header[len(title) :])
        self._header.clear()

    def _data(self, data: bytes, start: int, end: int) -> None:
        if self._spool is None and self._content.tell() > MAX_HELD_BYTES:
            self._spool = Spool()
            self._spool.write(self._content.getvalue())
            self._content = io.BytesIO()
        destination = self._content if self._spool is None else self._spool
        destination.write(memoryview(data)[start:end])

    def _part_end(self) -> None:
        parameters = parse_options_header(self._disposition)[1]
        name = parameters.get(b"name", b"").decode(errors="replace")
        in_memory = self._content.getvalue()
        content = in_memory if self._spool is None else self._spool
        self._content = io.BytesIO()
        self._disposition = b""
        self._spool = None
        self.count += 1
        if self.count > _MAX_PARTS:
            raise Refused(413, f"The form has over {_MAX_PARTS} parts. Send the night as one file.")
        if file_name := parameters.get(b"filename"):
            folder, base = _folder_and_name(file_name.decode(errors="replace"))
            upload = Upload(base, content, table_limit=SERVED_TABLE, folder=folder)
            self.form.files.setdefault(name, []).append(upload)
        elif len(content) > _MAX_FIELD_BYTES:
            raise Refused(400, f"`{name[:40]}` is too long for text, and has no file name. {_HOW}")
        elif text := in_memory.decode(errors="replace").strip():
            self.form.texts.setdefault(name, []).append(text)

    def _end(self) -> None:
        self.ended = True
