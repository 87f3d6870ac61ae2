"""Finding what separates the fields of a text file."""

import csv
import io
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice

from rbridge.core.errors import InputError
from rbridge.logbook.reading.header import HEAD_ROWS, find_header, named
from rbridge.logbook.reading.options import FileOptions, check_shape

_HEAD_BYTES = 1 << 18
_DECLARATION = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """A delimiter and, for columns lined up with spaces, the fewest spaces that part two."""

    delimiter: str
    gap: int = 0

    def regular(self, data: bytes) -> bytes:
        """The text with exactly one delimiter between fields, and nothing before a quote."""
        mark = self.delimiter.encode()
        if self.gap:
            gap = rb"[ \t]{%d,}|\t" % self.gap
            data = b"\n".join(line.strip() for line in data.split(b"\n"))
            return _outside_quotes(data, lambda text: re.sub(gap, mark, text))
        if mark != b" " and re.search(re.escape(mark) + b' +"', data[:_HEAD_BYTES]):
            return _outside_quotes(data, lambda text: re.sub(rb" +(?=\0)", b"", text))
        return data


_DIALECTS = (*map(Dialect, "\t;,|"), Dialect("\t", 1), Dialect("\t", 2), Dialect(" "))


def split_rows(text: str, delimiter: str, most: int | None = None) -> list[list[str]]:
    """Rows of fields."""
    try:
        return list(islice(csv.reader(io.StringIO(text), delimiter=delimiter), most))
    except csv.Error as error:
        raise InputError(
            f"The text cannot be split into fields ({error}). Look for an unclosed quotation mark."
        ) from error


def sniff(
    data: bytes, options: FileOptions, wanted: Sequence[str]
) -> tuple[Dialect, list[list[str]], int]:
    """The dialect under which the wanted names head even rows, its first rows, and the header."""
    head = data if len(data) <= _HEAD_BYTES else data[: data.rfind(b"\n", 0, _HEAD_BYTES)]
    head = b"\n".join(head.split(b"\n")[: HEAD_ROWS + (options.header_row or 0)])
    trials = []
    failure = None
    for dialect in _candidates(data, options):
        try:
            rows = split_rows(dialect.regular(head).decode(), dialect.delimiter)
            trials.append((dialect, rows, find_header(rows, wanted, options.header_row)))
        except InputError as error:
            failure = error
    if failure and not trials:
        raise failure
    best = max(trials, key=lambda trial: _merit(trial[0], trial[1], trial[2], wanted))
    check_shape(data.count(b"\n"), len(best[1][best[2]]))
    return best


def _candidates(data: bytes, options: FileOptions) -> Sequence[Dialect]:
    declared = _DECLARATION.match(data)
    mark = options.delimiter_mark or (declared and declared[1].decode())
    if not mark:
        return _DIALECTS
    return _DIALECTS[-3:] if mark == " " else [Dialect(mark)]


def _merit(
    dialect: Dialect, rows: list[list[str]], header: int, wanted: Sequence[str]
) -> tuple[bool, int, bool, float]:
    width = len(rows[header])
    body = [len(row) for row in rows[header + 1 :] if row]
    even = sum(count in (width, width + 1) for count in body) / max(len(body), 1)
    split = width > 1 and (not body or sum(count > 1 for count in body) >= len(body) / 2)
    # Spaces turn up inside fields, so a real delimiter that works at all comes first.
    spaces = dialect.gap > 0 or dialect.delimiter == " "
    return split and (even > 0.5 or not spaces), named(rows[header], wanted), not spaces, even


def _outside_quotes(data: bytes, change: Callable[[bytes], bytes]) -> bytes:
    parts = data.split(b'"')
    parts[::2] = change(b"\0".join(parts[::2])).split(b"\0")
    return b'"'.join(parts)
