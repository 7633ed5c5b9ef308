"""Rules with a column, for a number that stands in a table."""

import re
from collections.abc import Iterator

from asktell.simulator.rule_writer.places import Keys
from asktell.simulator.rule_writer.surroundings import Surroundings
from asktell.simulator.rule_writer.trying import Draft, Target
from asktell.simulator.rule_writer.words import LETTER, VARYING

#: How many names and titles are tried, each of which costs a pass over the file.
NAMES, TITLES = 4, 4


def is_in_a_row(target: Target) -> bool:
    """Whether the heading says more about the number than the words on its own line do."""
    place = target.place
    before, after = place.text[: place.number.start], place.text[place.number.end :]
    if not LETTER.search(VARYING.sub("", before)):
        is_followed_by_label = re.match(r"%? (?:= )?[^\W\d]", after) and not before.strip()
        return not is_followed_by_label
    if re.search(r"=|:[\s(\[]*$|\.\.\.", before):
        return False
    return Surroundings(target.lines, target.place).has_heading_above()


def column_rules(target: Target) -> Iterator[Draft]:
    """From the most robust rule to the least."""
    table = Surroundings(target.lines, target.place)
    for way_out in [{}, *table.ways_out()]:
        selections = [(keys | way_out, words) for keys, words in _selections(table)]
        for keys, words in selections:
            yield from _in_one_table(target, table, keys, words)
            if target.tables(keys) == 1 and target.is_among(keys):
                return  # other keys would only find the same column again
        for keys, words in selections:
            if (count := target.tables(keys)) > 1 and target.is_among(keys | {"tables": "all"}):
                yield from _in_an_earlier_table(target, table, keys, words, count)
                return


def _selections(table: Surroundings) -> Iterator[tuple[Keys, str]]:
    """The keys that may select the number's column, each with the words that describe it."""
    titles = list(table.titles())
    clear = [title for title in titles if title.is_set_apart][:TITLES]
    others = [title for title in titles if not title.is_set_apart][:TITLES]
    names, words, number = table.names()[:NAMES], table.words_above(), table.index + 1
    anchors: list[Keys] = [{"after": title.regex} for title in clear]
    for anchor in [*anchors[:1], {}, *anchors[1:]]:
        for name in names:
            yield anchor | {"column": name}, words or name
    for title in clear + others:
        for column in [*names[:1], number]:
            described = words or f"{title.words.partition('(')[0]} {column}"
            yield {"after": title.regex, "column": column}, described
    if table.is_all_the_file_has():
        yield {"column": number}, words or f"column {number}"


def _in_one_table(target: Target, table: Surroundings, keys: Keys, words: str) -> Iterator[Draft]:
    """A row's name comes before its rank, and its rank before its number."""
    if not table.has_named_rows():
        yield from target.takes(keys, words, "rows")
    yield from _by_row(target, keys, words, table.row_labels())


def _by_row(target: Target, keys: Keys, words: str, labels: list[str | int]) -> Iterator[Draft]:
    for label in labels:
        if target.is_read_by(keys | {"row": label}):
            values, value = target.series(keys), target.place.number.value
            choice = f"It takes the row {label}."
            for take, pick in (("max", max), ("min", min)) if len(set(values)) > 1 else ():
                if pick(values) == value:
                    choice += f' For the {take}imum of any row, write take = "{take}" instead.'
            yield Draft(keys | {"row": label}, f"{words} {label}", choice)


def _in_an_earlier_table(
    target: Target, table: Surroundings, keys: Keys, words: str, count: int
) -> Iterator[Draft]:
    """One table of a sweep is told by its position; one of a history is not."""
    low, high = 1, 1 if table.is_one_of_a_history() else count
    while low < high:
        middle = (low + high + 1) // 2
        start = target.read(keys | {"tables": middle, "take": "first"})
        is_later = start is None or (start.source.line or 0) > target.place.line
        low, high = (low, middle - 1) if is_later else (middle, high)
    one = keys | {"tables": "first" if low == 1 else low}
    for draft in _in_one_table(target, table, one, words):
        choice = f'It reads table {low} of {count}; tables = "all" with take = "all" gives a curve.'
        yield Draft(draft.keys, draft.label, f"{choice} {draft.choice}".strip())
    yield from target.takes(keys | {"tables": "all"}, words, f"rows in {count} tables")
