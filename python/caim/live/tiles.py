"""Map tiles from a server that the user names."""

import re
from dataclasses import dataclass
from urllib.parse import urlsplit

_EXAMPLE = "https://tiles.example.org/{z}/{x}/{y}.png"
# What a Content-Security-Policy can name. It has no form for an IPv6 address.
_HOST = re.compile(r"[a-z0-9_-]+(\.[a-z0-9_-]+)*(:\d{1,5})?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Tiles:
    """Square Web Mercator tiles, which the viewer's browser fetches.

    Args:
        template: Their URL, with {z}, {x} and {y}; or with {-y} where rows count from the south.
        credit: Whose map it is. The page shows this as text.

    Example:
        >>> Tiles("http://localhost:8080/{z}/{x}/{y}.png", "Our survey").server
        'http://localhost:8080'
    """

    template: str
    credit: str

    def __post_init__(self) -> None:
        if not isinstance(self.template, str):
            raise TypeError(f"the tiles' URL must be text, as in {_EXAMPLE}, not {self.template!r}")
        if fault := _fault(self.template):
            raise ValueError(f"the tiles' URL {fault}, as in {_EXAMPLE}")
        if not (isinstance(self.credit, str) and self.credit.strip()):
            raise ValueError(
                "map tiles need the credit that their provider asks for, as in "
                '--tiles-credit "© OpenStreetMap contributors"'
            )

    @property
    def server(self) -> str:
        """The scheme, host and port: all that the page may load from elsewhere."""
        parts = urlsplit(self.template)
        return f"{parts.scheme}://{parts.netloc.lower()}"


def _fault(template: str) -> str:
    """What is wrong, without the URL itself, which may hold a key."""
    whole = re.fullmatch(r"https?://([^/?#]*)(.*)", template, re.IGNORECASE | re.DOTALL)
    if not whole:
        return "must start with http:// or https://"
    host, fields = whole[1], set(re.findall(r"\{[^{}]*\}", whole[2]))
    if "{" in host:
        return "must name one server; write a letter such as a in place of {s}"
    if not _HOST.fullmatch(host) or int(host.partition(":")[2] or 0) > 65535:
        return "must have a host name or an IPv4 address, with a port at most and no password"
    if re.search(r"[\s\\#]", template):
        return "must hold no space, backslash or #"
    if unknown := sorted(fields - {"{z}", "{x}", "{y}", "{-y}"}):
        return f"has {unknown[0]}, which caim cannot fill in; leave only {{z}}, {{x}} and {{y}}"
    if not ({"{z}", "{x}"} <= fields and fields & {"{y}", "{-y}"}):
        return "must hold {z}, {x} and {y}"
    return ""
