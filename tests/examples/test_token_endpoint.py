"""Runs examples/token_endpoint.py against the demo of BANGATE_URL, BANGATE_KEY and DEMO_PID."""

import inspect
import json
import os
import signal
import socket
import time
import unittest
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import token_endpoint
from token_endpoint import Refused, issue_token


def token_for(user: str, room: str = "lobby", host: str = "bo") -> Any:
    """A token here is what it was signed with."""

    def sign(room: str, uid: int, audio: bool, video: bool) -> str:
        return json.dumps({"uid": uid, "media": [audio, video]})

    return json.loads(issue_token(user, room, "192.0.2.44", {"host": host}, sign))


def call(path: str, body: object = None) -> Any:
    headers = {"Authorization": f"Bearer {os.environ['BANGATE_KEY']}", "Prefer": "wait=30"}
    data = None if body is None else json.dumps(body).encode()
    with urlopen(Request(os.environ["BANGATE_URL"] + path, data, headers)) as answer:
        return json.load(answer)


def ban(target: dict[str, Any], privilege: str = "join", **fields: str) -> Any:
    rule = {"target": target, "privileges": [privilege], "duration": "1h"}
    return call("/v1/rules", {**rule, **fields})


def eventually(condition: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + 60
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError("gave up waiting")
        time.sleep(0.05)
    return result


@contextmanager
def database_stopped() -> Iterator[None]:
    """Stops the demo's child processes and theirs, which are its Postgres."""
    stopped: list[int] = []

    def stop_children(parent: int) -> None:
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(FileNotFoundError, ProcessLookupError):
                if int(stat.read_text().rpartition(")")[2].split()[1]) == parent:
                    child = int(stat.parent.name)
                    os.kill(child, signal.SIGSTOP)
                    stopped.append(child)
                    stop_children(child)

    try:
        stop_children(int(os.environ["DEMO_PID"]))
        yield
    finally:
        for child in stopped:
            os.kill(child, signal.SIGCONT)


@contextmanager
def bangate_unreachable(*, hangs: bool) -> Iterator[None]:
    """Points the example at a port that refuses connections, or takes them and never answers."""
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if hangs:
            port.listen()
        with patch.dict(os.environ, BANGATE_URL=f"http://127.0.0.1:{port.getsockname()[1]}"):
            yield


def allowing_while_unreachable() -> Any:
    return patch.object(token_endpoint, "ALLOW_WHILE_UNREACHABLE", True)


class TokenEndpoint(unittest.TestCase):
    def test_a_ban_stops_the_next_token(self) -> None:
        self.assertEqual(token_for("usr_ann")["media"], [True, True])
        states = ban({"user": "usr_ann"}, reason="private")["enforcement"]
        self.assertEqual([states[name]["state"] for name in ("agora", "zego")], ["enforced"] * 2)
        with self.assertRaisesRegex(Refused, "^You cannot join this room.$"):
            token_for("usr_ann")

    def test_a_muted_user_gets_a_token_without_audio(self) -> None:
        ban({"user": "usr_bob"}, "publish_audio")
        self.assertEqual(token_for("usr_bob")["media"], [False, True])

    def test_a_hosts_block_gives_its_message_in_that_hosts_rooms_only(self) -> None:
        ban({"user": "usr_cy"}, "publish_audio", message="You are muted.", duration="2h")
        ban({"user": "usr_cy", "labels": {"host": "bo"}}, message="Bo has blocked you.")
        with self.assertRaisesRegex(Refused, "^Bo has blocked you.$"):
            token_for("usr_cy", "show-1", host="bo")
        self.assertEqual(token_for("usr_cy", "show-2", host="al")["media"], [False, True])

    def test_a_user_keeps_their_uid_in_a_room_and_bangate_knows_it(self) -> None:
        uid = token_for("usr_di")["uid"]
        self.assertEqual(token_for("usr_di")["uid"], uid)
        self.assertNotEqual(token_for("usr_ed")["uid"], uid)
        joins = eventually(lambda: call("/v1/joins?user=usr_di")["data"])
        self.assertEqual([join["ids"]["agora"] for join in joins], [str(uid)])

    def test_without_the_database_bans_hold_and_a_later_ban_reaches_the_token(self) -> None:
        ban({"user": "usr_fay"}, message="Banned.")
        with database_stopped():
            with self.assertRaisesRegex(Refused, "^Banned.$"):
                token_for("usr_fay")
            uid = token_for("usr_gil", host="jo")["uid"]
        joins = eventually(lambda: call("/v1/joins?user=usr_gil")["data"])
        self.assertEqual(joins[0]["ids"]["agora"], str(uid))
        rule = ban({"user": "usr_gil", "labels": {"host": "jo"}})
        self.assertEqual(len(rule["enforcement"]["agora"]["remote_ids"]), 1)

    def test_one_line_chooses_what_happens_while_bangate_is_down_or_hangs(self) -> None:
        uid = token_for("usr_hal")["uid"]
        for hangs in (False, True):
            with self.subTest(hangs=hangs), bangate_unreachable(hangs=hangs):
                with self.assertRaisesRegex(Refused, "try again"):
                    token_for("usr_hal")
                with allowing_while_unreachable():
                    self.assertEqual(token_for("usr_hal"), {"uid": uid, "media": [True, True]})

    def test_a_mistake_in_the_request_never_gives_a_token(self) -> None:
        with allowing_while_unreachable():
            with self.assertRaisesRegex(HTTPError, "422"):
                token_for("usr_ida", host="")
            wrong_key = patch.dict(os.environ, BANGATE_KEY="not-the-key")
            with wrong_key, self.assertRaisesRegex(HTTPError, "401"):
                token_for("usr_ida")

    def test_the_readme_shows_this_code(self) -> None:
        readme = (Path(__file__).parents[2] / "README.md").read_text(encoding="utf-8")
        self.assertIn(inspect.getsource(issue_token), readme)
        self.assertIn("ALLOW_WHILE_UNREACHABLE = False", readme)
