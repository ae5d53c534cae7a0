// Formats and small pieces that the panels share.

import { h } from "./dom.js";
/** @import {Content, DisplayUnit, Reading, View} from "./types.js" */

/** @param {number} value @param {number} digits @returns {string} */
export function fixed(value, digits) {
  const text = Math.abs(value).toFixed(digits);
  return value < 0 && Number(text) !== 0 ? "−" + text : text;
}

const megawatt = { name: "MW", factor: 1, decimals: 1 };
/** The units that fit the site, which each status brings up to date. @type {View["display"]} */
export const display = { power: megawatt, energy: megawatt, fuel: megawatt, mass: megawatt };

/** Restates a value in MW, MWh or kg, with one more digit if it is small. @param {number} value @param {DisplayUnit} unit @returns {string} */
export function inUnit(value, { factor, decimals }) {
  const size = Math.abs(value * factor);
  return fixed(value * factor, decimals + Number(size < 0.995 && size >= 0.05 / 10 ** decimals)).replace(/\B(?=(\d{3})+(?!\d))/g, size < 1e4 ? "" : "\u202f");
}

/** @param {number} mw @returns {string} the number alone, as for a table */
export function powerNumber(mw) {
  return inUnit(mw, display.power);
}

/** @param {number} mw @returns {string} such as "4.0 MW" or "85 kW" */
export function power(mw) {
  return `${powerNumber(mw)} ${display.power.name}`;
}

/** Shows a raw value without the noise of binary fractions. @param {number} value @returns {string} */
export function plain(value) {
  return Number.isInteger(value) ? String(value) : String(Number(value.toPrecision(6)));
}

/** The time of day in UTC. @param {string | number} time @param {boolean} [seconds] @returns {string} */
export function clock(time, seconds = true) {
  return new Date(time).toISOString().slice(11, seconds ? 19 : 16);
}

/** The time of day, with its date unless that is today's. @param {string} time @param {string} now @param {boolean} [seconds] @returns {string} */
export function when(time, now, seconds = true) {
  const date = (/** @type {string} */ t) => new Date(t).toISOString().slice(0, 10);
  return (date(time) === date(now) ? "" : date(time) + " ") + clock(time, seconds);
}

/** @param {string} name @returns {string} */
export function words(name) {
  return name.replaceAll("_", " ");
}

/** @param {string} text @returns {string} */
export function capital(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {"critical" | "warning" | "doubt" | "request"} kind @param {string} text @returns {HTMLElement} */
export function tag(kind, text) {
  return h("span", { class: "tag " + kind }, text);
}

/** @param {Reading | undefined} reading @returns {number | null} the value, if it may be trusted */
export function good(reading) {
  return reading?.quality === "good" ? reading.value : null;
}

/**
 * Shows a reading so that a doubtful one cannot be taken for a number. A good reading without a value is "no droop".
 * @param {Reading | undefined} reading @param {(value: number) => string} format @returns {Node | string}
 */
export function shown(reading, format) {
  if (reading?.quality === "good") return reading.value === null ? "none" : format(reading.value);
  const last = reading?.quality === "stale" && reading.value !== null ? format(reading.value) + " " : "";
  return h("span", { class: "doubtful" }, last + words(reading?.quality ?? "no_link"));
}

/** @param {string} title @param {Content[]} extras @returns {HTMLElement} */
export function heading(title, ...extras) {
  return h("div", { class: "heading" }, h("h2", {}, title), ...extras);
}

/**
 * A button for an operator's action. For anyone else it looks disabled, and says why when pressed.
 * @param {View} view @param {string} action @param {string | number} key what the action applies to
 * @param {string} label @param {Record<string, string | undefined>} [attributes] @returns {HTMLElement}
 */
export function actionButton(view, action, key, label, attributes = {}) {
  const allowed = view.live && view.role === "operator";
  return h("button", { type: "button", "data-action": action, "data-key": key, "aria-disabled": !allowed, ...attributes }, label);
}

/** @param {string[]} titles those that begin with # stand over numbers @param {HTMLElement[]} rows @returns {HTMLElement} */
export function table(titles, rows) {
  const head = titles.map((title) => h("th", { class: title.startsWith("#") && "number" }, title.replace("#", "")));
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows));
}
