"""Our packets against paho's, which must read what we write and write what we read."""

import random

import paho.mqtt.client as paho
import pytest
from paho.mqtt import _packet
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from dispatcher.links import packets
from dispatcher.links.dialect import Outgoing

TOPIC = "hydro/隔河岩/head"
# Around each size at which a packet's length takes another byte.
SIZES = [0, *range(98, 110), *range(16_354, 16_366), 2_097_152]
VERSIONS = pytest.mark.parametrize("protocol", [paho.MQTTv5, paho.MQTTv311])


def written_by_paho(protocol, message, packet_id, properties=None):
    client, written = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=protocol), []
    client._packet_queue = lambda _, packet, *__: written.append(bytes(packet))
    client._sock = True
    topic, *rest = message
    client._send_publish(packet_id, topic.encode(), *rest, properties=properties)
    client._sock = None
    return written[0]


@VERSIONS
@pytest.mark.parametrize(("qos", "retain"), [(0, False), (0, True), (1, False), (1, True)])
def test_a_message_is_written_as_paho_writes_it(protocol, qos, retain):
    for size in SIZES:
        message = Outgoing(TOPIC, b"x" * size, qos, retain)
        ours = packets.write_publish(message, 513, protocol == paho.MQTTv5)
        assert ours == written_by_paho(protocol, message, 513)


@VERSIONS
@pytest.mark.parametrize("longest_piece", [1, 7, 100_000])
def test_messages_are_read_however_the_stream_is_cut(protocol, longest_piece):
    rng, properties = random.Random(1), Properties(PacketTypes.PUBLISH)
    properties.UserProperty = "origin", "p" * 200
    sent = [Outgoing(TOPIC, rng.randbytes(size), size % 2, size % 3 == 0) for size in SIZES[:15]]
    stream = b"".join(
        written_by_paho(protocol, each, 300 + place, properties if place % 4 else None)
        for place, each in enumerate(sent)
    )
    splitter, found, at = packets.Splitter(), [], 0
    while at < len(stream):
        piece = stream[at : at + rng.randint(1, longest_piece)]
        found += splitter.feed(piece)
        at += len(piece)
    for place, (message, (first, body)) in enumerate(zip(sent, found, strict=True)):
        topic, payload, answer = packets.read_publish(first, body, protocol == paho.MQTTv5)
        assert packets.is_publish(first)
        assert Outgoing(topic, payload, int(bool(answer)), bool(first & packets.RETAIN)) == message
        if answer:
            assert answer[:2] == bytes((paho.PUBACK, 2))
            assert _packet.decode_puback(answer[0], answer[2:], protocol).mid == 300 + place


@pytest.mark.parametrize(
    "body",
    [b"", b"\0\0\0\1\0", b"\0\5ab", b"\0\1t\0", b"\0\1t\0\1", b"\0\1t\0\1\5ab", b"\0\1\xff\0\1\0"],
    ids=["empty", "no topic", "cut topic", "cut id", "no properties", "cut properties", "no UTF-8"],
)
def test_a_malformed_message_is_an_error(body):
    with pytest.raises(ValueError, match=r"malformed|utf-8"):
        packets.read_publish(packets.PUBLISH | packets.QOS_1, body, True)


def test_an_endless_length_is_an_error():
    with pytest.raises(ValueError, match="length"):
        list(packets.Splitter().feed(b"\x30\xff\xff\xff\xff\x01"))


@pytest.mark.parametrize("topic", ["", "units/+/setpoint", "hydro/#"])
def test_a_topic_that_would_cost_the_connection_is_not_written(topic):
    with pytest.raises(ValueError, match="cannot publish"):
        packets.write_publish(Outgoing(topic, b""), 1, True)
