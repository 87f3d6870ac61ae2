"""A file's bytes, out of whatever compression they are in."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path

from rbridge.core.errors import InputError
from rbridge.core.names import listing
from rbridge.logbook.reading import options

ZIP = b"PK\x03\x04"
_CHUNK = 1 << 24


def file_bytes(path: Path) -> bytes:
    """The bytes as they are stored."""
    try:
        options.check_bytes(path.stat().st_size)
        with path.open("rb") as stream:
            return _read_within_limit(stream)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def unpack(stored: bytes) -> bytes:
    """Undo gzip, bzip2, xz or a zip of one file, going by content and not by the file's name."""
    packed = io.BytesIO(stored)
    try:
        if stored.startswith(b"\x1f\x8b"):
            return _read_within_limit(gzip.GzipFile(fileobj=packed))
        if re.match(rb"BZh\d1AY", stored):
            return _read_within_limit(bz2.BZ2File(packed))
        if stored.startswith(b"\xfd7zXZ"):
            return _read_within_limit(lzma.LZMAFile(packed))
        if stored.startswith(ZIP):
            return _only_member(zipfile.ZipFile(packed)) or stored
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"The file cannot be unpacked ({e}). Copy or save it again.") from e
    return stored


def _only_member(archive: zipfile.ZipFile) -> bytes | None:
    """The one file in an archive; None for a workbook, which is itself a zip."""
    options.check_bytes(sum(member.file_size for member in archive.infolist()))
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        return None
    if len(names) != 1:
        raise InputError(f"The archive holds {listing(names)}. Unpack it and give one file.")
    return archive.read(names[0])


def _read_within_limit(stream: io.BufferedIOBase) -> bytes:
    chunks: list[bytes] = []
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        options.check_bytes(sum(map(len, chunks)))
    return b"".join(chunks)
