"""Text files as people save them. All text input is decoded here."""

import codecs
import re
from pathlib import Path

from simulator.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path) -> str:
    """The file's text with plain newlines, whatever its encoding and line ends."""
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def looks_like_text(path: Path) -> bool:
    """Whether a file starts as text does, in any encoding that ``read_text`` takes."""
    with path.open("rb") as file:
        head = file.read(4096)
    marked = next((encoding for mark, encoding in _MARKS if head.startswith(mark)), "latin-1")
    encodings = (marked, "utf-16-le", "utf-16-be") if head.count(0) > len(head) / 3 else (marked,)
    texts = (head.decode(encoding, errors="ignore") for encoding in encodings)
    return any(re.search(r"[0-9A-Za-z]", text) and not _CONTROLS.search(text) for text in texts)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        from charset_normalizer import from_bytes

        # Too few accented letters give no evidence; the Western page is then the likeliest.
        matches = from_bytes(data)
        best = matches.best()
        tied = [m for m in matches if best is not None and m.chaos <= best.chaos]
        if best is None or any("cp1252" in match.could_be_from_charset for match in tied):
            return data.decode("cp1252")
        return str(best)
