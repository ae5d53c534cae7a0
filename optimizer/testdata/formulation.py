"""Solves a JSON list of problems with SciPy, row by row as docs/optimizer.md states them, and prints their costs."""

import json
import sys

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

INF = np.inf


def solve(p):
    cols, rows = [], []

    def var(cost=0.0, hi=INF, lo=0.0, integer=False):
        cols.append((cost, lo, hi, integer))
        return len(cols) - 1

    def row(lo, terms, hi):
        rows.append((lo, terms, hi))

    lim, sec, price, bat = p["limits"], p["security"], p["prices"], p["battery"]
    r_ss, r_tr, gamma = (lim[key] / lim["nominal_hz"] for key in ("steady_hz", "transient_hz", "rocof_hz_per_s"))
    h, steps, gens, on = p["step_minutes"] / 60, len(p["load_mw"]), p["generators"] or [], sec["frequency"]
    penalties = ("dump_per_mwh", "shed_per_mwh", "unsecured_per_mw_h", "soc_outside_per_mwh_h", "missing_unit_per_h")
    surplus_price = 10 * max(1000, *(price[key] for key in penalties))
    xs = [[var(lo=g["online"], hi=g["online"])] for g in gens]
    us, ws = [[] for _ in gens], [[] for _ in gens]
    if bat:
        cap, rated, eta = bat["capacity_mwh"], bat["rated_mw"], bat["discharge_efficiency"]
        limit = min(rated, bat.get("max_mw", INF))
        stored = var(price["stored_energy_per_mwh"], bat["soc"] * cap, bat["soc"] * cap)

    for k in range(steps):
        supply, damping, inertia, power = [], {}, {}, {}
        for i, g in enumerate(gens):
            lo, hi = (g["online"],) * 2 if k < g["hold_steps"] else (g.get("must_run", 0), 1)
            if "due_step" in g and (k >= g["due_step"] or not g["online"]):
                lo = hi = k >= g["due_step"]
            if not g["available"]:
                lo = hi = 0
            x, u, w = var(h * g["run_cost_per_h"], hi, lo, True), var(g["start_cost"], 1), var(0, 1)
            row(0, [(x, 1), (xs[i][-1], -1), (u, -1), (w, 1)], 0)
            xs[i].append(x), us[i].append(u), ws[i].append(w)
            row(-INF, [(v, 1) for v in us[i][max(0, k + 1 - g["min_up_steps"]) :]] + [(x, -1)], 0)
            row(-INF, [(v, 1) for v in ws[i][max(0, k + 1 - g["min_down_steps"]) :]] + [(x, 1)], 1)

            curve, mw, parts, picks = g["fuel_curve"], var(), [], []
            for (p0, f0), (p1, f1) in zip(curve, curve[1:]):
                pick = var(h * price["fuel_per_kg"] * f0, 1, integer=True)
                along = var(h * price["fuel_per_kg"] * (f1 - f0))
                row(-INF, [(along, 1), (pick, -1)], 0)
                parts += [(pick, p0), (along, p1 - p0)]
                picks.append((pick, 1))
            row(0, picks + [(x, -1)], 0)
            row(0, parts + [(mw, -1)], 0)
            off_best = var(h * price["off_best_per_mwh"])
            for sign in (1, -1):
                row(0, [(off_best, 1), (mw, sign), (x, -sign * g["best_mw"])], INF)

            d = var(h * price["generator_reserve_per_mw_h"] * r_tr, INF if on else 0)
            row(-INF, [(d, 1), (x, -100 * g["rated_mw"] / g["droop_min_pct"])], 0)
            if on and not g.get("saturating"):
                row(0, [(d, 1), (x, -100 * g["rated_mw"] / g["droop_max_pct"])], INF)
            row(0, [(mw, 1), (d, -r_tr), (x, -curve[0][0])], INF)
            row(-INF, [(mw, 1), (d, r_tr), (x, -curve[-1][0])], 0)
            supply.append((mw, 1))
            power[i], damping[i], inertia[i] = mw, (d, r_ss * (1 - r_tr)), (x, gamma * 2 * g["inertia_s"] * g["rated_mw"])
        row(sec["min_units_online"], [(x[-1], 1) for x in xs] + [(var(h * price["missing_unit_per_h"]), 1)], INF)

        if bat:
            out, into, mode = var(h * bat["wear_per_mwh"]), var(), var(0, 1, integer=True)
            d = var(h * price["battery_reserve_per_mw_h"] * r_tr, on * 100 * rated / bat["droop_min_pct"])
            m = var(h * price["battery_reserve_per_mw_h"] * gamma, on * 2 * bat["inertia_max_s"] * rated)
            row(-INF, [(out, 1), (mode, -rated)], 0)
            row(-INF, [(into, 1), (mode, rated)], rated)
            for flow in (out, into):
                row(-INF, [(flow, 1), (d, r_tr), (m, gamma)], limit)
            worth = -price["stored_energy_per_mwh"] if k == steps - 1 else 0
            before, stored = stored, var(worth, max(bat["soc_max"], bat["soc"]) * cap, min(bat["soc_min"], bat["soc"]) * cap)
            row(0, [(stored, 1), (before, -1), (into, -h * bat["charge_efficiency"]), (out, h / eta)], 0)
            outside = var(h * price["soc_outside_per_mwh_h"])
            row(bat["soc_min"] * cap, [(stored, 1), (outside, 1)], INF)
            row(-INF, [(stored, 1), (outside, -1)], bat["soc_max"] * cap)
            if sec["energy_bound"]:
                draw = [(m, r_tr / 3600), (d, r_ss * h)]
                row(-INF, draw + [(stored, -sec["lambda"])], 0)
                for end in (before, stored):
                    row(-INF, draw + [(end, 1)], max(bat.get("soc_hard_max", bat["soc_max"]), bat["soc"]) * cap)
                    row(min(bat.get("soc_hard_min", bat["soc_min"]), bat["soc"]) * cap, [(v, -c / eta) for v, c in draw] + [(end, 1)], INF)
            supply += [(out, 1), (into, -1)]
            damping["battery"], inertia["battery"] = (d, r_ss * (1 - r_tr)), (m, gamma)

        load, wind = p["load_mw"][k], p["wind_mw"][k]
        supply += [
            (var(h * price["curtail_per_mwh"], wind - p.get("firm_wind_mw", [0] * steps)[k]), -1),
            (var(h * price["dump_per_mwh"], p.get("dump_max_mw", INF)), -1),
            (var(h * surplus_price), -1),
            (var(h * price["shed_per_mwh"], load), 1),
        ]
        row(load - wind, supply, load - wind)
        if on:
            unsecured = [(var(h * price["unsecured_per_mw_h"]), 1)]
            for reserve in (damping, inertia):
                row(p["disturbance_mw"][k], [*reserve.values()] + unsecured, INF)
                for lost in power if sec["unit_trip"] else ():
                    row(0, [term for unit, term in reserve.items() if unit != lost] + unsecured + [(power[lost], -1 - p.get("trip_margin", 0))], INF)

    matrix = np.zeros((len(rows), len(cols)))
    for i, (_, terms, _) in enumerate(rows):
        for j, coef in terms:
            matrix[i, j] += coef
    cost, lo, hi, integer = (np.array(v, dtype=float) for v in zip(*cols))
    constraint = LinearConstraint(matrix, [r[0] for r in rows], [r[2] for r in rows])
    options = {"mip_rel_gap": 1e-9, "presolve": False}  # the presolve of older SciPy releases loses optima
    return milp(cost, constraints=constraint, bounds=Bounds(lo, hi), integrality=integer, options=options).fun


print("\n" + json.dumps([solve(p) for p in json.load(sys.stdin)]))
