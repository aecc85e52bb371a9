"""Runs examples/token_endpoint.py against the demo that BANGATE_URL and BANGATE_KEY name."""

import inspect
import json
import os
import unittest
from email.message import Message
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from token_endpoint import issue_token

IP = "192.0.2.44"


def token_for(user: str) -> Any:
    """A token here is the list of what it was signed with."""
    token = issue_token(user, "lobby", IP, lambda *parts: json.dumps(parts))
    return token and json.loads(token)


def ban(user: str, privilege: str) -> Any:
    rule = {"target": {"user": user}, "privileges": [privilege], "duration": "1h"}
    headers = {"Authorization": f"Bearer {os.environ['BANGATE_KEY']}", "Prefer": "wait=30"}
    url = f"{os.environ['BANGATE_URL']}/v1/rules"
    with urlopen(Request(url, json.dumps(rule).encode(), headers)) as answer:
        return json.load(answer)


def without_a_database(request: Request, timeout: float) -> Any:
    if request.full_url.endswith("/v1/joins"):
        raise HTTPError(request.full_url, 503, "Service Unavailable", Message(), None)
    return urlopen(request, timeout=timeout)


class TokenEndpoint(unittest.TestCase):
    def test_a_ban_reaches_the_uid_in_the_token_and_stops_the_next_token(self) -> None:
        self.assertEqual(token_for("usr_ann")[2:], [True, True])
        states = ban("usr_ann", "join")["enforcement"]
        self.assertEqual([states[name]["state"] for name in ("agora", "zego")], ["enforced"] * 2)
        self.assertIsNone(token_for("usr_ann"))

    def test_a_muted_user_gets_a_token_without_audio(self) -> None:
        ban("usr_bob", "publish_audio")
        self.assertEqual(token_for("usr_bob")[2:], [False, True])

    def test_on_503_a_check_decides(self) -> None:
        ban("usr_cy", "join")
        with patch("token_endpoint.urlopen", without_a_database):
            self.assertIsNone(token_for("usr_cy"))
            self.assertEqual(token_for("usr_di")[2:], [True, True])

    def test_another_error_gives_no_token(self) -> None:
        with self.assertRaisesRegex(HTTPError, "422"):
            token_for("")

    def test_the_readme_shows_this_code(self) -> None:
        readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
        self.assertIn(inspect.getsource(issue_token), readme)
