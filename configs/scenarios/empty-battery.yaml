version: 1
description: >-
  The battery runs empty while it carries part of a 5 MW step.
  Its controller must stop at the limit, and the turbines must take over.
duration_s: 40

plant: {load_mw: 32, wind_mw: 10, soc: 0.1002, load_damping: 1}

units:
  gt1: {online: true, droop_pct: 5}
  gt2: {online: true, droop_pct: 5}
  bess: {droop_pct: 1.5, inertia_s: 5}

controllers:
  bess: {url: builtin}

events:
  - {at_s: 2, kind: load_step, mw: 5}

expect:
  nadir_hz: {min: 49.3}
  steady_hz: {min: 49.65, max: 49.75}
  battery_mwh: {min: 0.007, max: 0.008}
  units:
    bess: {power_mw: {min: -0.01, max: 0.01}}
