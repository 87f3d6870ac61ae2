"""Text in any usual encoding, as UTF-8."""

import codecs
import re
from collections.abc import Sequence

from rbridge.core.errors import InputError
from rbridge.core.names import fold, listing
from rbridge.logbook.reading.remarks import Remarks

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_CODE_PAGES = (
    *(_WESTERN, "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258"),
    *("cp874", "cp932", "gbk", "cp949", "cp950", "cp850", "mac_roman"),
)
_SAMPLE = 200_000
_CONTROL = re.compile(rb"[\x01-\x08]")
_STRAY = re.compile("[\udc80-\udcff]")


def to_utf8(data: bytes, encoding: str | None, wanted: Sequence[str], remarks: Remarks) -> bytes:
    """UTF-8 with plain line ends and no byte-order mark."""
    encoding = encoding or _declared(data)
    if not encoding and b"\0" in data and _CONTROL.search(data):
        raise InputError(
            "The file is not text, a workbook, Parquet or R data. "
            "Save it as one of those, or name its --encoding."
        )
    if encoding or not _fits(data, "utf-8"):
        text = _decode(data, encoding) if encoding else _decode_legacy(data, wanted, remarks)
        data = text.encode(errors="replace").replace(codecs.BOM_UTF8, b"")
    data = data.replace(b"\0", b"")  # the padding of fixed-width exports
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # the end mark of DOS


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Digits and delimiters in UTF-16 have a zero in every other byte.
    even, odd = data[:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8 > 2 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _fits(data: bytes, encoding: str) -> bool:
    try:
        return data.isascii() or bool(data.decode(encoding))
    except UnicodeError:
        return False


def _decode(data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError as error:
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        raise InputError(
            f"The file is not {encoding} text ({error}). Name its --encoding, or save it as UTF-8."
        ) from error


def _decode_legacy(data: bytes, wanted: Sequence[str], remarks: Remarks) -> str:
    lines = [line for line in data.splitlines() if not line.isascii()]
    odd = [line for line in lines if not _fits(line, "utf-8")]
    encoding = _guess(b"\n".join(odd[:500])[:_SAMPLE], wanted)
    valid = len(lines) - len(odd)
    if valid > len(odd) or (valid and encoding == _WESTERN):
        # Files joined from two sources hold both, and a name must not come out in two spellings.
        remarks.warn(f"The file is UTF-8 mixed with other bytes, which were read as {_WESTERN}.")
        return _STRAY.sub(_as_western, data.decode(errors="surrogateescape"))
    words = re.findall(r"\w*[^\0-~]\w*", _decode(odd[0], encoding))
    remarks.warn(
        f"The file is not UTF-8 and was read as {encoding}. "
        f"If names such as {listing(words[:2])} look wrong, give --encoding."
    )
    return _decode(data, encoding)


def _as_western(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode(_WESTERN, errors="replace")


def _guess(sample: bytes, wanted: Sequence[str]) -> str:
    """The code page that spells the user's names, else the most plausible one."""
    from charset_normalizer import from_bytes

    texts = {page: fold(sample.decode(page)) for page in _CODE_PAGES if _fits(sample, page)}
    names = [fold(name) for name in wanted if not name.isascii()]
    found = {page: sum(name in text for name in names) for page, text in texts.items()}
    if any(found.values()):
        return max(found, key=found.__getitem__)
    # Western text has its accents one or two at a time; detectors misjudge so few of them.
    runs = bytes(ord("x") if byte > 127 else ord(" ") for byte in sample).split()
    if _WESTERN in texts and sum(map(len, runs)) < 1.5 * len(runs):
        return _WESTERN
    best = from_bytes(sample, cp_isolation=list(texts)).best()
    return best.encoding if best else next(iter(texts))
