// A second gateway on the demo's simulators, with keys of its own, and providers that a test can
// make slow or take away. To it, the demo's rules are foreign.

import { once } from "node:events";
import { createServer, request } from "node:http";

import { startGateway } from "./gateway.js";

export const secretOf = (/** @type {string} */ key) => `a-secret-for-the-${key}-key`;

const KEYS = {
  admin: `role = "admin"`,
  write: `role = "write"`,
  read: `role = "read"`,
  tokens: `role = "join"`,
  bot: `role = "write", max_rules_per_minute = 1000, actor = "spam-bot"`,
  junior: `role = "write", own_rules_only = true, targets = ["room_user"], max_duration = "2h"`,
};

/**
 * Passes calls on to a simulator, unless told otherwise.
 * @param {string} upstream
 */
async function startRelay(upstream) {
  /** @type {"pass" | "hold" | "drop" | "refuse"} */
  let mode = "pass";
  /** @type {(() => void)[]} */
  const held = [];
  /** @type {string[]} */
  const calls = [];
  const server = createServer((incoming, answer) => {
    const { method, headers, url } = incoming;
    calls.push(url);
    const serve = () => {
      if (mode === "hold") return held.push(serve);
      if (mode === "drop") return incoming.socket.destroy();
      if (mode === "refuse") return answer.writeHead(400).end(`{"message": "not today"}`);
      const outgoing = request(upstream + url, { method, headers }, (reply) =>
        reply.pipe(answer.writeHead(reply.statusCode, reply.headers)),
      );
      incoming.pipe(outgoing.on("error", () => answer.destroy()));
    };
    serve();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    calls,
    set(/** @type {typeof mode} */ next) {
      mode = next;
      for (const serve of held.splice(0)) serve();
    },
    stop: () => server.close().closeAllConnections(),
  };
}

/**
 * At its Agora, the uids are not the app's own IDs. No callbacks reach it.
 * @param {{ agora: string, zego: string, livekit: string }} demo
 */
export async function startSite(demo) {
  const simulators = [demo.agora, demo.zego, demo.livekit];
  const [agora, zego, livekit] = await Promise.all(simulators.map(startRelay));
  const keys = Object.entries(KEYS).map(
    ([name, limits]) => `keys.${name} = { secret = "${secretOf(name)}", ${limits} }`,
  );
  const apps = `
    [apps.live]
    ${keys.join("\n")}
    [apps.live.providers.agora]
    kind = "agora"
    endpoints = ["${agora.url}"]
    same_user_ids = false
    app_id = "0000000000000000000000000000face"
    customer_id = "simulated-customer-id"
    customer_secret = "simulated-customer-secret"
    [apps.live.providers.zego]
    kind = "zego"
    endpoints = ["${zego.url}"]
    app_id = 12345
    server_secret = "00000000000000000000000000facade"
    [apps.live.providers.livekit]
    kind = "livekit"
    endpoints = ["${livekit.url}"]
    api_key = "APIsimulated"
    api_secret = "simulated-livekit-secret-of-40-characters"`;
  const stopRelays = () => [agora, zego, livekit].forEach((relay) => relay.stop());
  const gateway = await startGateway(apps, secretOf("admin")).catch((error) => {
    stopRelays();
    throw error;
  });
  const stop = () => gateway.stop().finally(stopRelays);
  return { ...gateway, relays: { agora, zego, livekit }, stop };
}
