import js from "@eslint/js";
import globals from "globals";

const markupSinks = ["innerHTML", "outerHTML", "insertAdjacentHTML", "setHTMLUnsafe"];

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  {
    files: ["src/**/*.js"],
    languageOptions: { globals: globals.browser },
    rules: {
      "no-restricted-properties": [
        "error",
        ...markupSinks.map((property) => ({ property, message: "Build nodes with h()." })),
      ],
    },
  },
  {
    files: ["tests/**/*.js", "tools/**/*.js"],
    // Some functions are sent to the page to run there.
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
