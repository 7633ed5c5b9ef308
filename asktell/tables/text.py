"""Reading text files as people and programs really save them."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from asktell.errors import InputError

BLOCK = 1 << 21  # characters scanned at a time, so that a huge log costs no memory
OVERLAP = 1 << 16  # the longest stretch that one match may cover

_COLOUR = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
]


def wide_encoding(head: bytes) -> str | None:
    """The encoding of a file that begins with `head`, if it is UTF-16 or UTF-32."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if re.match(rb"(?:[\t-~]\x00){2}", head) and head[1:200:2].count(0) > 0.4 * len(head[:200]):
        return "utf-16-le"
    if re.match(rb"(?:\x00[\t-~]){2}", head) and head[0:200:2].count(0) > 0.4 * len(head[:200]):
        return "utf-16-be"
    return None


def _western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("asktell.western", _western)


def open_text(path: Path) -> TextIO:
    """Any line ends; UTF-8, -16 or -32; and bytes that are none of these as Windows-1252."""
    with path.open("rb") as raw:
        head = raw.read(200)
    encoding = wide_encoding(head)
    file = path.open(
        encoding=encoding or "utf-8", errors="replace" if encoding else "asktell.western"
    )
    if file.read(1) != "\ufeff":
        file.seek(0)
    return file


def read_bytes(path: Path, limit: int) -> bytes:
    check_size(path, limit)
    return path.read_bytes()


def read_text(path: Path, limit: int) -> str:
    check_size(path, limit)
    with open_text(path) as file:
        return file.read()


def check_size(path: Path, limit: int) -> None:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}")
    if path.stat().st_size > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 2**20:.0f} MB")


def blocks(path: Path) -> Iterator[tuple[str, int]]:
    """The file in pieces, each with the length of its own part; the rest opens the next piece."""
    with open_text(path) as file:
        text = without_colours(file.read(BLOCK))
        while more := file.read(BLOCK):
            limit = max(0, len(text) - OVERLAP)
            own = text.rfind("\n", 0, limit) + 1 or limit
            yield text, own
            text = without_colours(text[own:] + more)
        yield text, len(text) + 1


def lines(path: Path) -> Iterator[str]:
    with open_text(path) as file:
        while line := file.readline(BLOCK):
            yield without_colours(line)


def last_lines(path: Path, count: int) -> list[str]:
    """The last lines that are not blank, or none if the file cannot be read."""
    try:
        with path.open("rb") as file:
            encoding = wide_encoding(file.read(200))
            start = max(0, file.seek(0, 2) - OVERLAP) // 4 * 4
            file.seek(start)
            text = file.read(2 * OVERLAP).decode(encoding or "utf-8", "replace")
    except OSError:
        return []
    found = re.split(r"[\r\n]+", without_colours(text).lstrip("\ufeff"))
    if start:
        found[0] = "..." + found[0]
    return [line.rstrip() for line in found if line.strip()][-count:]


def without_colours(text: str) -> str:
    """Without colour codes: rules are written for the text that a terminal shows."""
    return _COLOUR.sub("", text) if "\x1b" in text else text


def printable(text: str, limit: int = 300) -> str:
    """A simulator's words, made safe to show on a terminal."""
    text = without_colours(text[: 4 * limit]).expandtabs(4)
    text = "".join(character if character.isprintable() else "?" for character in text)
    return text if len(text) <= limit else text[: limit - 3] + "..."
