"""Rules with a regex, for a number that stands beside its label."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from asktell.simulator.rule_writer.places import Place
from asktell.simulator.rule_writer.trying import Draft, Target
from asktell.simulator.rule_writer.words import (
    COUNTER,
    LETTER,
    VARYING,
    blank,
    is_name,
    literal,
    skeleton,
    title_of,
    title_regex,
)

#: How far above a label its section's title is sought, and how many titles are tried.
TITLE_LINES, TITLES = 60, 6
#: More matches than this are a history, in which a position means nothing.
MAX_POSITIONS = 20
#: How many of a label's last matches are compared with the wanted line.
COMPARED = 5000
#: How many characters before the number may belong to its label.
LABEL_LENGTH = 400
#: So many lines of words between two rows are a remark, and no label of the second row.
REMARK_LINES = 3

# A label begins after a number, a comma, a word given as a value (`state=ok`) or a number's unit.
_LABEL_START = re.compile(r"[,;]\s*(?![^(]*\))|=\s*[^\W\d]\w*\s+|(?<=\d) [\w/]{1,4}\s\s+")


@dataclass(frozen=True)
class _Label:
    regex: str
    words: str


def label_rules(target: Target) -> Iterator[Draft]:
    """From the most robust rule to the least."""
    label = _telling_label(target)
    if label is None:
        yield from _from_words_around(target)
        return
    keys = {"regex": label.regex}
    others = [at for at in _matching_lines(target.lines, label) if at != target.index]
    yield from _under_a_title(target, label, others, only_with_siblings=True)
    if target.is_read_by(keys):
        yield from target.takes(keys, label.words, "matches")
    if following := _following_words(target.place):
        with_tail = label.regex + following.regex
        if target.count({"regex": with_tail}) <= len(others):
            yield from _if_read(target, with_tail, f"{label.words} {following.words}")
    for numbered in _labels(target.place, numbered=True):
        if target.count({"regex": numbered.regex}) <= len(others):
            yield from _if_read(target, numbered.regex, numbered.words)
    yield from target.takes(keys, label.words, "matches")
    yield from _under_a_title(target, label, others, only_with_siblings=False)
    if 0 < len(others) < MAX_POSITIONS and not COUNTER.search(target.place.text):
        nth, count = 1 + sum(at < target.index for at in others), len(others) + 1
        if target.is_read_by(by_position := keys | {"nth": nth, "rows": count}):
            choice = f"It takes match {nth} of {count}, and fails a run that has another count."
            yield Draft(by_position, label.words, choice)


def rules_for_a_lone_number(target: Target) -> Iterator[Draft]:
    """A label that ends the line above says more than a place at the end of the file."""
    if target.index and target.lines[target.index - 1].rstrip().endswith((":", "=")):
        yield from _from_words_around(target)
    is_last = not any(line.strip() for line in target.lines[target.index + 1 :])
    if is_last and target.is_read_by({}):
        yield Draft({}, "", "It takes the last line of the file.")


def _if_read(target: Target, regex: str, words: str) -> Iterator[Draft]:
    if target.is_read_by({"regex": regex}):
        yield from target.takes({"regex": regex}, words, "matches")


def _telling_label(target: Target) -> _Label | None:
    """The shortest label that matches no other kind of line, or else the longest."""
    place, label = target.place, None
    kind = skeleton(place.text[: place.number.start])
    has_mark = re.search(r"[=:][^=:a-zA-Z]*$", place.text[: place.number.start])
    for label in _labels(place):
        if not has_mark and len(label.words.split()) < 3 and not label.regex.startswith("^"):
            continue  # a word or two of a sentence may well turn up in another run's messages
        matches = list(_matching_lines(target.lines, label).items())[-COMPARED:]
        if all(skeleton(target.lines[at][:start]) == kind for at, start in matches):
            break
    return label


def _matching_lines(lines: Sequence[str], label: _Label) -> dict[int, int]:
    """The index of each, and where in it the value begins."""
    word = max(re.findall(r"\w+", label.words), key=len, default="")
    pattern = re.compile(label.regex)
    return {
        at: match.start(1)
        for at, line in enumerate(lines)
        if word in line
        for match in pattern.finditer(line)
    }


def _labels(place: Place, *, numbered: bool = False) -> Iterator[_Label]:
    """Ever longer ones. With `numbered`, those in which an integer is a name, as in `Mode 2`."""
    before, space = place.text[: place.number.start], blank(place.text)
    values = [match.span() for match in VARYING.finditer(before)]
    starts = {0, *(end for _, end in values), *(m.end() for m in _LABEL_START.finditer(before))}
    names = [span for span in values if numbered and is_name(before, *span)]
    values = [span for span in values if span not in names]
    words = ""
    for start in sorted(starts, reverse=True):
        letter = LETTER.search(VARYING.sub(lambda match: "0" * len(match[0]), before), start)
        if not letter or len(before) - start > LABEL_LENGTH:
            continue
        first = letter.start() if start else len(before) - len(before.lstrip())
        regex = r"\b" if start else f"^{space}*"
        regex += _wildcarded(before, first, [span for span in values if span[0] >= first], space)
        words = words or VARYING.sub(" ", before[letter.start() :])
        own = [before[begin:end] for begin, end in names if begin >= first]
        if own or not numbered:
            yield _Label(regex + _capture(place), " ".join([words, *own]))


def _wildcarded(text: str, start: int, values: list[tuple[int, int]], space: str) -> str:
    """A regex for the text from `start` on, in which anything may stand for the values."""
    regex = ""
    for begin, end in values:
        regex += _padded(text[start:begin], space)
        closer = text[end : end + 1].strip()
        commas = text[begin:end].count(",") if closer == "," else 0
        regex += r"[^\s,]+," * commas + _anything_but(closer) + "+"
        regex += f"{space}+\\S+" * (len(text[begin:end].split()) - 1)  # the words of a date
        start = end
    return regex + _padded(text[start:], space)


def _padded(words: str, space: str) -> str:
    """Padding before a value shrinks to nothing as the value grows, and a sign may fill it."""
    if not words.strip():
        return f"{space}*" if words else ""
    lead = f"{space}+" if words[0].isspace() else ""
    return lead + literal(words.strip(), space) + r"\b" * words.strip()[-1].isalnum() + f"{space}*"


def _anything_but(closer: str) -> str:
    if not closer or closer.isalnum() or closer in "-+.":
        return r"\S"
    return "[^\\s" + "\\" * (closer in "[]\\") + closer + "]"


def _capture(place: Place) -> str:
    """It takes whatever stands there, even nothing, so that no earlier match is read instead."""
    before, after = place.text[: place.number.start], place.text[place.number.end :]
    if unit := re.match(r"[^\W\d_]+", after):
        return rf"(\S+?){unit[0]}\b"
    if re.match(r"-\d*\.\d", after):
        return r"([-+]?[\d.]+(?:[eEdD][-+]?\d+)?)"
    if re.match(r"\.(?:\s|$)", after):
        return r"(\S*)\.(?!\S)"
    if after[:1] == "," and "," in place.number.written:
        return r"(\S*),(?!\S)"
    anything, space = _anything_but(after[:1].strip()), blank(place.text)
    values = [match.span() for match in VARYING.finditer(before)]
    if values and before[values[-1][1] :].isspace():
        # Only its position tells it from its neighbours, so a row of other length must fail.
        if rest := len(after.split()) if after[:1].isspace() else 0:
            return rf"(\S+(?=(?:{space}+\S+){{{rest}}}{space}*$)|)"
    elif before.rstrip()[-1:].isalnum():
        return rf"([-+.\d]{anything}*)"  # a word here would be part of a longer label
    return f"({anything}*)"


def _following_words(place: Place) -> _Label | None:
    after = VARYING.split(place.text[place.number.end :])[0]
    if not (match := re.match(r"[\s%]*[\s=]\s*([^\W\d][\w/ -]*\w)", after)):
        return None
    return _Label(literal(match[0], blank(place.text)) + r"\b", match[1])


def _from_words_around(target: Target) -> Iterator[Draft]:
    """For a number with no words before it: those after it, or those on the line above."""
    place, space = target.place, blank(target.place.text)
    before = place.text[: place.number.start]
    values = [match.span() for match in VARYING.finditer(before)]
    opening = f"{space}*" + _wildcarded(before, len(before) - len(before.lstrip()), values, space)
    if following := _following_words(place):
        keys = {"regex": rf"^{opening}([^\s%]+){following.regex}"}
        yield from target.takes(keys, following.words, "matches")
    above = next((at for at in range(target.index - 1, -1, -1) if target.lines[at].strip()), None)
    if above is None or not (title := title_of(target.lines[above])):
        return
    around = [*target.lines[max(0, above - 1) : above], *target.lines[place.line : place.line + 1]]
    is_in_table = any(VARYING.match(line.lstrip()) for line in around) or any(
        len(line.split()) == len(place.text.split()) > 1 and not title_of(line)
        for line in target.lines[max(0, above - REMARK_LINES) : above]
    )
    if target.lines[above].rstrip().endswith((":", "=")) or not is_in_table:
        regex = title_regex(title, target.lines[above]) + r".*\n\s*"
        yield from _if_read(
            target, regex + opening.removeprefix(f"{space}*") + _capture(place), title
        )


def _under_a_title(
    target: Target, label: _Label, others: list[int], *, only_with_siblings: bool
) -> Iterator[Draft]:
    """A title has siblings if another match has other words at the same distance above it."""
    lines, here = target.lines, target.index
    previous = max((at for at in others if at < here), default=-1)
    following = min((at for at in others if at > here), default=None)
    neighbours = [at for at in (following, previous) if at is not None and at >= 0]
    tried = 0
    for at in range(here - 1, max(previous, here - TITLE_LINES), -1) if others else ():
        title = title_of(lines[at], numbered=True) or title_of(lines[at])
        if not title or VARYING.search(lines[at].replace(title, "")):
            continue
        regex = title_regex(title, lines[at])
        siblings = [
            title_regex(words, line)
            for line in (lines[max(0, other - here + at)] for other in neighbours)
            if (words := title_of(line, numbered=True) or title_of(line))
            and not VARYING.search(line.replace(words, ""))
            and not re.search(regex, line)
        ]
        if only_with_siblings != bool(siblings):
            continue
        # If the section lacks the label, the search must not run on into the next.
        if following is not None and not siblings:
            between = rf"(?:.*\n){{1,{here - at}}}?.*?"
        else:
            between = rf"(?:(?!{siblings[0]})[\s\S])*?" if siblings else r"[\s\S]*?"
        yield from _if_read(target, regex + between + label.regex, f"{title} {label.words}")
        if (tried := tried + 1) == TITLES:
            return
