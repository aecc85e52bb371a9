"""Checks tokens and webhooks with the verifiers of LiveKit's own server SDK.

Reads a JSON object from standard input, and prints what the verifiers found in it.
"""

import json
import sys

from livekit import api


def main() -> None:
    given = json.load(sys.stdin)
    verifier = api.TokenVerifier(given["key"], given["secret"])
    receiver = api.WebhookReceiver(verifier)
    grants = [verifier.verify(token).video or api.VideoGrants() for token in given["tokens"]]
    events = [receiver.receive(body, token) for body, token in given["webhooks"]]
    found = {
        "grants": [
            [it.room, bool(it.room_admin), bool(it.room_list), bool(it.room_create)]
            for it in grants
        ],
        "events": [[it.event, it.room.name, it.participant.identity] for it in events],
    }
    print(json.dumps(found))


if __name__ == "__main__":
    main()
