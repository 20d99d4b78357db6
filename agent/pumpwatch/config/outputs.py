"""The `mqtt`, `influxdb` and `store` sections."""

import re
import ssl
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from pumpwatch.config.base import (
    Duration,
    Finding,
    Number,
    Port,
    Secret,
    Section,
    SitePath,
    Text,
    any_case,
    mistake,
    scalar,
    warning,
)

_SIZE = re.compile(r"(?P<number>[0-9]{1,15}(?:\.[0-9]{1,9})?) ?(?P<prefix>[kmgt]?)(?P<binary>i?)b", re.IGNORECASE)
_SMALLEST_STORE_BYTES = 1_000_000
_LOOPBACK = re.compile(r"localhost|127(\.[0-9]+){3}|::1")
_HOST = re.compile(r"[\w.-]+|[0-9a-fA-F]*:[0-9a-fA-F]*:[0-9a-fA-F:.]*(%\w+)?")


def _store_size(value: object) -> int:
    match = _SIZE.fullmatch(scalar(value).strip())
    if match is None:
        raise ValueError(f"{value!r} is not a size; write a number and a unit, such as 500 MB or 2 GiB")
    power = " kmgt".index(match["prefix"].lower() or " ")
    size = int(float(match["number"]) * (1024 if match["binary"] else 1000) ** power)
    if size < _SMALLEST_STORE_BYTES:
        raise ValueError("is too small for a store; allow at least 1 MB")
    return size


def _host(host: str) -> str:
    try:
        if _HOST.fullmatch(host) and host.encode("idna"):
            return host
    except UnicodeError:
        pass
    raise ValueError("is not a host name or address; write it alone, with no scheme or port, as in broker.example.org")


def _url(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.port != 0 and _host(parts.hostname or "")
    except ValueError:
        valid = False
    if not valid or not url.isprintable() or " " in url:
        raise ValueError("is not a server's address; write it as in http://127.0.0.1:8086")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("must be the address alone; use `username` and `password`, or `token`, for credentials")
    return url.rstrip("/")


def _topic_prefix(prefix: str) -> str:
    if not prefix.isprintable() or prefix.startswith("$") or "" in prefix.split("/") or {"+", "#"} & set(prefix):
        raise ValueError("is not the start of a topic; write levels such as utility/water, with no +, # or leading $")
    return prefix


class Tls(Section):
    """The server is always verified: against `ca`, or else against the system's authorities."""

    ca: SitePath | None = None
    cert: SitePath | None = None
    key: SitePath | None = None
    key_password: Secret | None = None

    def context(self) -> ssl.SSLContext:
        """Reads the files anew. Raises OSError, of which ssl.SSLError is a kind."""
        context = ssl.create_default_context(cafile=self.ca)
        if self.cert:
            # With no password at all, OpenSSL would ask for one on the terminal.
            password = self.key_password.get_secret_value() if self.key_password else ""
            context.load_cert_chain(self.cert, self.key, password)
        return context

    def review(self) -> Iterable[Finding]:
        files: dict[str, Path | None] = {"ca": self.ca, "cert": self.cert, "key": self.key}
        missing = [key for key, path in files.items() if path and not _is_readable(path)]
        for key in missing:
            yield mistake(f"cannot read {files[key]}; check the path and its permissions", key)
        if self.key and not self.cert:
            yield mistake("a key needs its certificate; add `cert`", "key")
        elif not missing and (self.ca or self.cert):
            try:
                self.context()
            except OSError as error:
                cause = getattr(error, "reason", None) or "unreadable"
                yield mistake(f"these files cannot be used ({cause}); give PEM files, with the certificate's own key")


def _is_readable(path: Path) -> bool:
    try:
        path.open("rb").close()
    except OSError:
        return False
    return True


def _tls_switch(value: object) -> object:
    if isinstance(value, str | bool):
        switches: dict[str, object] = {"true": {}, "yes": {}, "on": {}, "false": None, "no": None, "off": None}
        if str(value).lower() not in switches:
            raise ValueError("must be true, or a mapping with `ca`, `cert` and `key`")
        return switches[str(value).lower()]
    return value


Rate = Annotated[Number, Field(gt=0)]


class OutputSettings(Section):
    """What both outputs have."""

    username: Text | None = None
    password: Secret | None = None
    tls: Annotated[Tls | None, BeforeValidator(_tls_switch)] = None
    publish: Annotated[Literal["samples", "intervals"], any_case("samples", "intervals")] = "samples"
    backlog_rate: Rate | None = None  # records a second, on top of those that polling makes
    status_interval: Annotated[Duration, Field(ge=1)] | None = None
    timeout: Annotated[Duration, Field(gt=0, le=600)] = 10.0

    @property
    def status_interval_s(self) -> float:
        return self.status_interval or (30.0 if self.publish == "samples" else 300.0)

    def review(self) -> Iterable[Finding]:
        if self.password and not self.username:
            yield mistake("a password needs a user; add `username`", "password")


class Mqtt(OutputSettings):
    host: Annotated[Text, AfterValidator(_host)]
    port: Port | None = None
    protocol: Annotated[Literal["auto", "5", "3.1.1"], any_case("auto")] = "auto"
    client_id: Annotated[Text, Field(max_length=256, pattern=r"^[^\x00-\x1f\x7f-\x9f]+$")] | None = None
    topic_prefix: Annotated[Text, Field(max_length=256), AfterValidator(_topic_prefix)] = "pumpwatch"
    # A broker acknowledges at any speed, and then drops what a slower subscriber has not taken.
    backlog_rate: Rate | None = 1000.0

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)

    def review(self) -> Iterable[Finding]:
        yield from super().review()
        if self.password and not self.tls and not _LOOPBACK.fullmatch(self.host):
            yield warning("the password crosses the network unencrypted; add `tls: true`", "password")


class InfluxDb(OutputSettings):
    """`database` means InfluxDB 1.x, and `bucket` 2.x or 3.x."""

    url: Annotated[Text, AfterValidator(_url)]
    database: Text | None = None
    retention_policy: Text | None = None
    bucket: Text | None = None
    org: Text | None = None
    token: Secret | None = None
    gzip: bool = False

    def review(self) -> Iterable[Finding]:
        yield from super().review()
        if bool(self.database) == bool(self.bucket):
            yield mistake("needs either `database` (InfluxDB 1.x) or `bucket` (2.x and 3.x); give exactly one")
        elif self.database and self.org:
            yield mistake("belongs with `bucket`; for InfluxDB 2.x and 3.x, write `bucket` for `database`", "org")
        elif self.bucket and self.retention_policy:
            yield mistake("belongs with `database`, for InfluxDB 1.x; remove it", "retention_policy")
        if self.token and self.username:
            yield mistake("cannot be used together with `username`; remove one of them", "token")
        if self.token and not re.fullmatch(r"[ -~]*", self.token.get_secret_value()):
            yield mistake("holds a line break or another character that no token has; copy it again", "token")
        parts = urlsplit(self.url)
        if parts.scheme == "http" and self.tls:
            yield mistake("has no effect on an http address; start `url` with https://", "tls")
        elif parts.scheme == "http" and (self.token or self.password) and not _LOOPBACK.fullmatch(parts.hostname or ""):
            yield warning("the credentials cross the network unencrypted; start it with https://", "url")


class StoreSettings(Section):
    max_size: Annotated[int, BeforeValidator(_store_size)] = 1_000_000_000
    keep_samples: Duration = 7 * 86400.0  # of polling; samples that an output still waits for stay longer
