// The events page: the list of disturbance records, and one record with its plots.

import { explain, toast } from "./actions.js";
import * as api from "./api.js";
import { frame, multiples, niceAxis } from "./axes.js";
import { h, svg } from "./dom.js";
import { actionButton, capital, display, fixed, heading, power, powerNumber, table, tag } from "./parts.js";
/** @import {Content, View} from "./types.js" */

/** @typedef {(number | null)[]} Series */
/**
 * @typedef {{id: number, time: string, cause: string, nadir_hz: number | null, zenith_hz: number | null, rocof_hz_per_s: number,
 *   verdict: "unchecked" | "held" | "worse", named?: string[], conclusion: string}} Summary
 * @typedef {{name: string, kind: string, power_mw: Series, read_at_s: number[], online?: Series, setpoint_mw?: Series, droop_pct?: Series,
 *   inertia_s?: Series, min_mw?: Series, max_mw?: Series}} Recorded
 * @typedef {{unit: string, power_mw: Series, delivered_mw: number, expected_mw: number, short: boolean, site_file?: string[], advice?: string}} Delivery
 * @typedef {Summary & {limits: View["status"]["limits"], mode: string, security: View["status"]["security"], start_s: number, step_s: number,
 *   frequency_hz: Series, read_at_s: number[], units: Recorded[], events: {at_s: number, unit?: string, text: string}[],
 *   check?: {onset_s: number, until_s: number, frequency_hz: Series, optimism: number, responses: Delivery[]}}} EventRecord
 */

const refreshMs = 10_000;
/** @type {Summary[] | null} */
let list = null;
/** @type {EventRecord | null} */
let record = null;
let failure = "", loadedAt = 0, loadedID = "";

/** @returns {string} the record that the address names, or "" for the list */
function chosen() {
  return /^#events\/(\d+)$/.exec(location.hash)?.[1] ?? "";
}

/** Fetches the list when it is due, or the chosen record once. @returns {Promise<void>} */
export async function loadEvents() {
  const id = chosen();
  if (id === loadedID && (Date.now() - loadedAt < refreshMs || String(record?.id) === id)) return;
  [loadedID, loadedAt, failure] = [id, Date.now(), ""];
  try {
    if (id) record = await api.call("GET", "records/" + id);
    else ({ records: list } = await /** @type {Promise<{records: Summary[]}>} */ (api.call("GET", "records")));
  } catch (error) {
    failure = error instanceof api.Refusal ? capital(error.message) + "." : "The records could not be fetched.";
  }
}

/** @type {Record<string, (key: string) => Promise<void>>} */
export const eventChoices = {
  exportRecord: (format) => api.download(`records/${chosen()}?format=${format}`).catch((error) => toast(explain(error), true)),
};

/** @param {string} time @returns {string} */
function stamp(time) {
  return time.slice(0, 19).replace("T", " ");
}

/** @param {number | null} hz @returns {string} */
function hertz(hz) {
  return hz === null ? "–" : fixed(hz, 3);
}

/** @param {Summary} s @returns {Node | string} */
function verdict(s) {
  if (s.verdict === "worse") return tag("warning", "Worse than predicted" + (s.named ? ": " + s.named.join(", ") : ""));
  return s.verdict === "held" ? "The model held" : h("span", { class: "muted" }, "Not checked");
}

/** @param {View} view @returns {Content} */
function listPanel(view) {
  const rows = (list ?? []).map((s) => h("tr", { "data-key": s.id },
    h("td", {}, h("a", { href: "#events/" + s.id }, stamp(s.time))), h("td", {}, capital(s.cause)),
    [hertz(s.nadir_hz), hertz(s.zenith_hz), fixed(s.rocof_hz_per_s, 2)].map((text) => h("td", { class: "number" }, text)), h("td", {}, verdict(s))));
  return [
    heading("Disturbance records", actionButton(view, "record", "", "Record now")),
    rows.length > 0 && !failure ? h("div", { class: "scroll" }, table(["Time, UTC", "Cause", "#Lowest, Hz", "#Highest, Hz", "#RoCoF, Hz/s", "Check of the model"], rows))
      : h("p", { class: "muted" }, failure || (list ? "None yet. A record is made when the frequency moves or a generator trips." : "Fetching the records.")),
  ];
}

/**
 * Plots series against the seconds from the trigger. The time over which the responses are compared is shaded.
 * @param {EventRecord} r @param {{title: string, unit: string, factor: number, lines: [string, string, Series | undefined][], limits?: number[], least: number, note?: Content}} chart
 * @param {number} width @param {number} height @returns {Content}
 */
function plot(r, { title, unit, factor, lines, limits = [], least, note }, width, height) {
  const present = lines.flatMap(([label, style, series]) => (series?.some((v) => v !== null) ? [{ label, style, series }] : []));
  const values = present.flatMap(({ series }) => series.flatMap((v) => (v === null ? [] : v * factor)));
  const first = values[0];
  if (first === undefined) return null;
  const { lo, hi, step, digits } = niceAxis([...values, first - least, first + least]);
  const from = r.start_s, to = from + r.step_s * Math.max(1, r.frequency_hz.length - 1);
  const every = [1, 2, 5, 10, 20, 30, 60].find((s) => (s * width) / (to - from) >= 48) ?? 120;
  const f = frame({ title, width, height, from, to, lo, hi, ticks: multiples(lo, hi, step), digits, times: multiples(from, to, every).map((s) => [s, fixed(s, 0) + " s"]) });
  const path = (/** @type {Series} */ series) =>
    series.map((v, i) => (v === null ? "" : `${(series[i - 1] ?? null) === null ? "M" : "L"}${f.x(from + i * r.step_s)} ${f.y(v * factor)}`)).join("");
  return h("div", { class: "chart", "data-key": title },
    h("div", { class: "heading" }, h("b", {}, title), h("small", {}, unit), note, h("span", { class: "legend" }, present.map(({ label, style }) =>
      h("small", {}, svg("svg", { width: 22, height: 8 }, svg("path", { class: "trace " + style, d: "M1 4h20" })), label)))),
    f.draw(
      r.check && svg("rect", { class: "outside", x: f.x(r.check.onset_s), width: f.x(r.check.until_s) - f.x(r.check.onset_s), y: f.y(hi), height: f.y(lo) - f.y(hi) }),
      limits.filter((v) => v > lo && v < hi).map((v) => svg("line", { class: "limit dashed", x1: f.left, x2: f.right, y1: f.y(v), y2: f.y(v) })),
      present.map(({ style, series }) => svg("path", { class: "trace " + style, d: path(series) }))));
}

/** @param {EventRecord} r @param {number} width @returns {Content} */
function plots(r, width) {
  const { nominal_hz: nominal, steady_hz: steady, transient_hz: transient } = r.limits, { name: unit, factor } = display.power;
  const columns = Math.max(1, Math.min(3, Math.floor(width / 440))), narrow = Math.floor(width / columns) - 10 * Number(columns > 1);
  const ran = r.units.filter((u) => u.online?.includes(1) ?? true);
  const largest = ran.flatMap((u) => u.power_mw).reduce((/** @type {number} */ most, v) => Math.max(most, Math.abs(v ?? 0)), 0);
  return [
    plot(r, {
      title: "Frequency", unit: "Hz", factor: 1, least: steady / 20, limits: [-transient, -steady, steady, transient].map((d) => nominal + d),
      lines: [["measured", "", r.frequency_hz], ["predicted", "line2 dashed", r.check?.frequency_hz]],
    }, width, 220),
    h("div", { class: "charts" }, ran.map((u) => {
      const response = r.check?.responses.find((d) => d.unit === u.name);
      return plot(r, {
        title: u.name, unit, factor, least: 0.01 * largest * factor, note: response?.short && tag("warning", "gave too little"),
        lines: [["measured", "", u.power_mw], ["its model", "line2 dashed", response?.power_mw], ["setpoint", "line5", u.online && u.setpoint_mw]],
      }, narrow, 140);
    })),
  ];
}

/** @param {EventRecord} r @param {View} view @returns {Content} */
function findings(r, view) {
  if (r.verdict !== "worse" || !r.check) return null;
  const stands = (/** @type {string} */ id) => view.status.alarms?.some((a) => a.id === id && a.active) && actionButton(view, "dismiss", id, "Dismiss…");
  return h("div", { class: "proposal", id: "findings" },
    heading(`The model is optimistic by ${fixed(100 * r.check.optimism, 0)} %`, !r.named && stands("model_mismatch")),
    h("ul", { class: "rows" }, r.check.responses.filter((d) => d.short).map((d) =>
      h("li", { "data-key": d.unit }, h("b", {}, d.unit), h("div", {}, d.advice, d.site_file && h("pre", {}, d.site_file.join("\n"))), stands("model_mismatch:" + d.unit)))),
    h("p", { class: "note" }, "Nadir changes no figure by itself. To accept new ones, put them in the unit's entry in the site file and reload it."));
}

/** The settings before the event, and what each unit delivered. @param {EventRecord} r @returns {HTMLElement} */
function unitsTable(r) {
  // Without a check the onset is not known, and a trigger can come five seconds after it.
  const before = Math.max(0, Math.round(((r.check ? r.check.onset_s - 2 : -5) - r.start_s) / r.step_s));
  const response = (/** @type {Recorded} */ u) => r.check?.responses.find((d) => d.unit === u.name), tenths = (/** @type {number} */ v) => fixed(v, 1);
  /** @type {[string, (u: Recorded) => number | null | undefined, (v: number) => string][]} */
  const all = [
    ["Power", (u) => u.power_mw[before], powerNumber], ["Setpoint", (u) => u.setpoint_mw?.[before], powerNumber],
    ["Least", (u) => u.min_mw?.[before], powerNumber], ["Most", (u) => u.max_mw?.[before], powerNumber],
    ["Droop, %", (u) => u.droop_pct?.[before], tenths], ["Inertia, s", (u) => u.inertia_s?.[before], tenths],
    ["Expected", (u) => response(u)?.expected_mw, powerNumber], ["Delivered", (u) => response(u)?.delivered_mw, powerNumber],
    ["Reads a second", (u) => u.read_at_s.length / (r.step_s * r.frequency_hz.length), tenths],
  ];
  const columns = all.filter(([, value]) => r.units.some((u) => typeof value(u) === "number"));
  const rows = r.units.map((u) => h("tr", { "data-key": u.name }, h("td", {}, u.name), h("td", {}, u.online && (u.online[before] ? "online" : "off")),
    columns.map(([, value, format]) => {
      const v = value(u);
      return h("td", { class: "number" }, typeof v === "number" ? format(v) : "–");
    })));
  return table(["Unit", "State", ...columns.map(([title]) => "#" + title)], rows);
}

/** @param {EventRecord} r @param {View} view @param {number} width @returns {Content} */
function recordPanel(r, view, width) {
  const s = r.security, exports = [["csv", "Export CSV"], ["comtrade", "Export COMTRADE"]];
  const events = r.events.map((e) => h("tr", {}, h("td", { class: "number" }, fixed(e.at_s, 1)), h("td", {}, e.unit), h("td", {}, capital(e.text))));
  return h("div", { class: "record-page" },
    h("div", { class: "controls" }, h("a", { href: "#events" }, "‹ All records"), h("b", {}, `${stamp(r.time)} UTC · ${r.cause}`), verdict(r),
      h("span", { class: "modes" }, exports.map(([format, label]) => h("button", { type: "button", "data-choice": "exportRecord", "data-key": format }, label)))),
    h("p", { id: "conclusion" }, `${capital(r.conclusion)}. Lowest ${hertz(r.nadir_hz)} Hz, highest ${hertz(r.zenith_hz)} Hz, RoCoF ${fixed(r.rocof_hz_per_s, 2)} Hz/s.`),
    plots(r, width),
    findings(r, view),
    heading(r.check ? "Settings in force, and responses" : "Settings in force",
      h("small", {}, `powers in ${display.power.name}`, r.check && "; a response is the mean change of power over the shaded time")),
    h("div", { class: "scroll", id: "settings" }, unitsTable(r)),
    h("p", { class: "note" }, `The gateway was in ${r.mode} mode. `, s.known
      ? `It called the plant ${s.secure ? "secure" : "not secure"}: it was to hold a rise of ${power(s.rise_mw)} and a fall of ${power(s.fall_mw)}.`
      : "It could not judge the plant's security."),
    heading("Order of events"),
    h("div", { class: "scroll", id: "order" }, table(["#Seconds", "Unit", "What happened"], events)));
}

/** @param {View} view @param {number} width @returns {Content} */
export function recordsPanel(view, width) {
  if (!chosen()) return listPanel(view);
  return record && String(record.id) === chosen() ? recordPanel(record, view, width)
    : [h("a", { href: "#events" }, "‹ All records"), h("p", { class: "muted" }, failure || "Fetching the record.")];
}
