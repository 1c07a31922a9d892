"""Whole Python objects over a socket between a process and its own child."""

from __future__ import annotations

import pickle
import select
import socket
import struct

_HEADER = struct.Struct("!I")


class Channel:
    """One end of the socket. Only ``wait`` blocks, whatever the other end does.

    ``multiprocessing.Connection`` would not do: it blocks on a full pipe, and on half a message
    from a process that was stopped as it wrote.
    """

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._socket = end
        self._outbox = bytearray()
        self._inbox = bytearray()

    def send(self, message: object) -> None:
        """Send what fits now; ``receive`` sends the rest."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._outbox += _HEADER.pack(len(data)) + data
        self._flush()

    def receive(self) -> object | None:
        """The next message, or None if no whole one has come.

        Raises:
            EOFError: The other end has closed, and all that it sent has been received.
        """
        self._flush()
        while (end := self._message_end()) is None:
            try:
                data = self._socket.recv(1 << 16)
            except BlockingIOError:
                return None
            except ConnectionError:
                data = b""
            if not data:
                raise EOFError
            self._inbox += data
        message: object = pickle.loads(self._inbox[_HEADER.size : end])
        del self._inbox[:end]
        return message

    def wait(self, timeout: float | None = None) -> None:
        """Block until ``receive`` has something to do, or for ``timeout`` seconds."""
        if self._message_end() is None:
            select.select([self._socket], [self._socket] if self._outbox else [], [], timeout)

    def close(self) -> None:
        """Close this end."""
        self._socket.close()

    def _message_end(self) -> int | None:
        if len(self._inbox) < _HEADER.size:
            return None
        end: int = _HEADER.size + _HEADER.unpack_from(self._inbox)[0]
        return end if len(self._inbox) >= end else None

    def _flush(self) -> None:
        try:
            while self._outbox:
                del self._outbox[: self._socket.send(self._outbox)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self._outbox.clear()  # `receive` reports the closed end
