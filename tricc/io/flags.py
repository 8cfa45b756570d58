"""Options as a user would type them."""

import re
import shlex
from dataclasses import fields

from tricc.io.options import Options


def flag(name: str, value: object) -> str:
    """One option, quoted so that it can be pasted into a shell."""
    option = "--" + name.replace("_", "-")
    if value is True:
        return option
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
    if not re.fullmatch(r"([\w.,:/=+-]|!=)+", text):  # double quotes serve on Windows too
        text = shlex.quote(text) if re.search(r'["$`\\]|!(?!=)', text) else f'"{text}"'
    return f"{option}{'=' if text.startswith('-') else ' '}{text}"


def flags(options: Options, given: Options) -> str:
    """What ``options`` adds to those ``given``, or changes."""
    found = []
    for name in (field.name for field in fields(Options)):
        value, before = getattr(options, name), getattr(given, name)
        if name == "where":
            found += [flag(name, condition) for condition in value if condition not in before]
        elif value != before:
            found.append(flag(name, value))
    return " ".join(found)
