version: 1
description: >-
  The step of Chapaloglou, Alves, Trovato and Tedeschi: 0.4 per unit of one turbine, in the ideal model.
  The paper gives no settings, so these are the reference platform's. The reference trace is SciPy's
  integration of the same equation, with M = 321.6 MW s, D = 452 MW and a step of 8.08 MW.
duration_s: 12

plant: {load_mw: 20, wind_mw: 10, ideal: true}

units:
  gt1: {online: true, droop_pct: 10}
  bess: {droop_pct: 4, inertia_s: 8}

events:
  - {at_s: 2, kind: load_step, mw: 8.08}

expect:
  nadir_hz: {min: 49.0}
  settling_s: {max: 3}

# 0.00005 Hz is a millionth of the nominal frequency.
reference: {file: "builtin:paper-step.csv", scale: 50, tolerance: 0.00005}
