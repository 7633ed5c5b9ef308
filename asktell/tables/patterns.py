"""Users' regular expressions, which run under a time limit and let other threads work."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import regex

from asktell.errors import InputError
from asktell.tables import text
from asktell.tables.numbers import Unreadable

#: Seconds for one line, or one block of a file. A sound pattern needs a small part of that.
TIME_LIMIT = 10.0

Match = regex.Match[str]


class Pattern:
    """`key` is the name under which the user gave it."""

    def __init__(self, key: str, pattern: str) -> None:
        self.key, self.pattern = key, pattern
        try:
            re.compile(pattern)  # the syntax is Python's; `regex` only adds the time limit
            self._compiled = regex.compile(pattern, regex.MULTILINE)
        except (re.error, regex.error, RecursionError, OverflowError) as error:
            raise InputError(
                f"{key} '{pattern}' is not a valid regular expression: {error}"
            ) from None
        self.groups = self._compiled.groups

    def search(self, content: str, start: int = 0) -> Match | None:
        return self._limited(self._compiled.search, content, start)

    def match(self, content: str, start: int = 0) -> Match | None:
        return self._limited(self._compiled.match, content, start)

    def finditer(self, content: str, start: int = 0) -> Iterator[Match]:
        while start <= len(content) and (match := self.search(content, start)):
            yield match
            start = max(match.end(), match.start() + 1)

    def in_file(self, path: Path) -> Iterator[tuple[Match, int]]:
        """Each match, with the number of the line on which its group begins."""
        resume, line = 0, 1
        for block, own in text.blocks(path):
            counted = 0
            for match in self.finditer(block, resume):
                if match.start() >= own:
                    break
                resume = match.end()
                line += block.count("\n", counted, counted := match.start())
                group = max(match.start(min(self.groups, 1)), counted)
                yield match, line + block.count("\n", counted, group)
            line += block.count("\n", counted, own)
            resume = max(0, resume - own)

    def _limited(self, method: Any, content: str, start: int) -> Match | None:
        try:
            match: Match | None = method(content, start, concurrent=True, timeout=TIME_LIMIT)
        except TimeoutError:
            raise Unreadable(
                f"{self.key} '{self.pattern}' was still searching after {TIME_LIMIT:g} s. Begin it "
                r"with the label's own text, and write \S+ or \s* in place of .*"
            ) from None
        return match


def compile_pattern(key: str, pattern: str) -> Pattern:
    compiled = Pattern(key, pattern)
    if compiled.search("") and compiled.search("?"):
        raise InputError(f"{key} '{pattern}' matches even empty text; make it more specific")
    return compiled
