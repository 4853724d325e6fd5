"""Where a broker is, how to log in, and what a run is called there."""

import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote, urlsplit

from gridloop.common.errors import InputError
from gridloop.common.text import read_text

DEFAULT_USER = "gridloop"
DEFAULT_RUN = "main"
NAME = re.compile(r"[\w-]{1,64}")  # of a run or a host: one level of a topic
_PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        """A user name or password that the address leaves out comes from the environment."""
        try:
            parts = urlsplit(url)
            if parts.scheme not in _PORTS or not parts.hostname or parts.path.strip("/"):
                raise ValueError
            if "#" in url or "?" in url or parts.port == 0:  # as in a password, which would be read as the host
                raise ValueError
            parts.hostname.encode("idna")
            port = parts.port or _PORTS[parts.scheme]
        except ValueError:
            login_fix = ", and put the password in GRIDLOOP_PASSWORD" * ("@" in url)
            raise InputError(
                f"--broker: write the address as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS{login_fix}"
            ) from None
        if parts.password and any(url in argument for argument in sys.argv):
            print("Warning: other users can read a password in a command; use GRIDLOOP_PASSWORD", file=sys.stderr)
        username, password = login(*(part and unquote(part) for part in (parts.username, parts.password)))
        return cls(parts.hostname, port, username, password, parts.scheme == "mqtts")

    def __str__(self) -> str:
        return f"mqtt{'s' * self.tls}://{f'[{self.host}]' if ':' in self.host else self.host}:{self.port}"


def login(username: str | None = None, password: str | None = None) -> tuple[str | None, str | None]:
    """The user name and the password, from the environment where they are not given."""
    password = password or os.environ.get("GRIDLOOP_PASSWORD") or None
    if password is None and (file := file_setting("GRIDLOOP_PASSWORD_FILE")):
        password = read_text(file, 1).strip()
        if not password or len(password.splitlines()) > 1:
            raise InputError(f"{file}: must hold the password alone, on one line")
    return username or os.environ.get("GRIDLOOP_USER") or (password and DEFAULT_USER), password


def file_setting(variable: str) -> Path | None:
    if not (value := os.environ.get(variable)):
        return None
    if not Path(value).is_file():
        raise InputError(f"{variable}: there is no file {value}")
    return Path(value)


def run_name(given: str | None) -> str:
    return checked_name(given or os.environ.get("GRIDLOOP_RUN") or DEFAULT_RUN, "--run or GRIDLOOP_RUN")


def checked_name(name: str, setting: str) -> str:
    if not NAME.fullmatch(name):
        raise InputError(f"{setting}: {name!r} goes into topics, so it takes up to 64 letters, digits, '_' and '-'")
    return name
