"""The token endpoint of a backend that uses bangate. It needs only Python's standard library.

Set BANGATE_URL, and BANGATE_KEY to a key with the `join` role. Call `issue_token` from your web
framework, once you know who the user is. Its labels are such as {"host": "bo", "device": "d41"}.
"""

import json
import os
from collections.abc import Callable
from hashlib import sha256
from http.client import HTTPException
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

# Your provider's token builder. It gets the room, the uid, and whether audio and video are allowed.
Sign = Callable[[str, int, bool, bool], str]

ALLOW_WHILE_UNREACHABLE = False  # True keeps the shows going, and gives banned users tokens too


class Refused(Exception):
    """The user gets no token. Answer 403 with this text."""


def issue_token(user: str, room: str, ip: str, labels: dict[str, str], sign: Sign) -> str:
    # Agora knows users by a number, and renews a token only for the same one.
    # If users choose their own names, use an HMAC, or one can pick a name with the host's uid.
    uid = int(sha256(f"{room}\n{user}".encode()).hexdigest()[:8], 16) or 1
    join = {"user": user, "room": room, "ip": ip, "labels": labels, "ids": {"agora": uid}}
    verdict = post_join({**join, "best_effort": True})
    if verdict is None:
        if ALLOW_WHILE_UNREACHABLE:
            return sign(room, uid, True, True)
        raise Refused("Please try again in a moment.")
    allowed = verdict["allowed"]
    if not allowed["join"]:
        messages = [it.get("message") for it in verdict["rules"] if "join" in it["privileges"]]
        raise Refused(next(filter(None, messages), "You cannot join this room."))
    return sign(room, uid, allowed["publish_audio"], allowed["publish_video"])


def post_join(join: dict[str, Any]) -> Any:
    """Returns bangate's verdict, or None if it is unreachable."""
    headers = {"Authorization": f"Bearer {os.environ['BANGATE_KEY']}"}
    request = Request(f"{os.environ['BANGATE_URL']}/v1/joins", json.dumps(join).encode(), headers)
    try:
        # A best-effort join is answered within 250 ms, even while the database is away.
        with urlopen(request, timeout=1) as answer:
            return json.load(answer)
    except (OSError, HTTPException) as error:
        if isinstance(error, HTTPError) and error.code < 500:
            raise  # a wrong key or a bad name is no outage, and must let nobody in
        return None
