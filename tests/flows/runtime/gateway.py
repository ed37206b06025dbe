"""A gateway on the loopback in front of a test's Prefect server, which passes only some of the traffic."""

import re
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from websockets.server import ServerProtocol


@contextmanager
def gateway(api_url, websockets, blocks=lambda request_line: False, status=None):
    """Yield the address of the API behind the gateway.

    `websockets` are "refused", or "mute": accepted and kept alive, with no message ever sent. A request that
    it `blocks` gets the `status`, or no answer at all.
    """
    api = urlsplit(api_url)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(OSError):
                self.route(b"".join(iter(lambda: self.rfile.readline().rstrip() + b"\r\n", b"\r\n")))

        def route(self, head):
            length = re.search(rb"(?i)content-length: (\d+)", head)
            body = self.rfile.read(int(length[1]) if length else 0)
            if b"upgrade: websocket" in head.lower():
                self.answer(403) if websockets == "refused" else self.keep_alive(head)
            elif blocks(head.partition(b"\r\n")[0]):
                self.answer(status) if status else self.rfile.read()
            elif head:
                self.pass_on(
                    re.sub(rb"(?i)connection: .*\n", b"", head) + b"Connection: close\r\n\r\n" + body
                )

        def answer(self, code):
            self.wfile.write(b"HTTP/1.1 %d Gateway\r\nContent-Length: 0\r\nConnection: close\r\n\r\n" % code)

        def pass_on(self, request):
            with socket.create_connection((api.hostname, api.port)) as server:
                server.sendall(request)
                while data := server.recv(1 << 16):
                    self.wfile.write(data)

        def keep_alive(self, head):
            protocol = ServerProtocol()
            protocol.receive_data(head + b"\r\n")
            protocol.send_response(protocol.accept(protocol.events_received()[0]))
            while True:
                self.wfile.write(b"".join(protocol.data_to_send()))
                if protocol.close_expected() or not (data := self.rfile.read1()):
                    return
                protocol.receive_data(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}{api.path}"
        finally:
            server.shutdown()
