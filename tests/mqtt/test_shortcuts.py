"""The short cuts past paho, with paho as their judge."""

import socket

import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5, MQTTv311
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from chiplight.mqtt.shortcuts import QuickClient, packed, split_message

TOPICS = st.text("ab/é", min_size=1, max_size=200)
LENGTHS = st.sampled_from([0, 1, 120, 124, 125, 300, 16_378, 16_381, 20_000])


def on_a_socket(kind, version_5=False):
    client = kind(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if version_5 else MQTTv311)
    client._sock, far = socket.socketpair()
    client._sock.setblocking(False)
    return client, far


def by_paho(version_5, topic, payload, **options):
    client, far = on_a_socket(Client, version_5)
    with far, client._sock:
        client.publish(topic, payload, **options)
        return far.recv(1 << 16)


def test_a_packet_is_as_the_standard_has_it():
    assert packed("a/b", "on", True, False) == bytes.fromhex("31 07 0003 612f62 6f6e")
    assert packed("a/b", "on", False, True) == bytes.fromhex("30 08 0003 612f62 00 6f6e")


@given(TOPICS, LENGTHS, st.booleans(), st.booleans())
def test_packets_are_those_of_paho_and_read_back(topic, length, retain, version_5):
    packet = by_paho(version_5, topic, "x" * length, retain=retain)
    assert packed(topic, "x" * length, retain, version_5) == packet
    short = len(packet) - 3 < 1 << 14
    expected = ((topic, b"x" * length, retain), b"next") if short else (None, packet + b"next")
    assert split_message(packet + b"next", version_5) == expected
    assert split_message(packet[:-1], version_5) == (None, packet[:-1])


def test_anything_unusual_is_left_to_paho():
    properties = Properties(PacketTypes.PUBLISH)
    properties.ContentType = "text"
    for version_5, packet in (
        (False, by_paho(False, "a", "on", qos=1)),
        (True, by_paho(True, "a", "on", properties=properties)),
        (False, bytes.fromhex("30 05 0001 ff 6f6e")),
        (False, bytes.fromhex("30 04 0009 6162") + bytes(9)),
    ):
        assert split_message(packet, version_5) == (None, packet)


@given(st.binary(max_size=12), st.booleans())
@example(b"\x80\x00\x00\x00", False)
def test_no_bytes_make_it_raise_or_get_lost(tail, version_5):
    data = b"\x30" + tail
    message, rest = split_message(data, version_5)
    assert data.endswith(rest)
    assert (message is None) == (rest == data)


@pytest.mark.parametrize("piece", [1, 7, 100, 100_000])
def test_messages_keep_their_order_however_the_stream_is_cut(piece):
    sent = [(f"t/{n}", b"x" * length, False) for n, length in enumerate([3, 0, 5000, 200, 1, 9])]
    stream = b"".join(by_paho(False, topic, payload) for topic, payload, _ in sent)
    client, far = on_a_socket(QuickClient)
    heard = []
    client.on_message = lambda _c, _u, m: heard.append((m.topic, bytes(m.payload), m.retain))
    with far, client._sock:
        for start in range(0, len(stream), piece):
            far.sendall(stream[start : start + piece])
            for _ in range(len(sent) + 2):
                if message := client.take_message():
                    heard.append(message)
                else:
                    client.loop_read()
    assert (heard, client.has_unread) == (sent, False)


def test_what_a_full_socket_refuses_is_sent_later_and_in_order():
    client, far = on_a_socket(QuickClient)
    payloads = ["x" * 1_000_000, "on", "off"]
    with far, client._sock:
        for payload in payloads:
            client.send_message("a", payload, False)
        assert client.want_write()
        expected, received = b"".join(packed("a", p, False, False) for p in payloads), b""
        while len(received) < len(expected):
            received += far.recv(1 << 20)
            client.loop_write()
    assert received == expected


def test_a_message_counts_as_the_answer_to_a_ping():
    client, far = on_a_socket(QuickClient)
    with far, client._sock:
        client._send_pingreq()
        assert client._ping_t
        far.sendall(packed("a", "on", False, False))
        assert client.take_message()
    assert not client._ping_t
