// The history page: trends over hours to a year, and totals by day and month.

import { explain, toast } from "./actions.js";
import * as api from "./api.js";
import { frame, multiples, niceAxis } from "./axes.js";
import { h, svg } from "./dom.js";
import { display, fixed, heading, inUnit, table } from "./parts.js";
/** @import {Content, Totals, Trend, View} from "./types.js" */
/** @import {Frame} from "./axes.js" */

const hour = 3_600_000, day = 24 * hour;
const refreshMs = 30_000;
/** @type {Record<string, number>} */
const ranges = { "6 hours": 6 * hour, "1 day": day, "1 week": 7 * day, "30 days": 30 * day, "1 year": 365 * day };

/** What is asked for. An end of null follows the gateway's time. */
const choice = { range: "1 day", end: /** @type {number | null} */ (null), by: "day" };
/** @type {{from: number, to: number, trend: Trend, totals: Totals} | null} */
let shown = null;
let failure = "", loadedAt = 0, asked = 0;

/** @param {View} view @returns {{from: number, to: number, trend: string, totals: string}} */
function queries(view) {
  const to = choice.end ?? Date.parse(view.status.time), from = to - (ranges[choice.range] ?? day), iso = (/** @type {number} */ ms) => new Date(ms).toISOString();
  return { from, to, trend: `history?from=${iso(from)}&until=${iso(to)}`, totals: `totals?by=${choice.by}&until=${iso(to)}` };
}

/** Fetches what is chosen, if it is due. @param {View} view @returns {Promise<void>} */
export async function loadHistory(view) {
  if (Date.now() - loadedAt < refreshMs) return;
  const { from, to, trend, totals } = queries(view), ticket = ++asked;
  loadedAt = Date.now();
  try {
    /** @type {[Trend, Totals]} */
    const answers = await Promise.all([api.call("GET", trend), api.call("GET", totals)]);
    if (ticket === asked) [shown, failure] = [{ from, to, trend: answers[0], totals: answers[1] }, ""];
  } catch (error) {
    if (ticket === asked) [shown, failure] = [null, error instanceof api.Refusal ? `No history: ${error.message}.` : "The history could not be fetched."];
  }
}

/** What the page's buttons do. Anyone who may look may press them. @type {Record<string, (key: string, view: View) => Promise<void> | void>} */
export const historyChoices = {
  range: (key) => void ([choice.range, loadedAt] = [key, 0]),
  by: (key) => void ([choice.by, loadedAt] = [key, 0]),
  move: (key, view) => {
    const end = queries(view).to + Number(key) * (ranges[choice.range] ?? day);
    [choice.end, loadedAt] = [end < Date.parse(view.status.time) ? end : null, 0];
  },
  export: (key, view) => api.download(queries(view)[key === "trend" ? "trend" : "totals"] + "&format=csv").catch((error) => toast(explain(error), true)),
};

/** @param {string} name @param {string} key @param {string} label @param {boolean} [pressed] @returns {HTMLElement} */
function button(name, key, label, pressed) {
  return h("button", { type: "button", "data-choice": name, "data-key": key, "aria-pressed": pressed === undefined ? undefined : String(pressed) }, label);
}

/**
 * Splits a series into runs without a gap, as points at the middle of each step.
 * @param {Trend} trend @param {string} name @param {number} factor @param {Frame} f @returns {string[][]}
 */
function runs(trend, name, factor, f) {
  /** @type {string[][]} */
  const all = [];
  let before = -Infinity;
  trend.series[name]?.forEach((value, i) => {
    const ms = Date.parse(trend.times[i] ?? "");
    if (value === null) return;
    if (ms - before > 1000 * trend.step_s) all.push([]);
    all.at(-1)?.push(`${Math.min(f.right, Math.max(f.left, f.x(ms + 500 * trend.step_s)))},${f.y(value * factor)}`);
    before = ms;
  });
  return all;
}

/**
 * @param {{title: string, unit: string, factor: number, lines: [string, string][], band?: [string, string], include: number[]}} chart
 * @param {NonNullable<typeof shown>} data @param {number} width @returns {Content}
 */
function plot({ title, unit, factor, lines, band, include }, { from, to, trend }, width) {
  const present = lines.filter(([name]) => trend.series[name]);
  if (present.length === 0) return null;
  const values = [...present.map(([name]) => name), ...(band ?? [])].flatMap((name) => trend.series[name] ?? []).flatMap((v) => (v === null ? [] : v * factor));
  const { lo, hi, step, digits } = niceAxis([...values, ...include]);
  const f = frame({ title, width, height: 150, from, to, lo, hi, ticks: multiples(lo, hi, step), digits });
  const highs = band ? runs(trend, band[1], factor, f) : [];
  return h("div", { class: "chart" },
    heading(title, h("small", {}, unit), h("span", { class: "legend" }, present.map(([, label], i) =>
      h("small", {}, svg("svg", { width: 22, height: 8 }, svg("path", { class: `trace line${i}`, d: "M1 4h20" })), label)))),
    f.draw(
      band && runs(trend, band[0], factor, f).map((lows, i) => svg("polygon", { class: "band spread", points: [...lows, ...(highs[i] ?? []).reverse()].join(" ") })),
      present.map(([name], i) => svg("path", { class: `trace line${i}`, d: runs(trend, name, factor, f).map((run) => `M${run.join("L")}h0`).join("") }))));
}

/** @param {View} view @param {number} width @returns {Content} */
export function trendsPanel(view, width) {
  const { name: unit, factor } = display.power, { nominal_hz: nominal, steady_hz: steady } = view.status.limits, data = shown;
  const stamp = (/** @type {number} */ ms) => new Date(ms).toISOString().slice(0, 16).replace("T", " ");
  const half = width > 900 ? Math.floor(width / 2) - 10 : width;
  return [
    h("div", { class: "controls" },
      h("span", { class: "modes" }, Object.keys(ranges).map((range) => button("range", range, range, range === choice.range))),
      h("span", { class: "modes" }, button("move", "-1", "‹ Earlier"), button("move", "1", "Later ›")),
      h("span", { class: "muted", id: "period" }, data && `${stamp(data.from)} to ${stamp(data.to)} UTC`),
      button("export", "trend", "Export CSV")),
    !data || data.trend.times.length === 0 ? h("p", { class: "muted" }, failure || (data ? "The gateway did not run in this time." : "Fetching the history."))
      : h("div", { class: "charts" },
        plot({ title: "Power", unit, factor, include: [0], lines: [["load_mw", "load"], ["generators_mw", "generators"], ["wind_mw", "wind"], ["solar_mw", "solar"], ["battery_mw", "storage"], ["curtailed_mw", "curtailed"], ["load_bank_mw", "load bank"]] }, data, half),
        plot({ title: "Frequency", unit: "Hz", factor: 1, include: [nominal - steady / 5, nominal + steady / 5], lines: [["frequency_hz", "mean, with lowest and highest"]], band: ["min_hz", "max_hz"] }, data, half),
        plot({ title: "Load step", unit, factor, include: [0], lines: [["secured_mw", "held"], ["required_mw", "required"]] }, data, half),
        plot({ title: "State of charge", unit: "%", factor: 100, include: [0, 100], lines: [["soc", "mean"]] }, data, half)),
  ];
}

/** @returns {Content} */
export function totalsPanel() {
  if (!shown) return null;
  const { times, series, baseline, by, kg_per_unit } = shown.totals, { energy, fuel, mass } = display;
  /** @typedef {(v: number, at: (name: string) => number) => string} Format */
  /** @type {Format} */
  const asFuel = (v) => inUnit(v * kg_per_unit, fuel);
  /** @type {[string, string, Format][]} */
  const all = [
    ["watched_h", "Watched, h", (v) => fixed(v, 1)],
    // Rounded down, so that 100 means always.
    ["secure_h", "Secure, %", (v, at) => fixed(Math.floor((1000 * v) / at("watched_h") + 1e-3) / 10, 1)],
    ["load_mwh", `Load, ${energy.name}`, (v) => inUnit(v, energy)],
    ["curtailed_mwh", `Curtailed, ${energy.name}`, (v) => inUnit(v, energy)],
    ["starts", "Starts", (v) => fixed(v, 0)],
    ["fuel", `Fuel, ${fuel.name}`, asFuel],
    ["co2_kg", `CO₂, ${mass.name}`, (v) => inUnit(v, mass)],
    ["estimated_saving_fuel", `Estimated saving, ${fuel.name}`, (v, at) => `≈ ${asFuel(v, at)} (${fixed((100 * v) / at("estimated_baseline_fuel"), 0)} %)`],
  ];
  const columns = all.filter(([name]) => series[name]);
  const rows = times.map((time, i) => {
    const at = (/** @type {string} */ name) => series[name]?.[i] ?? NaN;
    return h("tr", {}, h("td", {}, time.slice(0, by === "day" ? 10 : 7), at("measured_h") < 0.98 * at("watched_h") && h("span", { class: "doubtful" }, " partly measured")),
      columns.map(([name, , format]) => h("td", { class: "number" }, Number.isNaN(at(name)) ? "–" : format(at(name), at))));
  });
  return [
    h("div", { class: "controls" }, h("h2", {}, "Totals"),
      h("span", { class: "modes" }, ["day", "month"].map((key) => button("by", key, `By ${key}`, key === choice.by))), button("export", "totals", "Export CSV")),
    h("div", { class: "scroll short" }, table([by === "day" ? "Day, UTC" : "Month", ...columns.map(([, title]) => "#" + title)], rows.reverse())),
    h("p", { class: "note" }, "Fuel is worked out from the fuel curves at the measured power, and is not metered. ", baseline
      ? `The saving is an estimate against running with ${baseline}, for the time in which this gateway was in command.`
      : "State a baseline in the site file to see an estimate of the saving."),
  ];
}
