"""A checksum beside each kernel's cache files.

Numba notices a file that does not unpickle, but runs machine code with a damaged byte, and never
mends either. So files without a matching checksum are removed before it reads them.
"""

import contextlib
import hashlib
import os
from pathlib import Path


def discard_damaged(folder: Path, name: str) -> None:
    """Raises OSError if they cannot be removed."""
    if not _is_sealed(folder, name):
        for path in _files(folder, name):
            path.unlink(missing_ok=True)


def seal(folder: Path, name: str) -> None:
    """Record the checksum of what was just written. A lost race only costs a later compilation."""
    with contextlib.suppress(OSError):
        draft = folder / f"{name}.{os.getpid()}.tmp"
        draft.write_bytes(_checksum(folder, name))
        draft.replace(folder / f"{name}.sha256")


def _is_sealed(folder: Path, name: str) -> bool:
    try:
        return (folder / f"{name}.sha256").read_bytes() == _checksum(folder, name)
    except OSError:
        return False


def _checksum(folder: Path, name: str) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in _files(folder, name))).digest()


def _files(folder: Path, name: str) -> list[Path]:
    return sorted(folder.glob(f"*.{name}-*.nb[ic]"))
