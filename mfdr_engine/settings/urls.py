"""A URL can carry a password or a token, and logs, reports and results are passed around."""

import re
from collections.abc import Callable
from typing import Any

# A download's checksum and full URL reach its job in this environment variable, and so in no file or command.
URL_VARIABLE = "MFDR_URL_{download}"

_URL = re.compile(r"[a-z][a-z0-9+.-]{0,20}://[^\s\"]*", re.IGNORECASE)


def public_name(url: str) -> str:
    """The URL without its login, query and fragment."""
    scheme, _, rest = url.partition("://")
    host, slash, path = re.split("[?#]", rest)[0].partition("/")
    # A password that holds an unescaped /, ? or # would pass for the host and its port.
    if "@" in rest and not re.fullmatch(r"(.*@)?(\[.*\]|[^:]*)(:\d+)?", host):
        return public_name(f"{scheme}://{rest.rpartition('@')[2]}")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{path}"


def without_secrets(text: str) -> str:
    """The text with each URL in it under its public name."""
    return _URL.sub(lambda url: public_name(url[0]), text)


def replace_urls(setting: Any, replacement: Callable[[str], str]) -> Any:
    """A copy of nested settings, with each http(s) URL passed through `replacement`."""
    if isinstance(setting, dict):
        return {key: replace_urls(value, replacement) for key, value in setting.items()}
    if isinstance(setting, list):
        return [replace_urls(item, replacement) for item in setting]
    is_url = isinstance(setting, str) and setting.lower().startswith(("http://", "https://"))
    return replacement(setting) if is_url else setting
