"""Writing results whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import pandas as pd

from .._errors import InputError


def write_tables(tables: Mapping[Path, pd.DataFrame]) -> None:
    """Write each table as CSV, gzipped for a `.gz` name. No file changes until all are written."""
    with contextlib.ExitStack() as stack:
        for path, table in tables.items():
            packing: Any = "gzip" if path.suffix == ".gz" else None
            table.to_csv(stack.enter_context(_replacing(path)), compression=packing)


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    """A new file beside `path`, which takes its place if the block succeeds."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
            with open(path, "wb") as file:
                yield file
            return
        target = path.resolve()
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
        try:
            with open(draft, "xb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
