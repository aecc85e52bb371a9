// What holds on every page: it updates itself, survives errors, fits a phone and shows text as text.

import assert from "node:assert/strict";

import {
  button,
  click,
  confirm,
  find,
  hasFocus,
  row,
  shows,
  signIn,
  suite,
} from "./support/browser.js";
import { eventually } from "./support/gateway.js";

const { demo, flow } = suite();

flow("updates arrive by themselves, and leave focus and typing alone", async (page) => {
  await signIn(page, demo);
  const search = page.getByRole("searchbox");
  await row(page, "88104").waitFor();
  await search.pressSequentially("half a na");
  const { id } = await demo.ban({ user: "7001" });
  await row(page, "7001").waitFor();
  assert.deepEqual([await search.inputValue(), await hasFocus(search)], ["half a na", true]);

  // One row above it goes, and another comes.
  const change = button(row(page, "88104"), /^Change/);
  await change.focus();
  await demo.api("DELETE", `rules/${id}`);
  await demo.ban({ user: "7002" });
  await row(page, "7002").waitFor();
  assert.equal(await row(page, "7001").count(), 0);
  assert.ok(await hasFocus(change));

  await page.keyboard.press("Enter");
  const reason = page.getByLabel("Reason", { exact: true });
  await reason.fill("Half a sent");
  await demo.ban({ user: "7003" });
  await page.getByText("7003").waitFor();
  assert.deepEqual([await reason.inputValue(), await hasFocus(reason)], ["Half a sent", true]);
});

flow("an outage is shown, what was loaded stays, and it recovers by itself", async (page) => {
  await signIn(page, demo);
  await row(page, "88104").waitFor();
  await page.route("**/v1/**", (route) => route.abort());
  await shows(page.getByRole("alert"), "Not up to date", "The gateway cannot be reached");
  assert.equal(await row(page, "88104").count(), 1);
  await page.unroute("**/v1/**");

  await page.route("**/v1/**", (route) => route.fulfill({ status: 502, body: "<h1>Proxy</h1>" }));
  await page.getByRole("link", { name: "Providers" }).click();
  await shows(page.getByRole("alert"), "This could not be loaded", "HTTP 502", "Try again");
  await page.unroute("**/v1/**");
  await shows(page.getByRole("region", { name: "agora" }), "Healthy");
  assert.equal(await page.getByRole("alert").count(), 0);
});

flow("an empty list and a link to no rule say so", async (page) => {
  await signIn(page, demo, { at: "#rule=nothing" });
  await shows(page.getByRole("alert"), /no such rule/i);
  await page.getByRole("link", { name: "Go to the rules" }).click();
  await page.getByRole("link", { name: "Expired" }).click();
  await shows(page.getByRole("main"), "0 rules", "No such rules");
});

flow("a key that stops working leads back to signing in", async (page) => {
  await signIn(page, demo);
  await page.route("**/v1/**", (route) =>
    route.continue({ headers: { authorization: "Bearer a-withdrawn-secret" } }),
  );
  await shows(page.getByRole("main"), "Sign in", "no longer accepted");
  assert.equal(await page.evaluate(() => sessionStorage.length), 0);
});

flow("it works behind a proxy that adds a prefix", async (page) => {
  await page.route("**/*", async (route) => {
    const [, path] = route.request().url().split("/gate/");
    if (!path) return route.abort();
    return route.fulfill({ response: await route.fetch({ url: `${demo.url}/${path}` }) });
  });
  await signIn(page, { ...demo, url: `${demo.url}/gate` });
  await shows(row(page, "88104"), "Harassment");
});

flow("markup in a name, a reason or metadata stays text", async (page) => {
  const markup = (text) => `<u title="x">${text}</u>&amp;`;
  const [user, reason, actor, note] = ["user", "reason", "actor", "note"].map(markup);
  const { id } = await demo.ban({ user }, { reason, actor, metadata: { note } });
  const isText = async (locator, ...parts) => {
    await shows(locator, ...parts);
    assert.equal(await page.locator("u").count(), 0);
  };
  await signIn(page, demo, { name: markup("me") });
  await isText(page.locator("body"), user, reason, actor, markup("me"));
  await find(page, user);
  await isText(page.locator(".verdict"), `User ${user} is banned`, reason, actor);
  await page.goto(`${demo.url}/console#rule=${id}`);
  await isText(page.getByRole("main"), `Created by ${actor}`, JSON.stringify(note));
  await click(page, /^Lift/);
  await isText(page.getByRole("dialog"), user, reason);
  await confirm(page, "Lift ban");
  await isText(page.getByRole("status"), `Ban lifted User ${user}`);
});

flow("the policy is strict, and the browser enforces it", async (page, faults) => {
  const policy = (await page.goto(`${demo.url}/console`)).headers()["content-security-policy"];
  assert.match(policy, /^default-src 'none'; script-src 'self';.*frame-ancestors 'none'/);
  assert.doesNotMatch(policy, /unsafe|\*/);
  const writeMarkup = () => void (document.body.innerHTML = "<u>text</u>");
  await assert.rejects(page.evaluate(writeMarkup), /TrustedHTML/);
  // This also shows that the other tests would notice a violation.
  await eventually(() => assert.deepEqual(faults, ["require-trusted-types-for"]));
  faults.length = 0;
});

flow(
  "nothing is wider than a phone's screen, even with the longest names",
  async (page) => {
    const [user, room] = ["W".repeat(64), "M".repeat(63)];
    const { id } = await demo.ban(
      { user, room },
      { reason: "w".repeat(512), actor: "a".repeat(255) },
    );
    const overflowing = () =>
      [...document.querySelectorAll("body *")]
        .filter((element) => element.getBoundingClientRect().right > 320.5)
        .map((element) => `${element.tagName}.${element.getAttribute("class")}`);
    const fits = async (text) => {
      await shows(page.locator("body"), text);
      assert.deepEqual(await page.evaluate(overflowing), [], text);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 320, text);
    };
    await page.goto(`${demo.url}/console`);
    await fits("API key");
    await signIn(page, demo, { name: "n".repeat(80) });
    await fits("Harassment");
    for (const [at, text] of [
      [`q=${user}`, "is banned in"],
      ["q=192.0.2.9", "Ban as IP"],
      ["view=rooms", "usr_2mq9xd"],
      ["user=usr_2mq9xd", "Where they are"],
      ["view=rooms&room=open-mic", "Mute all but"],
      ["show=Counts", "By moderator"],
      ["view=history", "Created by"],
      ["view=keys", "Only its role"],
      ["view=providers", "Foreign rules on agora"],
      [`rule=${id}`, "History"],
    ]) {
      await page.goto(`${demo.url}/console#${at}`);
      await fits(text);
    }
    await click(page, /^Change/);
    await fits("Duration from now");
  },
  { viewport: { width: 320, height: 640 }, hasTouch: true },
);
