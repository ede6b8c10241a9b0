"""Ports for servers that must be told their port before they start."""

import atexit
import errno
import secrets
import socket
from collections import deque

# Below the range from which Linux, macOS and Windows serve port 0 and outgoing connections.
PORTS = range(15_000, 32_000)
HELD = 100  # far more than one test asks for

_claims = deque()


def free_port():
    """A port that no other call gives, in this process or another, while its server is down.

    The claim is a UDP socket of the same number, which leaves the TCP port to the server.
    """
    while True:
        address = "127.0.0.1", secrets.choice(PORTS)
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            claim.bind(address)
            with socket.socket() as probe:
                probe.bind(address)
        except OSError as error:
            claim.close()
            if error.errno not in (errno.EADDRINUSE, errno.EACCES):
                raise
            continue
        _claims.append(claim)
        _release(keep=HELD)
        return address[1]


@atexit.register
def _release(keep=0):
    while len(_claims) > keep:
        _claims.popleft().close()
