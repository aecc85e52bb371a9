// Making a rule on a whole room: muting all but some, and locking it.

import { createRule, idempotencyKeys } from "../api.js";
import { h } from "../dom.js";
import { actor } from "../session.js";
import { toastProgress } from "../toast.js";
import { spelled } from "../widgets.js";
import { PRIVILEGES } from "../words.js";
import { openDialog } from "./dialog.js";
import { MAX_SPARED, choices, endField, messageField, reasonField } from "./fields.js";
import { refusal, sparedField } from "./fields.js";
import { fixedWho } from "./who.js";

/** @import { Child } from "../types.js" */

/**
 * @param {string} room
 * @param {string[]} speakers The users to offer as choices.
 */
export function openMuteAll(room, speakers) {
  const offered = speakers.slice(0, MAX_SPARED);
  const names = Object.fromEntries(offered.map((user) => [user, spelled(user)]));
  const chosen = choices("checkbox", "Spare", "/except/chosen", names, []);
  const others = sparedField(offered.length > 0 ? "Also spare" : "Spare");
  const media = {
    publish_audio: PRIVILEGES.publish_audio,
    publish_video: PRIVILEGES.publish_video,
  };
  const privileges = choices("checkbox", "Mute", "/privileges", media, ["publish_audio"]);
  const fields = [
    h("p", {}, "It also mutes whoever comes later, and anyone whom no join names."),
    offered.length > 0 && chosen.element,
    others.element,
    privileges.element,
  ];
  openRoomRule(room, { title: "Mute all but the chosen", confirm: "Mute", fields }, () => {
    if (privileges.read().length === 0) throw refusal("/privileges", "Choose at least one");
    return { privileges: privileges.read(), except: others.read(chosen.read()) };
  });
}

/** @param {string} room */
export function openLock(room) {
  const spared = sparedField("Still let in");
  const meaning =
    "Newcomers get no token. Nobody is removed, and those who were let in may come back. " +
    "It works only where your backend or your proxy asks bangate: no provider hears of it.";
  const fields = [h("p", {}, meaning), spared.element];
  openRoomRule(room, { title: "Lock this room", confirm: "Lock", fields }, () => ({
    privileges: ["join"],
    lock: true,
    except: spared.read(),
  }));
}

/**
 * @param {string} room
 * @param {{ title: string, confirm: string, fields: Child }} form
 * @param {() => object} readTerms
 */
function openRoomRule(room, { title, confirm, fields }, readTerms) {
  const [end, reason, message] = [endField({ usualSeconds: 3600 }), reasonField(), messageField()];
  const keyFor = idempotencyKeys();
  openDialog({
    title,
    fields: [fixedWho({ room }).element, fields, end.element, reason.element, message.element],
    confirm,
    style: "danger",
    async send() {
      const body = {
        target: { room },
        ...readTerms(),
        ...end.read(),
        reason: reason.read() || undefined,
        message: message.read() || undefined,
        actor: actor(),
      };
      toastProgress(await createRule(body, keyFor(body)));
    },
  });
}
