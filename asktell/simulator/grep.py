"""A regex as `grep -E` takes it, so that a job can watch its own logs with no Python at hand."""

import re

_CLASSES = {"d": "0-9", "s": "[:space:]", "w": "[:alnum:]_"}
_TOKEN = re.compile(
    r"(?P<escape>\\.)|(?P<set>\[\^?(?:\\[dsw]|[^\]\\\[])+\])|(?P<group>\((?:\?:|(?!\?)))"
    r"|(?P<repeat>[*+?]|\{\d+(?:,\d*)?\})\??|(?P<plain>[^\[{}$(\n])"
)


def as_grep(pattern: str) -> list[str] | None:
    """The option and the pattern. None unless each line that grep finds would also match here.

    `$` and `\\b` are left out too, since they may match in a line that is still being written.
    """
    rest, parts, was_repeat = pattern.removeprefix("(?i)"), [], True
    option = "-E" if rest == pattern else "-Ei"
    while rest:
        if not (token := _TOKEN.match(rest)) or not token[0].isascii():
            return None
        if token["escape"]:
            letter = token[0][1]
            if letter.lower() in _CLASSES:
                parts.append(f"[{'^' * letter.isupper()}{_CLASSES[letter.lower()]}]")
            elif letter.isalnum() or letter == "\n":
                return None
            else:
                parts.append(token[0] if letter in r".[\()*+?{|^$" else letter)
        elif token["set"]:
            parts.append(re.sub(r"\\([dsw])", lambda escape: _CLASSES[escape[1]], token[0]))
        elif token["repeat"] and was_repeat:
            return None
        else:
            parts.append("(" if token["group"] else token["repeat"] or token[0])
        rest, was_repeat = rest[token.end() :], bool(token["repeat"])
    return [option, "".join(parts)]
