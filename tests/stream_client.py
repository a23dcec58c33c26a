"""A small blocking client of the service's WebSocket, for a server on this machine."""

import json
import socket

from wsproto import ConnectionType, WSConnection, events


class Rejected(Exception):
    """A handshake that was answered with an HTTP status."""

    def __init__(self, status, body):
        super().__init__(status, body)
        self.status, self.error = status, json.loads(body)["error"]


class StreamClient:
    def __init__(self, port, headers=None, *, host="localhost", path="/stream", tls=None):
        self._socket = socket.create_connection(("127.0.0.1", port), timeout=120)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if tls:
            self._socket = tls.wrap_socket(self._socket, server_hostname="localhost")
        self._protocol = WSConnection(ConnectionType.CLIENT)
        self._events = self._incoming()
        extra = list((headers or {}).items())
        self._write(events.Request(f"{host}:{port}", path, extra_headers=extra))
        if isinstance(answer := next(self._events), events.RejectConnection):
            with self:
                raise Rejected(answer.status_code, self._joined("body_finished", b""))

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._socket.close()

    def ask(self, message):
        """Send a dict as JSON, an array of (channels, samples) as a frame, or text or bytes."""
        if isinstance(message, dict):
            message = json.dumps(message)
        elif hasattr(message, "shape"):
            message = message.T.astype("<f4").tobytes()
        self._write(events.Message(message))
        return self.receive()

    def receive(self):
        return json.loads(self._joined("message_finished", ""))

    def close_code(self):
        return next(self._events).code

    def _joined(self, is_last, data):
        for event in self._events:
            data += event.data
            if getattr(event, is_last):
                break
        return data

    def _write(self, event):
        self._socket.sendall(self._protocol.send(event))

    def _incoming(self):
        while data := self._socket.recv(1 << 16):
            self._protocol.receive_data(data)
            for event in self._protocol.events():
                if isinstance(event, events.Ping):
                    self._write(event.response())
                else:
                    yield event
