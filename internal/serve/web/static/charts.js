// The frequency trend and the forecast fan.

import { frame, multiples, niceAxis } from "./axes.js";
import { h, svg } from "./dom.js";
import { display, fixed, good, heading, power, shown, tag } from "./parts.js";
/** @import {Content, FanPoint, TrendPoint, View} from "./types.js" */
/** @import {Frame} from "./axes.js" */

const minute = 60_000;
const frequencySpan = 15 * minute;
const historySpan = 60 * minute;

/**
 * Draws a measured value. The line breaks where the value was not good or the gateway did not cycle.
 * @param {Frame} f @param {TrendPoint[]} points @param {"frequency_hz" | "net_load_mw"} key @param {number} cycleS @param {number} [factor] @returns {SVGElement}
 */
function trace(f, points, key, cycleS, factor = 1) {
  const longest = 1000 * Math.max(10, 5 * cycleS);
  let path = "", before = -Infinity;
  for (const point of points) {
    const ms = Date.parse(point.time), value = point[key];
    if (value !== null) path += `${ms - before > longest ? "M" : "L"}${f.x(ms)} ${f.y(value * factor)}h0`;
    before = value === null ? -Infinity : ms;
  }
  return svg("path", { class: "trace", d: path });
}

/** @param {View} view @param {number} from @returns {TrendPoint[]} */
function since(view, from) {
  return view.trend.filter((p) => Date.parse(p.time) >= from);
}

/** @param {View} view @param {number} width @returns {Content} */
export function frequencyPanel(view, width) {
  const { frequency_hz: reading, limits, time, cycle_s } = view.status;
  const { nominal_hz: nominal, steady_hz: steady, transient_hz: transient } = limits;
  const to = Date.parse(time), from = to - frequencySpan, points = since(view, from);
  const values = points.flatMap((p) => p.frequency_hz ?? []);
  const reach = Math.min(3 * transient, Math.max(1.25 * transient, ...values.map((v) => 1.08 * Math.abs(v - nominal))));
  const ticks = [-transient, -steady, 0, steady, transient].map((d) => nominal + d);
  const digits = ticks.every((v) => Math.abs(10 * v - Math.round(10 * v)) < 1e-6) ? 1 : 2;
  const f = frame({ title: "Frequency over the last 15 minutes", width, height: 196, from, to, lo: nominal - reach, hi: nominal + reach, ticks, digits });
  const limit = (/** @type {number} */ hz, /** @type {string} */ kind) => svg("line", { class: "limit " + kind, x1: f.left, x2: f.right, y1: f.y(hz), y2: f.y(hz) });
  const outside = (/** @type {number} */ hz) =>
    svg("rect", { class: "outside", x: f.left, width: Math.max(0, f.right - f.left), y: f.y(hz), height: f.y(nominal + transient) - f.y(nominal + reach) });
  const deviation = Math.abs((good(reading) ?? nominal) - nominal);
  return [
    heading("Frequency",
      values.length > 0 && h("small", {}, `${fixed(Math.min(...values), 2)} to ${fixed(Math.max(...values), 2)} Hz in 15 min`),
      deviation > transient ? tag("critical", "outside the transient limit") : deviation > steady && tag("warning", "outside the steady limit"),
      h("span", { class: "figure", id: "hertz" }, shown(reading, (v) => fixed(v, 2) + " Hz"))),
    f.draw(
      outside(nominal + reach), outside(nominal - transient),
      [-1, 1].map((sign) => [limit(nominal + sign * transient, ""), limit(nominal + sign * steady, "dashed")]),
      svg("text", { x: f.left + 5, y: f.y(nominal - transient) + 12 }, "transient limit"),
      svg("text", { x: f.left + 5, y: f.y(nominal - steady) - 4 }, "steady limit"),
      trace(f, points, "frequency_hz", cycle_s)),
  ];
}

/** @param {View} view @param {number} width @returns {Content} */
export function forecastPanel(view, width) {
  const { plan, proposal, risk, time, cycle_s, units } = view.status;
  const now = Date.parse(time), from = now - historySpan, points = since(view, from);
  const latest = points.at(-1)?.net_load_mw ?? null;
  const ahead = ((proposal ?? plan)?.fan ?? []).filter((p) => Date.parse(p.time) > now);
  const start = latest === null || ahead.length === 0 ? [] : [{ time, mean_mw: latest, p05_mw: latest, p25_mw: latest, p75_mw: latest, p95_mw: latest }];
  const fan = [...start, ...ahead];
  const values = [...points.flatMap((p) => p.net_load_mw ?? []), ...fan.flatMap((p) => [p.p05_mw, p.p95_mw])];
  if (values.length === 0) return [heading("Net load forecast"), h("p", { class: "muted" }, "No measurement or forecast yet.")];
  const { factor, name } = display.power, { lo, hi, step, digits } = niceAxis(values.map((v) => v * factor));
  const renewables = ["wind", "solar"].filter((kind) => units?.some((u) => u.kind === kind)).join(" and ");
  const to = Math.max(now + minute, ...fan.map((p) => Date.parse(p.time)));
  const f = frame({ title: "Net load, measured and forecast", width, height: 226, from, to, lo, hi, ticks: multiples(lo, hi, step), digits });
  const along = (/** @type {Exclude<keyof FanPoint, "time">} */ key) => fan.map((p) => `${f.x(Date.parse(p.time))},${f.y(p[key] * factor)}`);
  const band = (/** @type {string[]} */ low, /** @type {string[]} */ high) => svg("polygon", { class: "band", points: [...low, ...high.reverse()].join(" ") });
  const record = risk.steps > 0 ? `was exceeded in ${risk.exceeded} of ${risk.steps} intervals (${fixed(100 * risk.epsilon, 1)} % accepted)` : "is in force";
  return [
    heading("Net load forecast", h("small", {}, renewables ? `load less available ${renewables}, ${name}` : name), latest !== null && h("b", {}, power(latest))),
    f.draw(
      band(along("p05_mw"), along("p95_mw")), band(along("p25_mw"), along("p75_mw")),
      svg("polyline", { class: "trace dashed", points: along("mean_mw").join(" ") }),
      svg("line", { class: "limit", x1: f.x(now), x2: f.x(now), y1: f.y(lo), y2: f.y(hi) }),
      svg("text", { x: f.x(now) - 4, y: 14, "text-anchor": "end" }, "now"),
      trace(f, points, "net_load_mw", cycle_s, factor)),
    h("p", { class: "note" }, h("small", {}, ahead.length > 0 ? "Mean, with 50 % and 90 % bands. " : "No forecast yet. ", risk.bound && `The ${risk.bound} bound on a load step ${record}.`)),
  ];
}
