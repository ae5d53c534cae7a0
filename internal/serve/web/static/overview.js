// The header, the security verdict and the disturbance buttons.

import { h, svg } from "./dom.js";
import { actionButton, capital, clock, power, powerNumber, tag } from "./parts.js";
/** @import {Content, View} from "./types.js" */

/** @param {View | null} view @param {string[]} pages @param {string} shown @returns {Content} */
export function header(view, pages, shown) {
  const signIn = h("button", { type: "button", "data-action": "signIn" }, "Sign in");
  if (!view) return [h("h1", {}, h("span", {}, "Nadir")), h("span", { class: "spacer" }), signIn];
  const { site, time, mode, state, in_command, alarms, proposal } = view.status;
  const active = (alarms ?? []).filter((a) => a.active), unseen = (alarms ?? []).filter((a) => !a.acknowledged_by).length;
  const worst = active.some((a) => a.severity === "critical") ? "tag critical" : active.length > 0 && "tag warning";
  const counts = [active.length > 0 && `${active.length} alarm${active.length > 1 ? "s" : ""}`, unseen > 0 && `${unseen} to acknowledge`].filter(Boolean);
  return [
    h("h1", {}, h("span", { class: "optional" }, "Nadir "), site),
    h("nav", {}, pages.map((page) => h("a", { href: "#" + page, "aria-current": page === shown && "page" }, capital(page)))),
    h("time", {}, h("span", { class: "date" }, time.slice(0, 10) + " "), `${clock(time)} UTC`),
    h("span", { class: "modes", role: "group", "aria-label": "Mode" },
      ["observe", "advise", "control"].map((m) => actionButton(view, "setMode", m, capital(m), { "aria-pressed": String(m === mode) }))),
    h("span", { id: "state" },
      !view.live ? tag("doubt", "State unknown") : state === "normal" ? "Normal" : tag(state === "fall-back" ? "critical" : "warning", capital(state)),
      view.live && (in_command ? " · in command" : " · not in command")),
    h("span", { class: "spacer" }),
    proposal && h("a", { href: "#plan", class: "tag request" }, "Plan to approve"),
    h("a", { href: "#alarms", class: worst }, counts.length > 1 ? [String(counts[0]), h("span", { class: "optional" }, ` · ${counts[1]}`)] : counts[0] || (view.live ? "No alarms" : "Alarms unknown")),
    h("span", { id: "who" }, view.user, view.role !== "operator" && (view.user ? " (view only)" : "View only")),
    view.user ? h("button", { type: "button", "data-action": "signOut" }, "Sign out") : signIn,
  ];
}

/**
 * One direction: what the settings hold, against what is required.
 * @param {string} name @param {number} heldMW @param {number} requiredMW @param {number} fullMW @param {boolean} secure @returns {HTMLElement}
 */
function gauge(name, heldMW, requiredMW, fullMW, secure) {
  const at = (/** @type {number} */ mw) => `${(100 * Math.min(mw, fullMW)) / fullMW}%`;
  return h("div", { class: "gauge" },
    h("span", {}, `Holds a load ${name} of `, h("b", {}, power(heldMW)), `; ${powerNumber(requiredMW)} required`),
    svg("svg", { width: "100%", height: 18, "aria-hidden": "true" },
      svg("rect", { class: "track", y: 4, width: "100%", height: 10 }),
      svg("rect", { class: secure || heldMW >= requiredMW ? "level" : "level critical", y: 4, width: at(Math.max(0, heldMW)), height: 10 }),
      svg("line", { class: "mark", x1: at(requiredMW), x2: at(requiredMW), y1: 0, y2: 18 })));
}

/** @param {View} view @returns {Content} */
export function securityPanel({ status: { security: s, lost_load_mw }, live }) {
  const judged = live && s.known;
  const [kind, word] = !judged ? ["tag doubt", "UNKNOWN"] : s.secure ? ["", "SECURE"] : ["tag critical", "NOT SECURE"];
  const fullMW = 1.12 * Math.max(s.rise_mw, s.fall_mw, s.required_rise_mw, s.required_fall_mw, 1e-6);
  return [
    h("div", { class: "verdict" },
      h("span", { class: "word " + kind, id: "verdict" }, word),
      h("div", {},
        h("p", { class: "claim" }, !judged ? "Security cannot be judged." : s.trip_secure ? "Holds a generator trip." : "Would not hold a generator trip.",
          judged && s.unstable && [" ", tag("critical", "may oscillate")], live && lost_load_mw > 0 && [" ", tag("critical", `${power(lost_load_mw)} of load lost`)]),
        h("p", { class: "muted" }, live ? capital(s.why) : "The data on this page is out of date."))),
    judged && gauge("rise", s.rise_mw, s.required_rise_mw, fullMW, s.secure),
    judged && gauge("fall", s.fall_mw, s.required_fall_mw, fullMW, s.secure),
  ];
}

/** @param {View} view @returns {Content} */
export function disturbancesPanel(view) {
  return view.disturbances.length > 0 && [h("h2", {}, "Simulated plant"), view.disturbances.map((d) => actionButton(view, "disturb", d.id, d.label))];
}
