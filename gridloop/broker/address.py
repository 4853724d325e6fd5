"""Where a broker is, and how to log in."""

from dataclasses import dataclass, field
from urllib.parse import unquote, urlsplit

from gridloop.common.errors import InputError


@dataclass(frozen=True)
class BrokerAddress:
    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)

    @classmethod
    def parse(cls, url: str) -> "BrokerAddress":
        try:
            parts = urlsplit(url)
            if parts.scheme != "mqtt" or not parts.hostname:
                raise ValueError
            username, password = (part and unquote(part) for part in (parts.username, parts.password))
            return cls(parts.hostname, parts.port or 1883, username, password)
        except ValueError:
            raise InputError("--broker: write the address as mqtt://HOST:PORT") from None

    def __str__(self) -> str:
        return f"mqtt://{self.host}:{self.port}"
