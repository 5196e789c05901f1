"""The pictures in a PDF from Matplotlib, read without Matplotlib."""

import re
import struct
import zlib
from io import BytesIO

import numpy as np
from PIL import Image

#: PNG's colour types.
GREY, RGB, INDEXED = 0, 2, 3


def pictures_in(path):
    """Return each one's corners in inches and its RGBA bytes with rows going up, as drawn."""
    objects = dict(re.findall(rb"(\d+) 0 obj\n(.*?)\nendobj\n", data := path.read_bytes(), re.S))
    page = zlib.decompress(_stream(objects[_number("Contents", data)]))
    pictures, matrices = [], [np.eye(3)]
    for word, numbers, name in re.findall(
        rb"(?<!\S)([qQ])(?!\S)|((?:-?[\d.]+\s+){6})cm|/(I\d+)\s+Do", page
    ):
        if word:
            matrices = [*matrices, matrices[-1]] if word == b"q" else matrices[:-1]
        elif numbers:
            step = np.column_stack([np.array(numbers.split(), float).reshape(3, 2), [0, 0, 1]])
            matrices[-1] = step @ matrices[-1]
        else:
            body = objects[_number(name.decode(), data)]
            image = _decoded(body).convert("RGBA")
            if b"/SMask" in body:
                image.putalpha(_decoded(objects[_number("SMask", body)]))
            corners = (np.array([[0, 0, 1], [1, 1, 1]]) @ matrices[-1])[:, :2].ravel()
            pictures.append((corners / 72, np.asarray(image)[::-1].astype(int)))
    return pictures


def _number(key, text):
    return re.search(rb"/%b\s+(\d+)" % key.encode(), text)[1]


def _stream(body):
    return body.partition(b"\nstream\n")[2].removesuffix(b"\nendstream")


def _decoded(body):
    """The stream is that of a PNG file, so Pillow reads it once it has a PNG's other chunks."""
    head = body.partition(b"\nstream\n")[0]
    kind = INDEXED if b"/Indexed" in head else RGB if b"/DeviceRGB" in head else GREY
    sizes = (int(_number(key, head)) for key in ("Width", "Height", "BitsPerComponent"))
    chunks = [b"IHDR" + struct.pack(">IIBB3x", *sizes, kind), b"IDAT" + _stream(body), b"IEND"]
    if kind == INDEXED:
        escaped = re.search(rb"\(((?:\\.|[^\\)])*)\)", head, re.S)[1]
        palette = re.sub(rb"\\(.)", lambda m: {b"n": b"\n", b"r": b"\r"}.get(m[1], m[1]), escaped)
        chunks.insert(1, b"PLTE" + palette)
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return Image.open(BytesIO(b"\x89PNG\r\n\x1a\n" + b"".join(framed)))
