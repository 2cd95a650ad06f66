"""The bytes of a file, unpacked. What kind of file it is comes from them, not from its name."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from typing import IO, Any

from .._base.errors import InputError

Source = str | os.PathLike[str] | IO[Any]

SUFFIXES = re.compile(r"(?i)(\.(csv|tsv|txt|dat|parquet|pq|xls[xm]?|zip|gz|bz2|xz))+$")

_PACKINGS: dict[bytes, Callable[[bytes], bytes]] = {
    rb"\x1f\x8b": gzip.decompress,
    rb"BZh[1-9]1AY&SY": bz2.decompress,
    rb"\xfd7zXZ": lzma.decompress,
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"

_watcher: ContextVar[Callable[[str, bytes], None] | None] = ContextVar("watcher", default=None)


@dataclass(frozen=True)
class File:
    name: str  # for messages
    stem: str | None  # without folder and suffixes; None for a nameless stream
    content: bytes
    kind: str  # "text" in some encoding, "utf-8", "excel" or "parquet"


@contextlib.contextmanager
def watching(watcher: Callable[[str, bytes], None]) -> Iterator[None]:
    """Show `watcher` each file as it is read. Opening it again could find other bytes."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def load(source: Source) -> File:
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise InputError(f"Give a path or an open file, not a {type(source).__name__}.")
    path = source if is_path else getattr(source, "name", None)
    named = isinstance(path, str | os.PathLike)
    name = str(path) if named else "the file"
    stem = SUFFIXES.sub("", os.path.basename(name)) if named else None
    try:
        if isinstance(source, str | os.PathLike):
            with open(os.path.expanduser(source), "rb") as file:
                content = file.read()
        else:
            content = source.read()
        if isinstance(content, str):
            return File(name, stem, content.encode(), "utf-8")
        if watcher := _watcher.get():
            watcher(name, content)
        return File(name, stem, *_unpack(content))
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise InputError(
            f"Cannot read {name}: {getattr(error, 'strerror', None) or error}."
        ) from None


def _unpack(content: bytes) -> tuple[bytes, str]:
    for magic, decompress in _PACKINGS.items():
        if re.match(magic, content):
            content = decompress(content)
    if content.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
            if "[Content_Types].xml" in names:
                return content, "excel"
            if len(names) != 1:
                raise ValueError(f"it holds {len(names)} files. Unpack it, or save it as xlsx")
            content = archive.read(names[0])
    if content.startswith(_OLD_OFFICE):
        raise ValueError("it is an xls or an encrypted workbook. Save it as plain xlsx, or as CSV")
    return content, "parquet" if re.match(rb"PAR1[\x00-\x1f]", content) else "text"
