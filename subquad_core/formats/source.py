"""The one place where bytes become text: compression, encodings and line ends."""

from __future__ import annotations

import codecs
import contextlib
import functools
import importlib
import io
import logging
import os
import re
import sys
import unicodedata
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import attrs

from subquad_core.errors import InputError
from subquad_core.formats.selection import Selection

MAX_BYTES = 8 << 30
MAX_EXPANSION = 500
"""How many times its own size a compressed file may hold, if that is more than `SMALL_BYTES`."""
SMALL_BYTES = 64 << 20
HEAD_BYTES = 1 << 16
CHUNK_BYTES = 1 << 20
_TRUSTED_BYTES = 1 << 29

_COMPRESSIONS = (
    (rb"\x1f\x8b", "gzip", "gzip"),
    (rb"\xfd7zXZ\x00", "xz", "lzma"),
    (rb"BZh[1-9](1AY&SY|\x17rE8P|.{0,5}\Z)", "bzip2", "bz2"),
)
_CONTAINERS = (
    (rb"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd; unpack it, or use gzip, xz or bzip2"),
    (rb"(?s).{257}ustar[\x00 ][0 ]", "a tar archive; unpack it"),
    (rb"version https://git-lfs", "a Git LFS pointer; fetch the file with `git lfs pull`"),
)
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

note = logging.getLogger("subquad").warning


@attrs.frozen(eq=False, slots=False)
class Source:
    r"""A file's content, decompressed and decoded.

    Attributes
    ----------
    name
        The path as it was given, or "standard input".
    data
        The content in UTF-8, with ``\n`` ending each line.
    wanted
        The class that the caller of `load` asked for, if any.
    forced
        Whether the caller named the format, so that it need not be doubted.
    selection
        The caller's ``columns`` and ``weight``, for the built-in formats.

    Examples
    --------
    >>> source = Source.from_bytes("g.txt", "1 2\r\n".encode("utf-16"))
    >>> source.text, source.suffix
    ('1 2\n', '.txt')
    """

    name: str
    data: bytes = attrs.field(repr=False)
    wanted: type | None = None
    forced: bool = False
    selection: Selection = attrs.field(factory=Selection, repr=False)

    @classmethod
    def from_bytes(cls, name: str, raw: bytes, wanted: type | None = None) -> Source:
        """Decompress and decode the bytes of a file."""
        return cls(name, _decode(name, _decompress(raw)), wanted)

    @classmethod
    def open(cls, path: str | os.PathLike[str], wanted: type | None = None) -> Source:
        """Read a file, or standard input if the path is "-"."""
        try:
            if path == "-":
                return cls.from_bytes(name_of(path), _standard_input(), wanted)
            with open(os.path.expanduser(path), "rb") as file:
                _check_bytes(os.fstat(file.fileno()).st_size)
                raw = b"".join(_blocks(file))
        except FileNotFoundError:
            raise InputError("no such file") from None
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror or error}") from None
        return cls.from_bytes(name_of(path), raw, wanted)

    @functools.cached_property
    def text(self) -> str:
        """The whole content."""
        return self.data.decode()

    @functools.cached_property
    def head(self) -> str:
        """The first 64 KiB of the content, which may end in the middle of a line."""
        return self.data[:HEAD_BYTES].decode(errors="ignore")

    @property
    def suffix(self) -> str:
        """The name's extension in lower case, ignoring that of a compressor."""
        return os.path.splitext(re.sub(r"\.(gz|xz|bz2)$", "", self.name.lower()))[1]


def name_of(path: str | os.PathLike[str]) -> str:
    """Return what messages call this path."""
    return "standard input" if path == "-" else os.fspath(path)


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put a file's name in front of the errors that reading it raises."""
    try:
        yield
    except InputError as error:
        # A library's or a plugin's message may repeat the file's text as it stands.
        shown = (c if c.isprintable() else repr(c)[1:-1] for c in f"{name_of(path)}: {error}")
        error.args = ("".join(shown),)
        raise


def chunks(source: Source, start: int = 0) -> Iterator[bytes]:
    """Yield the content from an offset on, in runs of whole lines that each end in a newline."""
    data = source.data
    while start < len(data):
        end = data.find(b"\n", start + CHUNK_BYTES) + 1 or len(data)
        yield data[start:end] if data[end - 1] == ord("\n") else data[start:end] + b"\n"
        start = end


def line_at(source: Source, offset: int) -> int:
    """Return the number, from 1, of the line that holds this offset."""
    return source.data.count(b"\n", 0, offset) + 1


def quote(text: object) -> str:
    """Show a piece of a file in a message: escaped, and of bounded length."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"the content is beyond the limit of {MAX_BYTES:,} bytes, decompressed")


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    size = 0
    while block := file.read(CHUNK_BYTES):
        size += len(block)
        _check_bytes(size)
        yield block


def _standard_input() -> bytes:
    if sys.stdin is None:
        raise InputError("it is closed")
    if hasattr(sys.stdin, "buffer"):
        raw = b"".join(_blocks(sys.stdin.buffer))
    else:
        raw = sys.stdin.read().encode()
    return raw


def _decompress(raw: bytes) -> bytes:
    for magic, name, module in _COMPRESSIONS:
        if re.match(magic, raw):
            library = importlib.import_module(module)
            try:
                # Past a modest size only count, so that the limit is met before memory is.
                kept, size = [], 0
                for block in _blocks(library.open(io.BytesIO(raw))):
                    size += len(block)
                    if size > max(SMALL_BYTES, MAX_EXPANSION * len(raw)):
                        raise InputError(
                            f"the {name} stream expands beyond the limit of {MAX_EXPANSION} times "
                            "its size; if that is meant, unpack it first"
                        )
                    if size <= _TRUSTED_BYTES:
                        kept.append(block)
                if size <= _TRUSTED_BYTES:
                    return b"".join(kept)
                kept.clear()
                return bytes(library.open(io.BytesIO(raw)).read(size))
            except EOFError:
                raise InputError(f"the {name} stream is cut off") from None
            except (OSError, zlib.error, getattr(library, "LZMAError", OSError)) as error:
                raise InputError(f"the {name} stream is damaged ({error})") from None
    return raw


def _marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Separators and line ends are ASCII, so in UTF-16 every other byte is often zero.
    even, odd = raw[0:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(raw[:4096]) // 32):
        return "utf-16-be" if even > odd else "utf-16-le"
    declared = re.match(rb"<\?xml[^>]*encoding=[\"']((?i:iso-8859-|windows-125)\d+)", raw)
    return declared[1].decode() if declared else None


def _to_text(name: str, raw: bytes, encoding: str | None) -> str:
    try:
        return raw.decode(encoding or "utf-8")
    except (UnicodeDecodeError, LookupError) as error:
        if encoding:
            raise InputError(f"the {encoding.upper()} text is damaged or cut off") from None
        if getattr(error, "reason", "") == "unexpected end of data" and _has_utf8(raw):
            raise InputError("the UTF-8 text is cut off") from None
    if _has_utf8(raw) and len(raw.decode(errors="ignore").encode()) * 2 > len(raw) + _ascii(raw):
        # Under one guess for both parts, a name would become two vertices.
        raise InputError("the text mixes UTF-8 with another encoding; save it all as UTF-8")
    if b"\0" not in raw:
        note("%s is not UTF-8; read it as Windows-1252, so names may look wrong", name)
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _ascii(raw: bytes) -> int:
    return len(raw.decode("ascii", errors="ignore"))


def _has_utf8(raw: bytes) -> bool:
    return not raw.decode(errors="ignore").isascii()


def _decode(name: str, raw: bytes) -> bytes:
    for magic, what in _CONTAINERS:
        if re.match(magic, raw):
            raise InputError(f"this is {what}")
    encoding = _marked_encoding(raw)
    if encoding or not raw.isascii():
        # Marks also turn up in the middle, where files have been joined.
        text = _to_text(name, raw, encoding).replace("\ufeff", "").replace("\u200b", "")
        text = text.replace("\u2028", "\n").replace("\u2029", "\n")
        if "\n" not in text:
            text = text.replace("\x85", "\n")
        raw = unicodedata.normalize("NFC", text).replace("\xa0", " ").encode()
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    raw = raw.removesuffix(b"\x1a").replace(b"\v", b" ").replace(b"\f", b" ")
    if b"\0" in raw or re.search(rb"[\x01-\x08\x0e-\x1a\x1c-\x1f]", raw[:HEAD_BYTES]):
        raise InputError("this is a binary file, not text")
    return raw
