// Entering a key.

import { ApiError, readKey } from "../api.js";
import { form } from "../dialogs/dialog.js";
import { refusal, textField } from "../dialogs/fields.js";
import { h } from "../dom.js";
import { setSession } from "../session.js";
import { brand, notice } from "../widgets.js";

/** @param {string} [why] Why the person has been signed out. */
export function signInView(why) {
  const secret = textField("API key", "/secret", {
    hint: "It stays in this tab until you close it or sign out.",
    props: { type: "password", autocomplete: "current-password" },
  });
  const name = textField("Your name", "/actor", {
    hint: "Optional. Your changes are recorded under it.",
    props: { autocomplete: "username", maxlength: 255 },
  });
  const signIn = async () => {
    const key = await readKey(secret.require()).catch((error) => {
      const isWrong = error instanceof ApiError && error.status === 401;
      const isForJoins = error instanceof ApiError && error.status === 403;
      if (isForJoins) throw refusal("/secret", "This key may only report joins, and cannot read");
      throw isWrong ? refusal("/secret", "This gateway has no such key") : error;
    });
    setSession({ secret: secret.read(), actor: name.read(), key });
  };
  const fields = [h("h1", {}, "Sign in"), why && notice("warn", why), secret.element, name.element];
  const submit = h("button", { class: "button primary" }, "Sign in");
  return h(
    "main",
    { class: "sign-in stack" },
    h("p", { class: "brand" }, brand()),
    h("div", { class: "card" }, form(fields, submit, signIn)),
  );
}
