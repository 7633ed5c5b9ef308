"""A file's lines, one at a time or many at once, in bounded memory."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from asktell.tables import text
from asktell.tables.cells import Line
from asktell.tables.keys import TableKeys
from asktell.tables.patterns import Pattern


class Lines(Iterator[Line]):
    """Leaves out the lines that match `skip`. Lines that were read too far can be put back."""

    def __init__(self, path: Path, keys: TableKeys) -> None:
        self.keys = keys
        self._after = Pattern("after", keys.after) if keys.after else None
        self._until = Pattern("until", keys.until) if keys.until else None
        self._skip = [Pattern("skip", pattern) for pattern in keys.skipped]
        self._blocks = text.blocks(path)
        self._block: list[str] = []
        self._at = self._number = 0
        self._returned: deque[Line] = deque()

    def __next__(self) -> Line:
        if self._returned:
            return self._returned.popleft()
        while True:
            while self._at == len(self._block):
                block, own = next(self._blocks)
                self._block, self._at = block[:own].removesuffix("\n").split("\n"), 0
            content = self._block[self._at]
            self.advance(1)
            if not any(pattern.search(content) for pattern in self._skip):
                return Line(self._number, content, self.keys)

    def put_back(self, lines: Sequence[Line]) -> None:
        self._returned.extendleft(reversed(lines))

    def is_anchor(self, line: Line) -> bool:
        return bool(self._after and self._after.search(line.text))

    def is_end(self, line: Line) -> bool:
        return bool(self._until and self._until.search(line.text))

    def peek(self, count: int) -> list[str]:
        """Up to `count` of the next lines, or none if a pattern of the rule matches among them."""
        ahead = [] if self._returned else self._block[self._at : self._at + count]
        if patterns := [*filter(None, (self._after, self._until)), *self._skip]:
            joined = "\n".join(ahead)
            return [] if any(pattern.search(joined) for pattern in patterns) else ahead
        return ahead

    def advance(self, count: int) -> None:
        self._at += count
        self._number += count
