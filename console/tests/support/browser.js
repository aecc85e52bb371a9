// Headless Chromium, and the steps that many tests take.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { after, before, test } from "node:test";
import { chromium } from "playwright-core";

import { TIMEOUT_MS, ROOT, eventually, startDemo } from "./gateway.js";
import { startSite } from "./site.js";

/** @import { Browser, BrowserContextOptions, Locator, Page } from "playwright-core" */

export function launch() {
  const name = process.env.CHROMIUM ?? "chromium";
  const places = process.env.PATH.split(delimiter).map((folder) => resolve(folder, name));
  const executablePath = places.find((path) => existsSync(path));
  assert.ok(executablePath, `${name} is not on PATH: install it, or name a browser in CHROMIUM`);
  const args = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ];
  return chromium.launch({ executablePath, args });
}

/**
 * @param {Browser} browser
 * @param {BrowserContextOptions} [options]
 */
export async function newPage(browser, options) {
  const page = await browser.newPage({ locale: "en-GB", timezoneId: "UTC", ...options });
  page.setDefaultTimeout(TIMEOUT_MS);
  if (process.env.CONSOLE_FROM_DISK) {
    await page.route("**/console/**/*.*", fromDisk);
    await page.route("**/console/*.*", fromDisk);
  }
  return page;
}

/** @param {import("playwright-core").Route} route */
function fromDisk(route) {
  const file = new URL(route.request().url()).pathname.replace("/console/", "");
  return route.fulfill({ path: join(ROOT, "console/src", file) });
}

/**
 * Gives a file of tests one demo and one browser. Each `flow` gets a new page, and fails on any
 * uncaught error or breach of the Content-Security-Policy.
 * @param {{ withSite?: boolean }} [options] Whether to start the gateway of site.js too.
 */
export function suite({ withSite = false } = {}) {
  /** @type {Awaited<ReturnType<typeof startSite>>} */
  const site = {};
  /** @type {Awaited<ReturnType<typeof startDemo>>} */
  const demo = {};
  /** @type {Browser} */
  let browser;
  before(async () => {
    Object.assign(demo, await startDemo());
    if (withSite) Object.assign(site, await startSite(demo));
    browser = await launch();
  });
  after(() => Promise.all([browser?.close(), site.stop?.(), demo.stop?.()]));

  /**
   * @param {string} name
   * @param {(page: Page, faults: string[]) => Promise<void>} steps
   * @param {BrowserContextOptions} [options]
   */
  const flow = (name, steps, options) =>
    test(name, async (t) => {
      const page = await newPage(browser, options);
      t.after(async () => {
        for (const relay of Object.values(site.relays ?? {})) relay.set("pass");
        await page.unrouteAll({ behavior: "ignoreErrors" });
        await page.close();
      });
      const faults = [];
      page.on("pageerror", (error) => faults.push(error.message));
      await page.exposeFunction("reportViolation", (directive) => faults.push(directive));
      await page.addInitScript(() =>
        addEventListener("securitypolicyviolation", (event) =>
          window.reportViolation(event.effectiveDirective),
        ),
      );
      await steps(page, faults);
      assert.deepEqual(faults, []);
    });
  return { demo, site, flow };
}

/**
 * @param {Page} page
 * @param {{ url: string, key: string }} gateway
 * @param {{ key?: string, name?: string, at?: string }} [options]
 */
export async function signIn(page, gateway, { key = gateway.key, name = "mod-9", at = "" } = {}) {
  await page.goto(`${gateway.url}/console${at}`);
  await page.getByLabel("API key").fill(key);
  await page.getByLabel("Your name").fill(name);
  await click(page, "Sign in");
  await button(page, "Sign out").waitFor();
}

/** @type {(scope: Page | Locator, name: string | RegExp) => Locator} */
export const button = (scope, name) => scope.getByRole("button", { name, exact: true });

/** @type {(scope: Page | Locator, name: string | RegExp) => Promise<void>} */
export const click = (scope, name) => button(scope, name).click();

/** @type {(page: Page, text: string) => Locator} */
export const row = (page, text) => page.getByRole("row").filter({ hasText: text });

/** @type {(page: Page, name: string) => Locator} */
export const region = (page, name) => page.getByRole("region", { name, exact: true });

/** @type {(scope: Page | Locator, name: string) => Promise<void>} */
export const follow = (scope, name) => scope.getByRole("link", { name, exact: true }).click();

/**
 * Changes the answers to the requests that match.
 * @param {Page} page
 * @param {string} pattern
 * @param {(json: any) => void} change
 */
export function rewrite(page, pattern, change) {
  return page.route(pattern, async (route) => {
    const json = await (await route.fetch()).json();
    change(json);
    await route.fulfill({ json });
  });
}

/**
 * @param {Page} page
 * @param {string} text
 */
export async function find(page, text) {
  await page.getByRole("searchbox").fill(text);
  await click(page, "Find");
}

/**
 * Sends the open dialog's form, and waits until it is accepted.
 * @param {Page} page
 * @param {string} label
 */
export async function confirm(page, label) {
  await click(page.getByRole("dialog"), label);
  await page.locator("dialog").waitFor({ state: "detached" });
}

/**
 * Waits until the visible text, with its white space collapsed, has all of these.
 * @param {Locator} locator
 * @param {(string | RegExp)[]} parts
 */
export function shows(locator, ...parts) {
  return eventually(async () => {
    const text = (await locator.allInnerTexts()).join(" ").replace(/\s+/g, " ");
    for (const part of parts) {
      assert.ok(part.test?.(text) ?? text.includes(part), `no "${part}" in: ${text}`);
    }
  });
}

/** @param {Locator} locator */
export function hasFocus(locator) {
  return locator.evaluate((element) => element === document.activeElement);
}
