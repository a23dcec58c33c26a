"""The WebSocket, in the real BentoML server and behind the shipped Caddyfile."""

import shutil
import ssl
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from course_models import LABELS, SFREQ, bento_serving, course_predictor, edf_bytes, simulated_eeg
from starlette.requests import HTTPConnection
from stream_client import Rejected, StreamClient
from studies import free_port, needs, running, wait_until

from hypnomark.service.access import authorise
from hypnomark.service.limits import Refused

TOKEN = {"Authorization": "Bearer secret"}
OPENING = {"channels": LABELS, "sfreq": SFREQ}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bento")
    predictor = course_predictor(folder / "models")
    limits = {"HYPNOMARK_MAX_STREAMS": "3", "HYPNOMARK_MAX_IDLE_SECONDS": "4"}
    with bento_serving(folder, HYPNOMARK_TOKEN="secret", **limits) as client:
        client.headers.update(TOKEN)
        client.predictor = predictor
        yield client
        assert "Traceback" not in client.log.read_text()


@pytest.fixture(autouse=True)
def no_stream_is_left_open(server):
    yield
    wait_until(lambda: "hypnomark_open_streams 0.0" in server.get("/metrics").text)


def assert_streams_like_python(client, predictor):
    stream, samples = predictor.stream(channels=LABELS, sfreq=SFREQ), simulated_eeg(200)
    samples[0, 7000] = np.nan
    first = client.ask(OPENING)
    assert first["courses"][0]["trust"]["tag"] == "validated for the shape only"
    assert "research" in first["notice"]
    steps = [(piece, stream.push(piece)) for piece in np.split(samples, [1, 2999, 9500], axis=1)]
    steps.append(({"gap": 45}, stream.gap(45)))
    steps.append((samples, stream.push(samples)))
    steps.append(({"anchor": {"seconds": 120, "value": 9}}, stream.anchor(120, 9)))
    for message, points in steps:
        update = client.ask(message)
        assert update["points"] == [point.model_dump() for point in points]
    assert update["seconds"] == 445
    assert update["courses"][0]["trust"]["validated"]


def test_the_socket_gives_the_points_of_a_stream_in_python(server):
    with StreamClient(server.port, TOKEN) as client:
        assert_streams_like_python(client, server.predictor)


def test_it_does_so_through_caddy(server, tmp_path):
    port = free_port()
    shutil.copy(Path(__file__).parents[2] / "serving/Caddyfile", tmp_path)
    env = {
        "HYPNOMARK_SITE": f"localhost:{port}",
        "HYPNOMARK_BIND": "127.0.0.1",
        "HYPNOMARK_UPSTREAMS": f"127.0.0.1:{server.port}",
        "XDG_DATA_HOME": str(tmp_path),
        "XDG_CONFIG_HOME": str(tmp_path),
    }
    with running(needs("caddy"), "run", log=tmp_path / "caddy.log", **env):
        root = tmp_path / "caddy/pki/authorities/local/root.crt"
        tls = wait_until(lambda: ssl.create_default_context(cafile=root))
        with wait_until(lambda: StreamClient(port, TOKEN, tls=tls)) as client:
            assert_streams_like_python(client, server.predictor)
        with pytest.raises(Rejected, match="401"):
            StreamClient(port, tls=tls)


def test_an_upload_gets_its_anchored_course_and_the_model_is_listed(server):
    files = {"file": ("night.edf", edf_bytes(simulated_eeg(400)))}
    fields = {"anchor": "60=7", "sleep": "true", "csv": "true"}
    (course,) = server.post("/predict", files=files, data=fields).json()["courses"]
    assert course["values"][1] == pytest.approx(7)
    assert [model["kind"] for model in server.get("/models").json()] == ["course"]
    assert server.get("/stream").status_code == 426


@pytest.mark.parametrize(
    ("headers", "path", "status"),
    [
        ({}, "/stream", 401),
        ({"Authorization": "Bearer wrong"}, "/stream", 401),
        (TOKEN, "/predict", 404),
        ({}, "/readyz", 404),
    ],
)
def test_a_handshake_is_refused_as_a_request_is(server, headers, path, status):
    with pytest.raises(Rejected) as refusal:
        StreamClient(server.port, headers, path=path)
    assert refusal.value.status == status


def test_without_a_token_only_this_machines_own_pages_may_stream():
    def handshake(**headers):
        pairs = [(name.encode(), value.encode()) for name, value in headers.items()]
        return HTTPConnection({"type": "websocket", "headers": pairs, "server": ("127.0.0.1", 1)})

    authorise(handshake(host="localhost:1", origin="http://localhost:1"), "")
    for headers in ({"host": "site.test"}, {"host": "localhost:1", "origin": "http://site.test"}):
        with pytest.raises(Refused, match="own pages"):
            authorise(handshake(**headers), "")


@pytest.mark.parametrize(
    ("messages", "status", "cause"),
    [
        ([b"1234"], 400, "opens with text"),
        (["{"], 422, "Invalid JSON"),
        ([{"channels": LABELS, "rate": 100}], 422, "`rate`"),
        ([OPENING | {"channels": ["C3-M2"]}], 422, "Export the recording with these electrodes"),
        ([OPENING | {"target": "GH"}], 404, "No course model estimates `GH`"),
        ([OPENING | {"alias": "other"}], 404, "alias `other`"),
        ([OPENING | {"sfreq": 90_000}], 413, "An epoch of these channels"),
        ([OPENING, b"12345"], 422, "whole samples of 4 channels"),
        ([OPENING, bytes((4 << 20) + 16)], 413, "Send less at once"),
        ([OPENING, {"gap": -1}], 422, "a gap is from 0"),
        ([OPENING, {}], 422, "either `gap` or `anchor`"),
    ],
)
def test_a_bad_message_gets_an_error_and_ends_the_stream(server, messages, status, cause):
    with StreamClient(server.port, TOKEN) as client:
        *_, last = map(client.ask, messages)
        assert (last["status"], cause in last["error"]) == (status, True), last
        assert client.close_code() == (1009 if status == 413 else 1008)


def test_a_refused_anchor_does_not_end_the_stream(server):
    with StreamClient(server.port, TOKEN) as client:
        client.ask(OPENING)
        assert "negative" in client.ask({"anchor": {"seconds": -5, "value": 1}})["error"]
        assert client.ask(simulated_eeg(30))["points"][0]["value"]


def test_streams_are_limited_in_number_and_an_idle_one_is_ended(server):
    with ExitStack() as stack:
        clients = [stack.enter_context(StreamClient(server.port, TOKEN)) for _ in range(3)]
        with pytest.raises(Rejected, match=r"429.*3 streams are open"):
            StreamClient(server.port, TOKEN)
        assert [client.receive()["status"] for client in clients] == [408] * 3
