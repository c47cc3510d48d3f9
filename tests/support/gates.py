"""Quick models of gates without a watchdog. The real StandardFirmata runs in `avr`."""

import re

_MESSAGE = re.compile(rb"\xf0[\x00-\x7f]*\xf7|[\x90-\x9f\xf4][\x00-\x7f]{2}|\xf9")


class FirmataModel:
    """An Uno with its spots from pin 2 on."""

    def __init__(self):
        self._levels, self._pending = 0, b""

    def lit(self):
        return self._levels >> 2

    def receive(self, data):
        self._pending, replies = self._pending + data, b""
        while match := _MESSAGE.search(self._pending):
            self._pending = self._pending[match.end() :]
            replies += self._answer(match[0])
        return replies

    def _answer(self, message):
        if message[0] & 0xF0 == 0x90:
            shift = 8 * (message[0] & 0x0F)
            self._levels = self._levels & ~(0xFF << shift) | (message[1] | message[2] << 7) << shift
        elif message[:2] == b"\xf0\x6d":
            return b"\xf0\x6e" + bytes((message[2], 1, self._levels >> message[2] & 1, 0xF7))
        return {
            b"\xf9": b"\xf9\x02\x05",
            b"\xf0\x79\xf7": b"\xf0\x79\x02\x05F\x00\xf7",
            b"\xf0\x6b\xf7": b"\xf0\x6c" + b"\x00\x01\x01\x01\x7f" * 20 + b"\xf7",
        }.get(message, b"")


class RelayModel:
    """Takes a line "number mask" and repeats it. `lab_drivers.RelayGate` drives it."""

    def __init__(self):
        self._mask, self._pending = 0, b""

    def lit(self):
        return self._mask

    def receive(self, data):
        *lines, self._pending = (self._pending + data).split(b"\n")
        for line in lines:
            self._mask = int(line.split()[1])
        return b"".join(line + b"\n" for line in lines)
