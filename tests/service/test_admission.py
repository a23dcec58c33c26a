"""Who is admitted and who goes first, on a real server whose work ends when the test says so."""

import queue
import shutil
import socket
import threading
from contextlib import ExitStack, suppress

import pytest
import uvicorn
from hypothesis import given
from hypothesis import strategies as st
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from studies import wait_until

from hypnomark.reading import read_results
from hypnomark.service import dispatcher, uploads
from hypnomark.service.limits import Admission, Limits, Refused
from hypnomark.service.metrics import Metrics
from hypnomark.service.middleware import Middleware

MB = 1 << 20
EPOCH, NAP, NIGHT = 500, 5000, 50_000
"""Bytes that fall in each of the lanes, as the tests scale them down."""


class Server:
    """The work on a file named `slow` waits for `finish`, and a `.csv` is read as a table."""

    def __init__(self, stack, limits):
        self.stack, self.started, self.finish = stack, queue.Queue(), threading.Event()
        self.dispatcher = dispatcher.Dispatcher(limits)
        self.admission = self.dispatcher._admission
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.address = listener.getsockname()
        app = Middleware(self.route, ["/predict"], [], Metrics())
        server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None))
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        stack.callback(self.finish.set)

    async def route(self, scope, receive, send):
        answer = await self.dispatcher.handle(Request(scope, receive), self.work)
        await PlainTextResponse(answer)(scope, receive, send)

    def work(self, form, checkpoint):
        (upload,) = form.files["file"]
        self.started.put(upload.name)
        if upload.name == "slow":
            self.finish.wait()
        if upload.name.endswith(".csv"):
            read_results(upload, row_by_row=True)
        return upload.name

    def connect(self, *headers):
        connection = self.stack.enter_context(socket.create_connection(self.address, 60))
        lines = (
            "POST /predict HTTP/1.1",
            "host: localhost",
            "content-type: multipart/form-data; boundary=b",
            *headers,
        )
        connection.sendall("\r\n".join(lines).encode() + b"\r\n\r\n")
        return connection

    def announce(self, size):
        """An admitted upload whose body does not come."""
        connection = self.connect(f"content-length: {size}", "expect: 100-continue")
        assert status_of(connection) == 100
        return connection

    def upload(self, name, content):
        body = form_of(name, content)
        connection = self.connect(f"content-length: {len(body)}")
        connection.sendall(body)
        return connection

    def occupy_workers(self, size):
        running = [
            self.upload("slow", bytes(size)) for _ in range(self.dispatcher.workers_per_lane)
        ]
        for _ in running:
            assert self.started.get(timeout=60) == "slow"
        return running

    def wait_for_uploads(self, count):
        def whole():
            tickets = self.admission.tickets.copy()
            return len(tickets) == count and all(0 < x.received == x.size for x in tickets)

        wait_until(whole, pause=0.01)


def form_of(name, content):
    head = f'--b\r\ncontent-disposition: form-data; name="file"; filename="{name}"\r\n\r\n'
    return head.encode() + content + b"\r\n--b--\r\n"


def status_of(connection):
    return int(connection.recv(4096).split()[1])


@pytest.fixture
def serve(monkeypatch):
    monkeypatch.delenv("HYPNOMARK_TOKEN", raising=False)
    monkeypatch.setattr(dispatcher, "_LANE_BYTES", (2 * EPOCH, 2 * NAP))
    with ExitStack() as stack:
        yield lambda **limits: Server(stack, Limits(**limits))


def test_an_upload_without_room_is_refused_before_its_body_is_sent(serve):
    server = serve(max_upload_mb=1)
    server.announce(MB)
    server.announce(MB)
    assert status_of(server.connect(f"content-length: {MB}")) == 503
    asking = server.connect(f"content-length: {MB}", "expect: 100-continue")
    answer = asking.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 503") and b"connection: close" in answer
    assert status_of(server.upload("epoch", bytes(EPOCH))) == 200


def test_a_full_temporary_folder_is_reported_before_the_body_is_sent(serve, monkeypatch):
    nearly_full = shutil.disk_usage(".")._replace(free=50 * MB)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: nearly_full)
    server = serve()
    server.announce(30 * MB)
    refused = server.connect(f"content-length: {30 * MB}", "expect: 100-continue")
    answer = refused.makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 503") and b"TMPDIR" in answer


def test_an_upload_of_unknown_size_cannot_take_reserved_room(serve):
    server = serve(max_upload_mb=1)

    def in_chunks():
        body, connection = form_of("a", bytes(NIGHT)), server.connect("transfer-encoding: chunked")
        connection.sendall(b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body))
        return status_of(connection)

    server.announce(MB)
    assert in_chunks() == 200
    server.announce(MB)
    assert in_chunks() == 503


def test_a_cancelled_upload_gives_its_room_back(serve):
    server = serve(max_upload_mb=1)
    cancelled = server.announce(MB)
    cancelled.sendall(form_of("a", bytes(NIGHT))[:1000])
    assert server.admission.held == MB
    cancelled.close()
    server.wait_for_uploads(0)
    assert server.admission.held == 0


def test_a_stalled_upload_gives_its_room_back(serve, monkeypatch):
    monkeypatch.setattr(uploads, "MAX_SILENT_SECONDS", 0.05)
    server = serve()
    answer = server.connect(f"content-length: {MB}").makefile("rb").read()
    assert answer.startswith(b"HTTP/1.1 408") and b"Nothing of the upload arrived" in answer
    assert (server.admission.requests, server.admission.held) == (0, 0)


def test_a_waiting_request_whose_client_left_gives_its_place_back_and_never_runs(serve):
    server = serve()
    running = server.occupy_workers(NIGHT)
    waiting = server.upload("left", bytes(NIGHT))
    server.wait_for_uploads(len(running) + 1)
    waiting.close()
    server.wait_for_uploads(len(running))
    server.finish.set()
    assert status_of(server.upload("next", bytes(NIGHT))) == 200
    assert list(server.started.queue) == ["next"]


def test_a_waiting_request_is_answered_when_its_time_is_up(serve):
    server = serve()
    running = server.occupy_workers(NIGHT)
    server.dispatcher.limits = Limits(max_seconds=1)
    assert status_of(server.upload("late", bytes(NIGHT))) == 503
    assert server.admission.requests == len(running) and server.started.empty()


def test_short_recordings_pass_longer_ones_which_wait_for_a_worker(serve):
    server = serve()
    nights = [*server.occupy_workers(NIGHT), server.upload("night", bytes(NIGHT))]
    server.wait_for_uploads(len(nights))
    assert status_of(server.upload("nap", bytes(NAP))) == 200
    assert server.started.get_nowait() == "nap"
    naps = server.occupy_workers(NAP)
    assert status_of(server.upload("epoch", bytes(EPOCH))) == 200
    assert list(server.started.queue) == ["epoch"]
    server.finish.set()
    assert {status_of(connection) for connection in (*nights, *naps)} == {200}
    assert list(server.started.queue) == ["epoch", "night"]


def test_a_table_with_too_many_rows_is_refused(serve):
    connection = serve().upload("people.csv", b"id,GLU\n" + b"P1,5.1\n" * 20_000)
    answer = b""
    while not answer.endswith(b"}"):
        answer += connection.recv(4096) or b"}"
    assert b" 422 " in answer and b"people.csv: it has over 20,000 lines" in answer


@given(st.lists(st.tuples(st.integers(0, 2 * MB), st.booleans()), max_size=12))
def test_room_is_bounded_and_an_admitted_upload_is_never_refused(requests):
    admission, admitted = Admission(Limits(max_upload_mb=1, max_requests=8)), []
    with ExitStack() as stack:
        for size, announced in requests:
            with suppress(Refused), ExitStack() as attempt:
                ticket = attempt.enter_context(admission.ticket())
                if announced:
                    ticket.reserve(size)
                    admitted.append((ticket, size))
                else:
                    ticket.grow(size)
                stack.push(attempt.pop_all())
            assert admission.held <= 2 * MB + 8 * MB // 256
        for ticket, size in admitted:
            ticket.grow(size)
            assert ticket.size == size
    assert (admission.requests, admission.held) == (0, 0)
