"""What the local page answers with."""

import json
from http import HTTPStatus
from typing import NamedTuple


class Reply(NamedTuple):
    status: HTTPStatus
    content_type: str
    body: bytes
    headers: tuple[tuple[str, str], ...] = ()


def text_reply(text: str, subtype: str = "plain", status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply(status, f"text/{subtype}; charset=utf-8", text.encode())


def json_reply(document: object, status: HTTPStatus = HTTPStatus.OK) -> Reply:
    return Reply(status, "application/json", json.dumps(document).encode())
