// Alarms, recent writes and announced load steps.

import { h } from "./dom.js";
import { actionButton, clock, display, heading, plain, power, table, tag, when, words } from "./parts.js";
/** @import {Alarm, Content, View, Write} from "./types.js" */

/** @param {Alarm} alarm @returns {number} lower for what needs attention sooner */
function rank(alarm) {
  return (alarm.active ? 0 : 4) + (alarm.acknowledged_by ? 2 : 0) + (alarm.severity === "critical" ? 0 : 1);
}

/** @param {View} view @returns {Content} */
export function alarmsPanel(view) {
  const alarms = [...(view.status.alarms ?? [])].sort((a, b) => rank(a) - rank(b) || Date.parse(b.since) - Date.parse(a.since));
  const items = alarms.map((a) =>
    h("li", { "data-key": a.id, class: !a.acknowledged_by && "unacknowledged" },
      a.active ? tag(a.severity, a.severity) : h("span", { class: "tag muted" }, "cleared"),
      h("div", {}, a.message, h("small", {}, a.unit && `${a.unit} · `, `since ${when(a.since, view.status.time)}`, a.acknowledged_by && ` · acknowledged by ${a.acknowledged_by}`)),
      a.active && a.id === "load_lost" && actionButton(view, "forgetLoad", a.id, "Reset…"),
      a.active && a.acknowledged_by && a.id.startsWith("model_mismatch") && actionButton(view, "dismiss", a.id, "Dismiss…"),
      !a.acknowledged_by && actionButton(view, "acknowledge", a.id, "Acknowledge")));
  return [heading("Alarms", items.length > 1 && h("small", {}, `${items.length} in all, the most urgent first`)), items.length > 0 ? h("ul", { class: "rows scroll" }, items) : h("p", { class: "muted" }, "None.")];
}

/** @param {Write} write @returns {HTMLElement} */
function writeRow(write) {
  const isPower = write.point.endsWith("_mw"), point = isPower ? `${words(write.point.slice(0, -3))}, ${display.power.name}` : write.point;
  const value = (/** @type {number | null} */ v) => (v !== null ? plain(isPower ? v * display.power.factor : v) : write.point === "droop_pct" ? "none" : "?");
  const result = write.result === "verified" || write.result === "sent" ? write.result : tag(write.result === "pending" ? "warning" : "critical", write.result);
  return h("tr", {},
    h("td", {}, clock(write.time)), h("td", {}, write.device), h("td", {}, point),
    h("td", { class: "number muted" }, value(write.old)), h("td", { class: "number" }, value(write.new)),
    h("td", {}, result, write.result === "mismatch" && ` read ${value(write.read_back)}`),
    h("td", { class: "muted" }, write.reason, write.error && ` (${write.error})`));
}

/** @param {View} view @returns {Content} */
export function writesPanel({ writes, status: { counters } }) {
  return [
    heading("Recent writes", h("small", {}, `${counters.writes_verified} of ${counters.writes} verified since the start`)),
    writes.length > 0
      ? h("div", { class: "scroll short" }, table(["Time", "Device", "Point", "#From", "#To", "Result", "Reason"], writes.map(writeRow)))
      : h("p", { class: "muted" }, "None."),
  ];
}

/** @param {View} view @returns {Content} */
export function announcementsPanel(view) {
  const items = (view.status.announcements ?? []).map((a) =>
    h("li", {}, h("b", {}, power(a.step_mw)), h("div", {}, a.label), `${when(a.from, view.status.time, false)} to ${when(a.until, a.from, false)}`,
      actionButton(view, "withdraw", String(a.id), "Withdraw")));
  return [
    heading("Announced load steps", actionButton(view, "announce", "", "Announce a motor start…")),
    items.length > 0 ? h("ul", { class: "rows" }, items) : h("p", { class: "muted" }, "None. Announce a large start beforehand, so that reserve for it is ready."),
  ];
}
