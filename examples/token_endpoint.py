"""The token endpoint of a backend that uses bangate. It needs only Python's standard library.

Set BANGATE_URL, and BANGATE_KEY to a key with the `write` role. Call `issue_token` from your web
framework, once you know who the user is.
"""

import json
import os
import secrets
from collections.abc import Callable
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import Request, urlopen

# Your provider's token builder. It gets the room, the uid, and whether audio and video are allowed.
Sign = Callable[[str, int, bool, bool], str]


def issue_token(user: str, room: str, ip: str, sign: Sign) -> str | None:
    """Returns None if the user is banned: answer 403."""
    uid = 1 + secrets.randbelow(2**32 - 1)  # Agora knows users by a number
    who = {"user": user, "room": room, "ip": ip}
    try:
        allowed = ask("/v1/joins", {**who, "ids": {"agora": uid}})
    except HTTPError as error:
        if error.code != 503:
            raise
        # bangate's database is away. A check still answers, from memory.
        allowed = ask(f"/v1/check?{urlencode(who)}")
    if not allowed["join"]:
        return None
    return sign(room, uid, allowed["publish_audio"], allowed["publish_video"])


def ask(path: str, body: object = None) -> dict[str, bool]:
    """Asks bangate what someone may do. With a body, the request is a POST."""
    request = Request(
        os.environ["BANGATE_URL"] + path,
        data=None if body is None else json.dumps(body).encode(),
        headers={"Authorization": f"Bearer {os.environ['BANGATE_KEY']}"},
    )
    # bangate waits up to 5 seconds for its database before it answers 503.
    with urlopen(request, timeout=10) as answer:
        allowed: dict[str, bool] = json.load(answer)["allowed"]
    return allowed
