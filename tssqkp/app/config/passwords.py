"""Keeping the passwords in a URI out of messages and saved configs."""

import itertools
import os
import re
from collections.abc import Callable
from urllib.parse import quote

# People do not escape a password, so it runs to the last @ before the query. What only looks like one is a
# port, followed by an @ in the query.
_AFTER_USER = re.compile(r"(://[^/:\s\[]*:)((?:(?!\?\w+=).)*(?=@)|(?!\d+[/?]).*?(?=@))")
_IN_QUERY = re.compile(
    r"([?&;](?:\w*(?:password|passwd|pwd|secret|token)|odbc_connect)=)([^&\n]*?)(?=&|['\"]?$)",
    re.IGNORECASE | re.MULTILINE,
)


def without_password(text: str) -> str:
    return _replaced(text, lambda _: "***")


def concealed(text: str) -> str:
    """Each password goes to the environment, which jobs inherit, and leaves a reference for Hydra."""
    return _replaced(text, _reference) if "://" in text else text


def escaped(uri: str) -> str:
    """Libraries take a bare / or @ for the end of a password, and then print the rest as a host's name."""

    def escape(found: re.Match[str]) -> str:
        return found[0] if re.match(r"\d+/", found[2]) else found[1] + quote(found[2], safe="%")

    return _AFTER_USER.sub(escape, uri, count=1)


def _replaced(text: str, by: Callable[[str], str]) -> str:
    for pattern in (_AFTER_USER, _IN_QUERY):
        text = pattern.sub(lambda found: found[1] + by(found[2]), text)
    return text


def _reference(password: str) -> str:
    if not password or re.search(r"\$\{.*\}", password):
        return password
    names = (f"TSSQKP_PASSWORD_{number}".removesuffix("_1") for number in itertools.count(1))
    name = next(name for name in names if os.environ.setdefault(name, password) == password)
    return f"${{oc.env:{name}}}"
