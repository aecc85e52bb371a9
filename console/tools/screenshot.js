// Takes the picture in docs/: npm run screenshot

import { join } from "node:path";

import { launch, newPage, shows, signIn } from "../tests/support/browser.js";
import { ROOT, startDemo } from "../tests/support/gateway.js";

const [demo, browser] = await Promise.all([startDemo(), launch()]);
try {
  const user = "usr_5tw1pe";
  const { id } = await demo.ban(
    { user, room: "karaoke" },
    { reason: "Spam links", actor: "mod-3" },
  );
  await demo.api("DELETE", `rules/${id}?actor=mod-3`);
  const mute = { privileges: ["publish_audio"], duration: "2h", actor: "mod-17" };
  await demo.ban({ user }, { ...mute, reason: "Shouting over others" });

  const page = await newPage(browser, { viewport: { width: 1200, height: 710 } });
  await signIn(page, demo, { name: "mod-17", at: `#user=${user}` });
  await shows(page.getByRole("table"), /^(?!.*(Pending|Releasing)).*open-mic.*Spam links/);
  await page.mouse.move(0, 0);
  await page.screenshot({ path: join(ROOT, "docs/console.png") });
} finally {
  await Promise.all([browser.close(), demo.stop()]);
}
