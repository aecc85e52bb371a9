// The real binary, on a port of its own choosing.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { chmod, mkdtemp, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
export const DEMO_KEY = "bangate-demo-key";
export const TIMEOUT_MS = Number(process.env.CONSOLE_TIMEOUT_MS ?? 60_000);

const BINARY = resolve(ROOT, process.env.CARGO_TARGET_DIR ?? "target", "debug/bangate");

/**
 * Tries `attempt` until it does not throw.
 * @template T
 * @param {() => T | Promise<T>} attempt
 * @param {() => boolean} [isHopeless]
 */
export async function eventually(attempt, isHopeless = () => false) {
  const deadline = Date.now() + TIMEOUT_MS;
  for (;;) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline || isHopeless()) throw error;
      await sleep(100);
    }
  }
}

/**
 * Starts the binary, and waits until `whenReady` makes something of its output.
 * @template T
 * @param {string[]} args
 * @param {(output: string) => Promise<T | null> | T | null} whenReady
 */
async function start(args, whenReady) {
  // A developer's own settings must not point a test at a real database or provider.
  const inherited = Object.entries(process.env);
  const env = Object.fromEntries(
    inherited.filter(([name]) => !/^(BANGATE__|DATABASE_URL)/.test(name)),
  );
  const child = spawn(BINARY, args, { env, stdio: ["ignore", "pipe", "pipe"] });
  const exited = once(child, "exit");
  let output = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (text) => (output += text));
  const stop = async () => {
    child.kill("SIGTERM");
    await exited;
  };
  const ready = async () => {
    const found = await whenReady(output);
    if (!found) throw new Error(`bangate ${args[0]} did not start:\n${output}`);
    return found;
  };
  try {
    return { found: await eventually(ready, () => child.exitCode !== null), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/**
 * @param {string} url
 * @param {string} key
 */
export function client(url, key) {
  /** @type {(method: string, path: string, body?: object) => Promise<any>} */
  const api = async (method, path, body) => {
    const headers = { Authorization: `Bearer ${key}`, "Content-Type": "application/json" };
    const response = await fetch(`${url}/v1/${path}`, {
      method,
      headers,
      body: JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} ${path}: ${await response.text()}`);
    return response.json();
  };
  /** @type {(target: object, more?: object) => Promise<any>} */
  const ban = (target, more) =>
    api("POST", "rules", { target, privileges: ["join"], duration: "1h", ...more });
  /** @type {(query: Record<string, string>) => Promise<any[]>} */
  const rules = async (query) => (await api("GET", `rules?${new URLSearchParams(query)}`)).data;
  /** @type {(user: string, room: string, more?: object) => Promise<any>} */
  const join = (user, room, more) => api("POST", "joins", { user, room, ...more });
  /** @type {(query: Record<string, string>) => Promise<Record<string, boolean>>} */
  const allowed = async (query) =>
    (await api("GET", `check?${new URLSearchParams(query)}`)).allowed;
  return { url, key, api, ban, rules, join, allowed };
}

/** `bangate demo`, with the addresses that it prints. */
export async function startDemo() {
  const addresses =
    /Console +(\S+)\/console[^]* (\S+)\/_sim\/rules (\S+)\/_sim\/rules[^]* (\S+)\/_sim\/rooms\n/;
  const { found, stop } = await start(["demo", "--listen", "127.0.0.1:0"], (output) =>
    output.match(addresses),
  );
  const [, url, agora, zego, livekit] = found;
  const simulators = { agora, zego, livekit };
  /** @type {(provider: string, path: string, body?: object) => Promise<any>} */
  const simulate = async (provider, path, body) => {
    const request = body && { method: "POST", body: JSON.stringify(body) };
    const response = await fetch(`${simulators[provider]}/_sim/${path}`, request);
    if (!response.ok) throw new Error(`${provider} ${path}: ${await response.text()}`);
    return response.json();
  };
  /** @type {(provider: string, room: string) => Promise<Record<string, any>>} */
  const inside = async (provider, room) => (await simulate(provider, "rooms")).rooms[room] ?? {};
  return { ...client(url, DEMO_KEY), ...simulators, simulate, inside, stop };
}

/**
 * `bangate serve`, for what the demo's configuration does not have.
 * @param {string} apps The TOML of its apps.
 * @param {string} key The secret that the returned client calls with.
 */
export async function startGateway(apps, key) {
  const folder = await mkdtemp(join(tmpdir(), "bangate-console-"));
  // Under root, the private Postgres runs as another user.
  await chmod(folder, 0o755);
  const [config, listen] = [join(folder, "bangate.toml"), `127.0.0.1:${await freePort()}`];
  await writeFile(config, `listen = "${listen}"\ndata_dir = "${folder}/data"\n${apps}`);
  const isReady = () =>
    fetch(`http://${listen}/readyz`).then(
      ({ ok }) => ok,
      () => null,
    );
  const started = await start(["serve", "--config", config], isReady);
  const stop = async () => {
    await started.stop();
    await rm(folder, { recursive: true });
  };
  return { ...client(`http://${listen}`, key), stop };
}

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}
