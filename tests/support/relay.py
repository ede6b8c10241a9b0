"""A TCP relay in front of a test's broker, to leave connections half open."""

import socket
import socketserver
import threading
from contextlib import suppress


class Relay(socketserver.ThreadingTCPServer):
    """After `hold`, the open connections pass nothing on, not even their end, until `release`.

    After `cut`, neither do new ones.
    """

    daemon_threads = True

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), None)
        self.port = self.server_address[1]
        self._upstream = server.host, server.port
        self._gates = []
        self._cut = False
        self._admitting = threading.Lock()  # or a connection made during `cut` could stay open
        threading.Thread(target=self.serve_forever, args=[0.05]).start()

    def __exit__(self, *_):
        self.release()
        self.shutdown()
        self.server_close()

    def hold(self):
        for gate in self._gates:
            gate.clear()

    def cut(self):
        with self._admitting:
            self._cut = True
            self.hold()

    def release(self):
        self._cut = False
        for gate in self._gates:
            gate.set()

    def finish_request(self, client, _address):
        gate = threading.Event()
        with self._admitting:
            self._gates.append(gate)
            if not self._cut:
                gate.set()
        with suppress(OSError), socket.create_connection(self._upstream) as broker:
            threading.Thread(target=_pump, args=(broker, client, gate), daemon=True).start()
            _pump(client, broker, gate)


def _pump(source, sink, gate):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65_536):
            gate.wait()
            sink.sendall(data)
    gate.wait()
    with suppress(OSError):
        sink.shutdown(socket.SHUT_RDWR)
