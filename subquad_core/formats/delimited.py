"""Tables as people save them: find the separator, split the fields, read the numbers."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator

import attrs

from subquad_core.errors import InputError
from subquad_core.formats.numbers import NUMBER
from subquad_core.formats.source import Source, chunks, line_at, quote

COMMENTS = "#%"
SPACE = " "
"""The separator that stands for any run of white space."""

is_number = re.compile(NUMBER).fullmatch
_is_numeral = re.compile(r"[-+−]?[.,]*+[0-9][0-9.,]*+([eE][-+]?[0-9]++)?").fullmatch
# Between spaces: a quoted name, networkx's tuple or attributes, a trailing comment, or a word.
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\([^()]*\)(?!\S)|\{.*)|[#%](?:\s.*|$)|(\S+)')
_SPECIAL = re.compile(r'["({#%]').search
_TWO_WORDS = re.compile(r"[^\s,;|][\s,;|]+[^\s,;|]").search
_HEADER = re.compile(r'(?i)\b(?:source|src|from)"? *([,;|\t]) *"?(?:target|dst|to)\b').search
_FAILED_CELL = re.compile(rb"#(?<![^\n]#)(?:N/A\b|NAME\?|(?:DIV/0|REF|VALUE|NUM|NULL)!)").search
_NESTED = re.compile(r'"[^"]*"|\([^()]*\)|\s\{.*|\s[#%]\s.*')


def is_numeral(field: str) -> bool:
    """Tell whether a field is a number under some convention for points and commas."""
    return _is_numeral(field) is not None


@attrs.frozen
class Table:
    """A source, and the separator of its fields."""

    SAMPLE = 200
    source: Source
    separator: str
    first_line: int = 1

    @classmethod
    def of(cls, source: Source) -> Table:
        """Find the separator from the first lines."""
        if failed := _FAILED_CELL(source.data):  # It would pass for a comment.
            line = line_at(source, failed.start())
            raise InputError(f"line {line} holds the spreadsheet error {quote(failed[0])}")
        if declared := re.match(r'"?sep=(.)"?\n', source.head):  # Excel's own hint.
            return cls(source, declared[1], 2)
        texts = (text.strip() for _, text in _lines(source) if text.strip(" \t,;|"))
        return cls(source, _separator(list(itertools.islice(texts, cls.SAMPLE))))

    def rows(self, start: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Yield the number and the trimmed fields of each line from `start` on that has any.

        Empty fields at the end of a line are left out.
        """
        separator, start = self.separator, max(start, self.first_line)
        for line, text in _lines(self.source):
            if line < start:
                continue
            if separator == SPACE:
                fields = _words(text) if _SPECIAL(text) else text.split()
            else:
                cells = _cells(line, text, separator) if '"' in text else text.split(separator)
                fields = list(map(str.strip, cells))
                while fields and not fields[-1]:
                    fields.pop()
                if separator == "\t" and " " in text and all(map(is_numeral, text.split())):
                    # Spaces may stand for a tab, but `1 000` between tabs is not two numbers.
                    fields = text.split() if len(fields) == 1 else fields
            if fields:
                yield line, fields

    def line(self, number: int) -> str:
        """Return one of the first lines as it stands, even if it is a comment."""
        return "".join(self.source.head.split("\n", number)[number - 1 : number])

    def comment(self, number: int, width: int) -> list[str]:
        """Return the fields of a comment on one of the first lines, if it has this many."""
        text = self.line(number).strip(" \t,;").lstrip("#% \t") if number else ""
        cells = [cell.strip(' "') for cell in text.split(self.separator)]
        return next((f for f in (re.findall(r'[^\s,;|"]+', text), cells) if len(f) == width), [])

    def sample(self) -> list[tuple[int, list[str]]]:
        """Return the first rows."""
        return list(itertools.islice(self.rows(), self.SAMPLE))


def _lines(source: Source) -> Iterator[tuple[int, str]]:
    texts = itertools.chain.from_iterable(c.decode().split("\n")[:-1] for c in chunks(source))
    for line, text in enumerate(texts, 1):
        if text.lstrip()[:1] not in COMMENTS:  # The empty string is in it too.
            yield line, text


def _words(text: str) -> list[str]:
    words = (word for word in _WORD.finditer(text) if word.lastindex)
    return [word[2] or word[3] or word[1].replace('""', '"') for word in words]


def _cells(line: int, text: str, separator: str) -> list[str]:
    # A space after a closing quote is harmless, but the strict reader would refuse it.
    text = re.sub(rf'((?:^|{re.escape(separator)}) *+"(?:[^"]|"")*+") *+', r"\1", text)
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise InputError(f"line {line}: the quotes in {quote(text)} do not pair up") from None


def _separator(texts: list[str]) -> str:
    # A line of one word has no say.
    bare = [text for text in (_NESTED.sub("_", text) for text in texts) if _TWO_WORDS(text)]

    def mostly(pattern: str) -> bool:
        # Later lines weigh more, since titles come first.
        found = re.compile(pattern).search
        return sum((k + 1) * (1 if found(text) else -1) for k, text in enumerate(bare)) > 0

    for header in filter(None, map(_HEADER, texts[:5])):
        if mostly(re.escape(header[1])):
            return header[1]
    if mostly(r"[^,;\s] *\t\s*[^,;\s]"):
        return SPACE if mostly(r"^(?=.*\S +\S)[-+.\deE\s]+$") else "\t"
    if mostly(r";\s*[^;\s]"):
        return ";"
    if mostly(r",\s*[^,\s]") and not mostly(r"^[^\s,]+ +[^\s,]+ +[-+−]?[\d.]+(,\d+)?([eE]\S+)?$"):
        return ","
    spaced = mostly(r"^[^|]*+\|(?>.*?[^|\s]\s++[^|\s]).*\|")
    return "|" if mostly(r"^[^|]+\|[^|]") and not spaced else SPACE


@attrs.define
class Decimals:
    """Reads one column's numbers, and holds them to one convention for the decimal mark."""

    separator: str
    name: str = "weight"
    _point: tuple[int, str] | None = None
    _comma: tuple[int, str] | None = None
    _comma_is_decimal: bool = False

    def read(self, line: int, field: str) -> float:
        """Return the value of a field."""
        text = field.replace("−", "-")
        if "," in text and is_number(text.replace(",", ".")):
            self._comma = self._comma or (line, field)
            self._comma_is_decimal |= not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text)
            return float(text.replace(",", "."))
        if not is_number(text):
            hint = "; write it without thousands separators" if is_numeral(text) else ""
            raise InputError(
                f"line {line}: the {self.name} {quote(field)} is not a finite number{hint}"
            )
        if self._point is None and "." in text:
            self._point = line, field
        return float(text)

    def check(self) -> None:
        """Refuse the column, once it is read, if a mark in it could group thousands."""
        if self._comma and self._point:
            raise InputError(
                f"line {self._comma[0]} has {quote(self._comma[1])} but line {self._point[0]} has "
                f"{quote(self._point[1])}; use one decimal mark, and no thousands separators"
            )
        if self._comma and not self._comma_is_decimal and self.separator != ";":
            raise InputError(
                f"line {self._comma[0]}: the comma in {quote(self._comma[1])} is ambiguous; "
                "use a decimal point, and no thousands separators"
            )
