version: 1
description: A 10 MW compressor trips. The battery must charge at once, while the turbines unload.
duration_s: 30

plant: {load_mw: 40, wind_mw: 8, load_damping: 1}

units:
  gt1: {online: true, droop_pct: 6}
  gt2: {online: true, droop_pct: 6}
  bess: {droop_pct: 3, inertia_s: 8}

controllers:
  bess: {url: builtin}

events:
  - {at_s: 2, kind: load_step, mw: -10}

expect:
  nadir_hz: {min: 49.9}
  zenith_hz: {max: 51.0}
  steady_hz: {min: 50.4, max: 50.55}
  settling_s: {max: 10}
  response: {droop_error_pct: 10, inertia_error_pct: 15, delay_s: 0.15}
