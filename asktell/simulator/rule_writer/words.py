"""The parts of a line that stay the same from run to run, and those that do not."""

import keyword
import re
from itertools import dropwhile

_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATE_WORD = (
    r"\b(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +(?:\d+ +)?)?"
    rf"(?:{_MONTH})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?(?= +\d)"
)
#: Results, counts, dates, times and names such as run_0012.
#: Other digits that belong to a name, as in x1 and v(2), are none.
VARYING = re.compile(
    rf"{_DATE_WORD}|\b[a-z_]+0\d{{3,}}\b|"
    r"(?:(?<![\w.])|(?<=\.\.))(?!(?<=\w[(\[])\d+(?:,\d+)?[)\]])(?<![^\W\d][-^])"
    r"(?:[-+\u2212]?\.?\d(?:[\w.]|[-+:/,](?=\.?\d))*|[-+]?(?:nan|inf)\b)(?:(?<=:\d\d) [AP]M\b)?",
    re.IGNORECASE,
)
LETTER = re.compile(r"[^\W\d_]")
#: Words that introduce a count of the solver's progress, which names nothing.
COUNTER = re.compile(
    r"(?<![a-z])(?:it|iter\w*|steps?|time\w*|t|cycles?|inc|increment|epoch|gen|generation|page|"
    r"date|day|hour|sweep|pass|index|n)(?![a-z])",
    re.IGNORECASE,
)
# The integer after one of these names a thing. After `at` or `in` it may say where a peak lies.
_NUMBERED = re.compile(
    r"(?<!\bat )(?<!\bin )\b(?:(?:sub|load)?case|mode|node|element|port|probe|sensor|zone|region|"
    r"phase|layer|stage|set|point|part|body|group|station|section|channel|band|state|surface)"
    r"(?: no\.?| number)?[ #]*$",
    re.IGNORECASE,
)
_PASSING = re.compile(r"\b(?:warning|error|note)\b *[:!\d]|^\W*warning", re.IGNORECASE)


def skeleton(text: str) -> str:
    """What two lines have in common if one statement of the simulator printed both."""
    return "".join(VARYING.sub("#", text).split())


def blank(line: str) -> str:
    r"""The regex for a blank in this line. Unlike \s, it cannot run on into the next line."""
    return r"[ \t]" if "\t" in line else " "


def literal(text: str, space: str = " ") -> str:
    """A regex for fixed words, however they are padded."""

    def written(match: re.Match[str]) -> str:
        piece = match[0]
        if piece.isspace():
            around = text[match.start() - 1 : match.start()] + text[match.end() : match.end() + 1]
            if len(around) == 2 and around.isalnum():
                return " " if piece == " " else f"{space}+"
            return f"{space}*"
        escaped = "\\" + piece[0] if piece[0] in r".^$*+?{}[]\|()" else piece[0]
        return escaped + "+" * (len(piece) > 1)

    return re.sub(r"\s+|([-.=*_])\1{2,}|\W", written, text)


def is_name(line: str, start: int, end: int) -> bool:
    """Whether the digits there name something, as in `Mode 2`, and are no result or count."""
    return line[start:end].isdigit() and bool(_NUMBERED.search(line, max(0, start - 60), start))


def title_of(line: str, *, numbered: bool = False) -> str | None:
    """The first words of a line. `numbered` asks for those that end like `Load case 2`."""
    if _PASSING.search(line):
        return None
    start = 0
    for end, after in [*(match.span() for match in VARYING.finditer(line)), (len(line), len(line))]:
        words = line[start:end]
        if len(LETTER.findall(words)) >= 3:
            if not numbered:
                return re.sub(r"^\W+|[^\w)\]]+$", "", words)
            return re.sub(r"^\W+", "", line[start:after]) if is_name(line, end, after) else None
        start = after
    return None


def title_regex(title: str, line: str) -> str:
    """It does not match a longer title that begins or ends alike."""
    before, _, after = line.partition(title)
    start = r"\b" if before.strip() else f"^{blank(line)}*"
    end = r"\b" if title[-1].isalnum() else ""
    return start + literal(title, blank(line)) + (end if after.strip() else f"{blank(line)}*$")


def identifier(label: str) -> str:
    """A name for an output, or nothing if the label has no letters."""
    label = re.sub(r"(?<=\b\w) (?=\w\b)", "", label)  # Nastran spaces out its titles
    label = re.sub(r"\s\([^)]*\)|\s?\[[^\]\d]*\]\S*", " ", label) if label[:1].isalpha() else label
    words = re.findall(r"[a-z0-9]+", label.lower())[-4:]
    name = "_".join(dropwhile(lambda word: word[0].isdigit(), words))
    return f"{name}_value" if keyword.iskeyword(name) else name
