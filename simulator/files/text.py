"""Text files as people save them. All text input is decoded here."""

import codecs
import re
from contextlib import suppress
from pathlib import Path

from simulator.errors import InputError, warn
from simulator.files.foreign import SEG_Y, refuse_other_format, starts_like
from simulator.runtime import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "gb18030", "cp932", "cp949", "cp950"]
_BYTES_PER_BYTE = 30  # of memory, once a text is split into cells
_STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19]")


def read_text(path: Path) -> str:
    """The file's text with plain newlines, whatever its encoding and line ends."""
    try:
        size = path.stat().st_size
        require_memory(_BYTES_PER_BYTE * size, f"the text of {path}", "is it the right file?")
        text = _decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        refuse_other_format(path, "text")
        if starts_like(path, SEG_Y):
            raise InputError(f"{path} is SEG-Y, not text")
        raise InputError(f"{path} is not a text file; save it as UTF-8 text")
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def first_text(path: Path) -> str:
    """The start of any file as text, roughly: enough to tell its format."""
    with path.open("rb") as file:
        head = file.read(8192)  # more than the text header of SEG-Y
    return head.decode(_marked_encoding(head) or "latin-1", errors="ignore")


def looks_like_text(path: Path) -> bool:
    """Whether a file starts as text does, in any encoding that ``read_text`` takes."""
    text = first_text(path)
    plain = len(re.findall(r"[ -?A-~\n]", text))  # without @, the space of EBCDIC
    return plain > len(text) / 2 and not _CONTROLS.search(text)


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    return ("utf-16-be" if data[0] == 0 else "utf-16-le") if b"\0" in data[:2] else None


def _decode(data: bytes, path: Path) -> str:
    if encoding := _marked_encoding(data):
        return data.decode(encoding)
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    if b"\0" in data:
        return "\0"
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY.findall(text))
    if len(re.findall(r"[^\x00-\x7f]", text)) > 2 * strays:  # UTF-8, but for a few letters
        return _STRAY.sub(lambda stray: _western(bytes([ord(stray[0]) - 0xDC00])), text)
    # In a Western text, accented letters stand singly among plain ones.
    words = re.findall(rb"[\x80-\xff]{3}[\x40-\xff ]*", data)[:1000]
    if sum(map(len, words)) < min(strays, 1000) / 2:
        return _western(data)
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words * (1 + 8 // len(words))), cp_isolation=_CODE_PAGES).best()
    encoding = best.encoding if best else "cp1252"
    warn(f"{path} is not UTF-8, and is read as {encoding}; if names look wrong, save it as UTF-8")
    return data.decode(encoding, errors="replace")


def _western(data: bytes) -> str:
    return data.decode("cp1252", errors="replace")
