// Lengths of time, as people type and read them.

import { counted } from "./words.js";

/** @type {[string, number, RegExp][]} */
const UNITS = [
  ["week", 604_800, /^(w|wks?|weeks?)$/i],
  ["day", 86_400, /^(d|days?)$/i],
  ["hour", 3600, /^(h|hrs?|hours?)$/i],
  ["minute", 60, /^(m|mins?|minutes?)$/i],
  ["second", 1, /^(s|secs?|seconds?)$/i],
];

/**
 * Reads "3 Days" or "1h 30min" as seconds.
 * @param {string} text
 * @returns {number | string} A string says what is wrong.
 */
export function parseDuration(text) {
  if (/^\d+$/.test(text)) return `Add a unit, as in “${text} minutes” or “${text} days”`;
  if (/\dM$/.test(text.replaceAll(" ", ""))) return "Write “minutes”, or give months as days";
  if (/\d\s*(mo|y)/i.test(text)) return "Months and years differ in length, so give days";
  const unreadable = "Write a whole number and a unit, as in “90 minutes” or “3 days”";
  const part = /(\d+)\s*([a-z]+)[\s,]*(?:and\s+)?/gi;
  if (text.replace(part, "") !== "") return unreadable;
  let total = 0;
  for (const [, count, unit = ""] of text.matchAll(part)) {
    total += Number(count) * (UNITS.find(([, , names]) => names.test(unit))?.[1] ?? NaN);
  }
  if (total > 36_500 * 86_400) return "That is over 100 years. Choose Permanent";
  if (total === 0) return "It has to be at least one second";
  return Number.isNaN(total) ? unreadable : total;
}

/** @param {number} seconds */
export function durationText(seconds) {
  const [unit, size] = UNITS.slice(1).find(([, size]) => seconds % size === 0) ?? ["second", 1];
  return counted(seconds / size, unit);
}
