"""Files made byte by byte from the standards, with none of the product's writers."""

import struct

import numpy as np
import pytest


def put(block, order, fields, first=1):
    for byte, (kind, value) in fields.items():
        struct.pack_into(order + kind, block, byte - first, value)
    return bytes(block)


class Maker:
    def __init__(self, folder):
        self.folder = folder

    def save(self, content, name="made"):
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def records(self, traces, headers, order, size=4):
        """``traces`` are floats or the bytes to store; ``headers`` gives each's fields."""
        parts = []
        for number, trace in enumerate(traces):
            data = trace if isinstance(trace, bytes) else np.array(trace, f"{order}f4").tobytes()
            fields = {115: ("H", len(data) // size), 117: ("H", 2000)} | headers(number)
            parts += [put(bytearray(240), order, fields), data]
        return b"".join(parts)

    def su(self, traces, headers=lambda n: {}, order=">", name="made"):
        return self.save(self.records(traces, headers, order), name)

    def segy(self, traces, headers=lambda n: {}, order=">", binary=(), size=4, texts=b"", tail=b""):
        count = len(traces[0]) // (size if isinstance(traces[0], bytes) else 1)
        fields = {3217: ("H", 2000), 3221: ("H", count), 3225: ("H", 5)} | dict(binary)
        head = "C 1 A LINE".ljust(3200).encode("cp037") + put(bytearray(400), order, fields, 3201)
        return self.save(head + texts + self.records(traces, headers, order, size) + tail)

    def seg2(self, traces, strings, order="<", common=("UNITS METERS",), name="made"):
        """``traces`` are (format code, samples, stored bytes)."""

        def pack(texts):
            block = b"".join(
                struct.pack(f"{order}H", len(t) + 3) + t.encode() + b"\0" for t in texts
            )
            return block + bytes(4 - len(block) % 4)

        head = struct.pack(
            f"{order}4H5B", 0x3A55, 1, 4 * len(traces), len(traces), 1, 0, 0, 1, 10
        ).ljust(32, b"\0")
        body, pointers = pack(common), b""
        for number, (code, count, data) in enumerate(traces):
            pointers += struct.pack(f"{order}I", 32 + 4 * len(traces) + len(body))
            text = pack(strings(number))
            fixed = struct.pack(f"{order}2H2IB", 0x4422, 32 + len(text), len(data), count, code)
            body += fixed.ljust(32, b"\0") + text + data
        return self.save(head + pointers + body, name)


@pytest.fixture
def make(tmp_path):
    return Maker(tmp_path)
