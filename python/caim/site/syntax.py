"""TOML as people type it, and tables whose every key is checked."""

import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from caim._checks import choose
from caim._text import read_text
from caim.errors import warn
from caim.io.addresses import PASSWORD_VARIABLE

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 2**20
# What word processors put in place of plain characters.
_TYPESET = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u2212\u00a0\u202f", '"""\'\'-  ')
_QUOTED_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)""")
_NUMBER_LIST = re.compile(r"\[[-+\d\s.,;eE_]*\]")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")


def load_toml(path: Path) -> dict[str, Any]:
    """Parse a file. If it is not TOML, mend what has one reading, with a warning."""
    text = read_text(path, limit=MAX_BYTES)
    try:
        content = _parsed(text)
    except ValueError as error:
        text = _mended(text)
        try:
            content = _parsed(text)
        except ValueError as remaining:
            raise ValueError(_explained(path, text, remaining)) from None
        if not content:
            raise ValueError(_explained(path, "", error)) from None
        warn(
            f"{path} is not plain TOML ({error}); it is read without any title, and with decimal "
            "commas, semicolons and typeset quotes converted"
        )
    for numbers in _NUMBER_LIST.findall(_QUOTED_OR_COMMENT.sub("", text)):
        mixed = _DECIMAL_COMMA.search(numbers) and re.search(r",\s+[-+\d]", numbers)
        if mixed and "." not in numbers:
            raise ValueError(
                f"{path}: the commas in {' '.join(numbers.split())} could be decimal commas; "
                "write decimals with a point, and a space after each separating comma"
            )
    return content


def _parsed(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("brackets are nested too deeply") from None


def _mended(text: str) -> str:
    """Line numbers stay as they were."""
    lines = text.translate(_TYPESET).split("\n")
    for number, line in enumerate(lines):
        if re.match(r"""\s*(\[|["']?[\w.-]+["']?\s*=)""", line):
            break
        lines[number] = ""
    parts = _QUOTED_OR_COMMENT.split("\n".join(lines))
    parts[::2] = map(_with_decimal_points, parts[::2])
    return "".join(parts)


def _with_decimal_points(code: str) -> str:
    def in_list(found: re.Match[str]) -> str:
        return _DECIMAL_COMMA.sub(".", found[0]) if ";" in found[0] else found[0]

    code = re.sub(r"(=[ \t]*[-+]?\d+),(?=\d+([eE][-+]?\d+)?(?![\d,]))", r"\1.", code)
    code = re.sub(r"(?m);+[ \t]*$(?!\s*[-+\d\[\]])", "", _NUMBER_LIST.sub(in_list, code))
    return code.replace(";", ",")


def _explained(path: Path, text: str, error: ValueError) -> str:
    place, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
    line = lines[int(place[1]) - 1].strip() if place and int(place[1]) <= len(lines) else ""
    # A line that is wrong may still hold a password.
    line = re.sub(r"(?i)(?<=mqtt).*@.*|(?<=password).*", "...", line)
    if "\\" in line:
        fix = "put a Windows path in single quotes, or write it with /"
    elif re.search(r"[=\[]\s*\(|^\(", line):
        fix = "write lists in square brackets, as in [[0, 0], [8, 5]]"
    elif "=" in line:
        fix = "put text in quotes, write numbers without units, and give each key once"
    else:
        fix = "a site file holds lines of key = value; caim init writes an example"
    return f"{path} is not valid TOML: {error}{f', {line[:80]!r}' if line else ''}; {fix}"


def checked_table(table: object, keys: Iterable[str], what: str) -> dict[str, Any]:
    """A table with each key in its known spelling."""
    if not isinstance(table, dict):
        raise ValueError(f"{what} must be a table of key = value, not {table!r:.60}")
    known, checked = tuple(keys), {}
    for key, value in table.items():
        if "password" in key.lower():
            raise ValueError(
                f"a site file must not hold a password; put it in the variable {PASSWORD_VARIABLE}"
            )
        name = choose(key, known, f"key in {what}:")
        if name in checked:
            raise ValueError(f"{what} gives {name} twice, in different spellings; keep one")
        checked[name] = value
    return checked
