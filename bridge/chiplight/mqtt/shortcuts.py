"""paho, with a bound on its memory, and short cuts for a command and its state.

paho takes longer over those two packets than obeying the command does. This leans on its private
parts, which is why pyproject.toml admits only the versions that were tested.
"""

import ssl

from paho.mqtt.client import PUBLISH, Client, MQTTMessageInfo, MQTTv5

MOST_PACKET_BYTES = 1 << 20
_READ_BYTES = 64 << 10
_AHEAD_BYTES = 4 << 10
_RETAIN = 0x01
_MORE_LENGTH = 0x80

Message = tuple[str, bytes, bool]
"""Topic, payload, and whether it was retained."""


class QuickClient(Client):
    _ahead = b""

    @property
    def has_unread(self) -> bool:
        """Whether bytes wait where a selector cannot see them: here, or decrypted inside TLS."""
        sock = self._sock
        return bool(self._ahead or (isinstance(sock, ssl.SSLSocket) and sock.pending()))

    def take_message(self) -> Message | None:
        """The next packet if it is a plain message that has arrived whole; else call `loop_read`.

        This reads ahead, so heed `has_unread`.
        """
        if self._in_packet["command"]:
            return None
        if not self._ahead:
            try:
                self._ahead = super()._sock_recv(_AHEAD_BYTES)
            except OSError:
                return None  # paho will find the connection ended, if it is
        message, self._ahead = split_message(self._ahead, self._protocol == MQTTv5)
        if message:
            self._ping_t = 0.0  # the broker is alive, though a flood may hold back its pong
        return message

    def send_message(self, topic: str, payload: str, retain: bool) -> None:
        """`publish` at QoS 0, for a topic that is known to be valid."""
        packet = packed(topic, payload, retain, self._protocol == MQTTv5)
        try:
            sent = 0 if self._out_packet else self._sock_send(packet)
        except OSError:
            sent = 0  # paho will try again, and deal with the error
        if sent < len(packet):
            self._packet_queue(PUBLISH, packet[sent:], 0, 0, MQTTMessageInfo(0))

    def _sock_recv(self, bufsize: int) -> bytes:
        if data := self._ahead:
            self._ahead = data[bufsize:]
            return data[:bufsize]
        # paho would hold a packet of up to 256 MB, and copy it. This forgets the excess.
        del self._in_packet["packet"][MOST_PACKET_BYTES:]
        return super()._sock_recv(min(bufsize, _READ_BYTES))


def packed(topic: str, payload: str, retain: bool, version_5: bool) -> bytes:
    name = topic.encode()
    body = b"".join((len(name).to_bytes(2), name, bytes(version_5), payload.encode()))
    head, length = [PUBLISH | retain], len(body)
    while length >= _MORE_LENGTH:
        head.append(length % _MORE_LENGTH | _MORE_LENGTH)
        length >>= 7
    return bytes((*head, length)) + body


def split_message(data: bytes, version_5: bool) -> tuple[Message | None, bytes]:
    """A whole, short PUBLISH at QoS 0 with no properties, if `data` starts so; and the rest."""
    if len(data) < 5 or data[0] & ~_RETAIN != PUBLISH:
        return None, data
    start, length = 2, data[1]
    if length & _MORE_LENGTH:
        start, length = 3, length - _MORE_LENGTH + (data[2] << 7)
    end, topic_end = start + length, start + 2 + (data[start] << 8 | data[start + 1])
    if data[start - 1] & _MORE_LENGTH or not start + 2 < topic_end <= end - version_5:
        return None, data
    if end > len(data) or (version_5 and data[topic_end]):
        return None, data
    try:
        topic = data[start + 2 : topic_end].decode()
    except UnicodeDecodeError:
        return None, data
    return (topic, data[topic_end + version_5 : end], data[0] != PUBLISH), data[end:]
