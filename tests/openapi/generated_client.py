"""Calls the main routes through a client generated from the OpenAPI document.

Usage: generated_client.py URL KEY, with the package `bangate_client` on the path.
"""

import sys

from bangate_client import AuthenticatedClient, models
from bangate_client.api.check import check, create_join
from bangate_client.api.presence import create_erasure, list_presence
from bangate_client.api.providers import adopt
from bangate_client.api.rules import create_rule, lift_rule

USER, ROOM = 589517928, "channel1"


def may_join(client: AuthenticatedClient) -> bool:
    verdict = check.sync(client=client, user=str(USER), room=ROOM)
    assert isinstance(verdict, models.Verdict), verdict
    return verdict.allowed.join


def states(rule: object) -> list[str]:
    assert isinstance(rule, models.Rule), rule
    return [rule.enforcement[provider].state for provider in ("agora", "zego")]


def follow_a_person(client: AuthenticatedClient) -> None:
    ids = models.Ids.from_dict({"agora": 7})
    join = models.NewJoin(user="usr_gen", room=ROOM, ids=ids)
    verdict = create_join.sync(client=client, body=join)
    assert isinstance(verdict, models.Verdict) and verdict.allowed.join, verdict
    present = list_presence.sync(client=client, room="open-mic")
    assert isinstance(present, models.PresencePage), present
    assert ("usr_2mq9xd", "1001") in [(it.user, it.id) for it in present.data], present
    erased = create_erasure.sync(client=client, body=models.NewErasure(user="usr_gen"))
    # One for each of the demo's providers.
    assert isinstance(erased, models.Erasure) and erased.joins == 3, erased


def main(url: str, key: str) -> None:
    client = AuthenticatedClient(url, token=key, raise_on_unexpected_status=True)
    ban = models.NewRule(
        target=models.NewTarget(user=USER, room=ROOM),
        privileges=[models.Privilege.JOIN],
        duration="60",
    )
    refusal = create_rule.sync(client=client, body=ban)
    assert isinstance(refusal, models.Problem), refusal
    assert refusal.errors[0].pointer == "/duration"

    ban.duration = "60m"
    rule = create_rule.sync(client=client, body=ban, prefer="wait=30")
    assert states(rule) == ["enforced", "enforced"], rule
    assert not may_join(client)

    lifted = lift_rule.sync(rule.id, client=client, actor="mod-17", prefer="wait=30")
    assert states(lifted) == ["released", "released"], lifted
    assert lifted.lifted.actor == "mod-17"
    assert may_join(client)

    none = adopt.sync("agora", client=client, body=models.Adoption(ids=[]))
    assert isinstance(none, models.Adopted) and none.data == [], none
    without_body = adopt.sync("agora", client=client)
    assert isinstance(without_body, models.Adopted), without_body
    follow_a_person(client)
    print("The generated client banned, checked, lifted, adopted, joined and erased.")


if __name__ == "__main__":
    main(*sys.argv[1:])
