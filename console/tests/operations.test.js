// Being on call: providers, foreign rules, and what each role is offered.

import assert from "node:assert/strict";
import { after, before, describe } from "node:test";

import { button, click, confirm, row, shows, signIn, suite } from "./support/browser.js";
import { startGateway } from "./support/gateway.js";

const { demo, flow } = suite();
const PROVIDERS = "#view=providers";

flow("each provider shows its health, backlog and slots", async (page) => {
  await signIn(page, demo.url, { at: PROVIDERS });
  const [agora, zego] = ["agora", "zego"].map((name) => page.getByRole("region", { name }));
  await shows(zego, "Healthy", "Nothing waiting", "IP addresses 1 of 100", "Users 1 of 200");
  await demo.ban({ ip: "192.0.2.50" });
  await shows(zego, "IP addresses 2 of 100");
  const gauge = zego.getByRole("meter", { name: "IP addresses" });
  assert.equal(await gauge.getAttribute("aria-valuenow"), "2");
  assert.equal(await gauge.locator("rect").getAttribute("width"), "2%");

  await click(agora, "Reconcile now");
  await shows(page.getByRole("status"), /Reconciled agora: \d+ listed.* 1 foreign/);
});

flow("a foreign rule can be adopted", async (page) => {
  await signIn(page, demo.url, { at: PROVIDERS });
  await click(row(page, "424242"), /^Adopt/);
  await page.getByLabel("Reason").fill("From the old script");
  await confirm(page, "Adopt");
  await shows(page.getByRole("main"), "No foreign rules");
  const [{ status, reason, actor }] = await demo.rules({ user: "424242" });
  assert.deepEqual([status, reason, actor], ["active", "From the old script", "mod-9"]);
});

// A second gateway on the demo's simulators. To it the demo's rules on Agora are foreign, and ZEGO
// refuses its secret.
describe("with a key of each role, and a provider that refuses", () => {
  const secret = (role) => `a-secret-for-the-${role}-role`;
  let gateway;
  let rule;
  before(async () => {
    const keys = ["read", "write", "admin"].map(
      (role) => `keys.${role} = { secret = "${secret(role)}", role = "${role}" }`,
    );
    const apps = `
      [apps.live]
      ${keys.join("\n")}
      [apps.live.providers.agora]
      kind = "agora"
      endpoints = ["${demo.agora}"]
      app_id = "0000000000000000000000000000face"
      customer_id = "simulated-customer-id"
      customer_secret = "simulated-customer-secret"
      [apps.live.providers.zego]
      kind = "zego"
      endpoints = ["${demo.zego}"]
      app_id = 12345
      server_secret = "${"0".repeat(32)}"`;
    gateway = await startGateway(apps, secret("admin"));
    rule = await gateway.ban({ user: "8001" });
  });
  after(() => gateway?.stop());

  const MODERATING = ["Add a ban", "Change", "Kick", "Lift", "New ban"];
  for (const [role, expected] of Object.entries({
    read: [],
    write: MODERATING,
    admin: [...MODERATING, "Adopt", "Adopt these", "Reconcile now"],
  })) {
    flow(`the ${role} role is offered what it may do, and no more`, async (page) => {
      await signIn(page, gateway.url, { key: secret(role) });
      const offered = new Set();
      for (const [at, text] of [
        ["#q=8001", "is banned"],
        [`#rule=${rule.id}`, "History"],
        [PROVIDERS, "Foreign rules on agora"],
      ]) {
        await page.goto(`${gateway.url}/console${at}`);
        await shows(page.getByRole("main"), text);
        const labels = await button(page.getByRole("main"), /^(?!Find)/).allInnerTexts();
        for (const label of labels) offered.add(label.replace(/ \d+$/, ""));
      }
      assert.deepEqual(offered, new Set(expected));
    });
  }

  flow("the refusal shows in the list, on the rule and on the provider", async (page) => {
    await signIn(page, gateway.url, { key: secret("read"), at: "#show=Failed" });
    await shows(row(page, "8001"), "agora Enforced", "zego Failed");
    await shows(page.getByRole("alert"), /zego is (down|degraded)/);
    await row(page, "8001").getByRole("link").click();
    const zego = page.getByRole("region", { name: "zego" });
    await shows(zego, "Failed", "needs a person", /secret/i);
    await page.getByRole("link", { name: "Providers" }).click();
    await shows(zego, /Down|Degraded/, /secret/i, "1 target waiting");
  });
});
