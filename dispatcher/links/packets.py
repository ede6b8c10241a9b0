"""The two MQTT packets that carry all the traffic: PUBLISH and its acknowledgement. No IO.

paho reads each packet with three system calls and, in version 5, builds objects for properties
that we never use. That costs more than everything else that is done with a reading.
"""

from collections.abc import Iterator

from dispatcher.links.dialect import Outgoing

# A packet's first byte.
PUBLISH, PUBACK = 0x30, 0x40
QOS_1, RETAIN, DUPLICATE = 0x02, 0x01, 0x08

FIRST_FAILURE = 0x80  # of the reason codes


class Splitter:
    """Cuts a stream into packets, however it was cut on its way."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """The first byte and the body of each packet that is now whole. Raises ValueError."""
        buffer = self._buffer
        buffer += data
        while found := _read_length(buffer, 1):
            length, start = found
            end = start + length
            if end > len(buffer):
                return
            packet = buffer[0], bytes(buffer[start:end])
            del buffer[:end]
            yield packet


def is_publish(first: int) -> bool:
    """At QoS 0 or 1."""
    return first & ~(QOS_1 | RETAIN | DUPLICATE) == PUBLISH


def read_publish(first: int, body: bytes, speaks_5: bool) -> tuple[str, bytes, bytes]:
    """The topic, the payload and the answer, which is empty at QoS 0. Raises ValueError."""
    at = 2 + int.from_bytes(body[:2])
    topic, answer = body[2:at].decode(), b""
    if first & QOS_1:
        answer = b"\x40\x02" + body[at : at + 2]
        at += 2
    if speaks_5:  # skip the properties; we allow no topic alias
        at = sum(_read_length(body, at) or (len(body), 1))
    if at > len(body) or not topic:
        raise ValueError("a malformed PUBLISH packet")
    return topic, body[at:], answer


def read_puback(body: bytes) -> tuple[int, int]:
    """The packet id and the reason code."""
    return int.from_bytes(body[:2]), body[2] if len(body) > 2 else 0


def write_publish(message: Outgoing, packet_id: int, speaks_5: bool) -> bytes:
    """Raises ValueError for what would make the broker hang up."""
    topic, payload, qos, retain = message
    if not topic or "+" in topic or "#" in topic or qos not in (0, 1):
        raise ValueError(f"cannot publish on {topic!r} at QoS {qos}")
    name = topic.encode()
    head = len(name).to_bytes(2) + name + packet_id.to_bytes(2) * qos + b"\0" * speaks_5
    packet, length = bytearray((PUBLISH | qos * QOS_1 | retain,)), len(head) + len(payload)
    while length > 0x7F:
        packet.append(length & 0x7F | 0x80)
        length >>= 7
    packet.append(length)
    return b"".join((packet, head, payload))


def _read_length(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """A number of one to four bytes, and where it ends. None if the data end first."""
    value = 0
    for shift in 0, 7, 14, 21:
        if at >= len(data):
            return None
        byte = data[at]
        value, at = value | (byte & 0x7F) << shift, at + 1
        if byte < 0x80:
            return value, at
    raise ValueError("a length of more than four bytes")
