"""The shipped Caddyfile in real Caddy, in front of two small servers that stand in for replicas."""

import os
import socket
import ssl
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from caddy_version import retries_uploads
from studies import free_port, needs, running, wait_until

CADDYFILE = (Path(__file__).parents[2] / "serving/Caddyfile").read_text()
DATA, HEADERS, RST_STREAM, SETTINGS = 0, 1, 3, 4
END_STREAM, END_HEADERS, CANCEL = 1, 4, 8


class Replica(BaseHTTPRequestHandler):
    """Answers with its port and the size of the body that it got."""

    def do_GET(self, size=0):
        answer = f"{self.server.server_port} {size}".encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def do_POST(self):
        self.server.uploads.append("begun")
        size = int(self.headers["Content-Length"])
        if len(self.rfile.read(size)) == size:
            self.do_GET(size)
        else:
            self.server.uploads.append("cut")

    def log_message(self, *arguments):
        pass


@pytest.fixture
def site(tmp_path):
    with ExitStack() as stack:
        replicas, uploads, port = [], [], free_port()
        for _ in range(2):
            replica = stack.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), Replica))
            replica.uploads = uploads
            threading.Thread(target=replica.serve_forever, args=(0.02,), daemon=True).start()
            stack.callback(replica.shutdown)
            replicas.append(replica)
        # A socket's path must be short.
        sockets = stack.enter_context(tempfile.TemporaryDirectory())
        env = {
            "HYPNOMARK_SITE": f"localhost:{port}",
            "HYPNOMARK_BIND": "127.0.0.1",
            "HYPNOMARK_UPSTREAMS": " ".join(f"127.0.0.1:{x.server_port}" for x in replicas),
            "HYPNOMARK_CADDY_ADMIN": f"unix/{sockets}/admin.sock",
            "XDG_DATA_HOME": str(tmp_path),
            "XDG_CONFIG_HOME": str(tmp_path),
        }
        (tmp_path / "Caddyfile").write_text(CADDYFILE)
        stack.enter_context(running(needs("caddy"), "run", log=tmp_path / "caddy.log", **env))
        root = tmp_path / "caddy/pki/authorities/local/root.crt"
        trust = wait_until(lambda: ssl.create_default_context(cafile=root))
        client = stack.enter_context(
            httpx.Client(
                base_url=f"https://localhost:{port}",
                verify=trust,
                timeout=60,
                trust_env=False,
                limits=httpx.Limits(max_keepalive_connections=0),
            )
        )
        wait_until(lambda: client.get("/").is_success)
        yield SimpleNamespace(
            client=client,
            port=port,
            root=root,
            env=env,
            log=tmp_path / "caddy.log",
            replicas=replicas,
            uploads=uploads,
        )


def answering(site):
    """The ports of the replicas that get requests. Idle ones are chosen at random."""
    return {int(site.client.get("/").raise_for_status().text.split()[0]) for _ in range(30)}


def frame(kind, payload=b"", flags=0, stream=1):
    return len(payload).to_bytes(3) + bytes([kind, flags]) + stream.to_bytes(4) + payload


def cancel_an_http2_upload(site, cancel):
    """Begin an upload, and call `cancel` with the connection once a replica is reading it."""
    headers = {
        ":method": "POST",
        ":scheme": "https",
        ":path": "/predict",
        ":authority": f"localhost:{site.port}",
        "content-length": "1000000",
    }
    # HPACK's plainest form: a zero byte, then the name and the value, each after its length.
    block = "".join(f"\0{chr(len(k))}{k}{chr(len(v))}{v}" for k, v in headers.items()).encode()
    trust = ssl.create_default_context(cafile=site.root)
    trust.set_alpn_protocols(["h2"])
    plain = socket.create_connection(("127.0.0.1", site.port))
    site.uploads.clear()
    with plain, trust.wrap_socket(plain, server_hostname="localhost") as connection:
        connection.sendall(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + frame(SETTINGS, stream=0))
        connection.sendall(frame(HEADERS, block, END_HEADERS) + frame(DATA, bytes(16000)))
        wait_until(lambda: "begun" in site.uploads, pause=0.01)
        cancel(connection)
        wait_until(lambda: "cut" in site.uploads, pause=0.01)


def test_a_cancelled_http2_upload_takes_no_replica_out_of_service(site):
    for cancel in (
        lambda connection: connection.sendall(frame(RST_STREAM, CANCEL.to_bytes(4))),
        lambda connection: connection.sendall(frame(DATA, flags=END_STREAM)),
        lambda connection: connection.close(),
    ):
        cancel_an_http2_upload(site, cancel)
        assert answering(site) == {replica.server_port for replica in site.replicas}


def test_uploads_arrive_whole_at_the_other_replica_when_one_is_gone(site):
    gone, left = site.replicas
    gone.shutdown()
    gone.server_close()
    if not retries_uploads():
        wait_until(lambda: "HTTP request failed" in site.log.read_text())  # The health check.
        assert answering(site) == {left.server_port}
    for _ in range(10):
        assert site.client.post("/", content=bytes(50000)).text == f"{left.server_port} 50000"


def test_a_reload_applies_a_change_and_lets_an_upload_in_progress_finish(site):
    reloaded, kept = threading.Event(), site.replicas[1].server_port

    def body():
        yield bytes(16000)
        reloaded.wait(120)
        yield bytes(16000)

    with ThreadPoolExecutor() as pool:
        upload = pool.submit(
            site.client.post, "/", content=body(), headers={"Content-Length": "32000"}
        )
        try:
            wait_until(lambda: site.uploads)
            subprocess.run(
                ["caddy", "reload", "--adapter", "caddyfile", "--config", "-"],
                input=CADDYFILE.replace("31536000", "60").encode(),
                env=os.environ | site.env | {"HYPNOMARK_UPSTREAMS": f"127.0.0.1:{kept}"},
                check=True,
                timeout=60,
            )
        finally:
            reloaded.set()
        assert upload.result().text.endswith(" 32000")
    assert answering(site) == {kept}
    assert site.client.get("/").headers["Strict-Transport-Security"] == "max-age=60"
