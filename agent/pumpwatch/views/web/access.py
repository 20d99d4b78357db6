"""Who may read the local page."""

import base64
import hmac
import re
from email.message import Message
from http import HTTPStatus

from pumpwatch.config.web import Web
from pumpwatch.views.web.reply import Reply, text_reply

_LOCAL_HOST = re.compile(r"(localhost|[0-9.]+|\[[0-9a-f:.]+\])(:[0-9]+)?", re.IGNORECASE)


def refusal(settings: Web, method: str, target: str, headers: Message) -> Reply | None:
    """None lets the request through. `/healthz` needs no password, and tells nothing about the plant."""
    if method not in ("GET", "HEAD"):
        reply = text_reply("This page is read-only.", status=HTTPStatus.METHOD_NOT_ALLOWED)
        return reply._replace(headers=(("Allow", "GET, HEAD"),))
    if target == "/healthz":
        return None
    if settings.password is not None:
        if hmac.compare_digest(_password_in(headers), settings.password.get_secret_value().encode()):
            return None
        reply = text_reply("This page needs its password. Any user name will do.", status=HTTPStatus.UNAUTHORIZED)
        return reply._replace(headers=(("WWW-Authenticate", 'Basic realm="pumpwatch", charset="UTF-8"'),))
    # Otherwise any web site could read a loopback page, by pointing a name of its own at 127.0.0.1.
    if settings.is_loopback and not _LOCAL_HOST.fullmatch(str(headers.get("Host", "localhost"))):
        return text_reply("Open this page by its address, or set web.password.", status=HTTPStatus.FORBIDDEN)
    return None


def _password_in(headers: Message) -> bytes:
    scheme, _, encoded = str(headers.get("Authorization", "")).partition(" ")
    try:
        return base64.b64decode(encoded).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
