"""The command line's flags, and the arguments of replay that stand for them."""

import re

_FLAGS = {"event_id": "id", "segments": "attributes"}
_ARGUMENTS = {flag: argument for argument, flag in _FLAGS.items()}
_BARE_FLAGS = {"shuffle", "ignore-leaks", "respell"}
_SWITCHES = {"on": "True", "off": "False"}
# The first branch passes over the caller's own text, which the command line puts in quotes.
_MENTION = re.compile(
    r'"(?:[^"\\]|\\.)*"'
    r"|(?<![\w-])--(?P<flag>[a-z]+(?:-[a-z]+)*)"
    r"(?: (?:(?P<number>\d+(?:\.\d+)?)|(?P<word>\d+[dhms]|point|comma|dmy|mdy|ymd|on|off|auto))\b)?"
)


def flag_of(argument: str) -> str:
    return "--" + _FLAGS.get(argument, argument).replace("_", "-")


def _argument(parts: re.Match[str]) -> str:
    if not parts["flag"]:
        return parts[0]
    value = parts["number"] or ("True" if parts["flag"] in _BARE_FLAGS else "")
    if word := parts["word"]:
        value = _SWITCHES.get(word, f'"{word}"')
    return f"{_ARGUMENTS.get(parts['flag'], parts['flag']).replace('-', '_')}={value}"


def in_python(message: str) -> str:
    """A message with outcome_window="30d" in place of --outcome-window 30d, and so on."""
    message = message.replace(". See `calibrant replay --help`", "")
    message = re.sub(
        r"--(max-[a-z-]*[a-z]|memory-budget)\b",
        lambda limit: f"the variable CALIBRANT_{limit[1].upper().replace('-', '_')}",
        message,
    )
    return _MENTION.sub(_argument, message)
