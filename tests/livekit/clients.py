"""LiveKit's own client, for the scenarios in tests/gateway/livekit.

Reads one JSON command a line, and answers each with one JSON value on a line.
"""

import asyncio
import json
import os
import sys
import time
from typing import Any
from urllib.parse import urlencode

import aiohttp
import numpy as np
from livekit import rtc

RATE = 48_000
FRAME = RATE // 100
# Someone counts as heard or seen while the last sign of them is no older than this.
RECENT_SECONDS = 1.5
LOUD = 1_000


class Client:
    """One connection, which notes what it receives from whom."""

    def __init__(self) -> None:
        self.room = rtc.Room()
        self.received: dict[tuple[str, str], float] = {}
        self.tasks: list[asyncio.Task[None]] = []
        self.room.on("track_subscribed", self.subscribed)

    def subscribed(
        self, track: rtc.Track, _: rtc.RemoteTrackPublication, sender: rtc.RemoteParticipant
    ) -> None:
        receive = self.listen if track.kind == rtc.TrackKind.KIND_AUDIO else self.watch
        self.tasks.append(asyncio.create_task(receive(track, sender.identity)))

    async def listen(self, track: rtc.Track, sender: str) -> None:
        async for event in rtc.AudioStream(track):
            if np.frombuffer(event.frame.data, np.int16).max() > LOUD:
                self.received[sender, "AUDIO"] = time.monotonic()

    async def watch(self, track: rtc.Track, sender: str) -> None:
        async for _ in rtc.VideoStream(track):
            self.received[sender, "VIDEO"] = time.monotonic()

    def receives(self, sender: str, media: str) -> bool:
        return time.monotonic() - self.received.get((sender, media), -np.inf) < RECENT_SECONDS

    async def publish(self, media: str, source: str) -> bool:
        """Tries, whatever the permission says, as a changed client would."""
        track: rtc.LocalTrack
        if media == "AUDIO":
            audio = rtc.AudioSource(RATE, 1)
            track, sending = rtc.LocalAudioTrack.create_audio_track("tone", audio), sing(audio)
        else:
            video = rtc.VideoSource(160, 90)
            track, sending = rtc.LocalVideoTrack.create_video_track("grey", video), show(video)
        self.tasks.append(asyncio.create_task(sending))
        declared = rtc.TrackSource.Value(f"SOURCE_{source.replace('SCREEN_SHARE', 'SCREENSHARE')}")
        options = rtc.TrackPublishOptions(source=declared, dtx=False)
        try:
            await self.room.local_participant.publish_track(track, options)
        except rtc.participant.PublishTrackError:
            self.tasks.pop().cancel()
            return False
        return True

    async def leave(self) -> None:
        for task in self.tasks:
            task.cancel()
        await self.room.disconnect()


async def sing(source: rtc.AudioSource) -> None:
    tone = (np.sin(np.arange(FRAME) * 2 * np.pi * 400 / RATE) * 12_000).astype(np.int16)
    while True:
        await source.capture_frame(rtc.AudioFrame(tone.tobytes(), RATE, 1, FRAME))


async def show(source: rtc.VideoSource) -> None:
    while True:
        pixels = bytes([128]) * (160 * 90 * 4)
        source.capture_frame(rtc.VideoFrame(160, 90, rtc.VideoBufferType.RGBA, pixels))
        await asyncio.sleep(0.2)


class Clients:
    """Each method is a command. Clients are named by their position."""

    def __init__(self, session: aiohttp.ClientSession) -> None:
        self.session = session
        self.clients: list[Client] = []
        self.sockets: list[aiohttp.ClientWebSocketResponse] = []

    async def connect(self, url: str, token: str, publish: str | None, media: bool) -> int:
        """Nothing says whether it worked: a banned client may be removed while it connects."""
        client = Client()
        self.clients.append(client)
        if not media:
            query = urlencode({"access_token": token, "protocol": 9})
            self.sockets.append(await self.session.ws_connect(f"{url}/rtc?{query}"))
            return len(self.clients) - 1
        # LiveKit reads `publish` only from clients that keep two peer connections.
        options = rtc.RoomOptions(single_peer_connection=publish is None, connect_timeout=30)
        url += f"?{urlencode({'publish': publish})}" if publish else ""
        try:
            await client.room.connect(url, token, options)
        except rtc.ConnectError as error:
            print(f"not connected: {error}", file=sys.stderr)
        return len(self.clients) - 1

    async def publish(self, client: int, media: str, source: str) -> bool:
        chosen = self.clients[client]
        return chosen.room.isconnected() and await chosen.publish(media, source)

    async def receives(self, client: int, sender: str, media: str) -> bool:
        return self.clients[client].receives(sender, media)

    async def token(self, client: int) -> str | None:
        return self.clients[client].room._token

    async def leave(self, client: int) -> None:
        await self.clients[client].leave()


async def main() -> None:
    async with aiohttp.ClientSession() as session:
        clients = Clients(session)
        while line := await asyncio.to_thread(sys.stdin.readline):
            command: dict[str, Any] = json.loads(line)
            print(json.dumps(await getattr(clients, command.pop("do"))(**command)), flush=True)
        # The client's own threads would keep the process alive.
        os._exit(0)


if __name__ == "__main__":
    asyncio.run(main())
