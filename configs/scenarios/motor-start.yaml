# docs/keys.md explains every key.
version: 1
description: >-
  A 4 MW motor starts direct on line, and draws 3 MW more for its first 6 s.
  The battery must deliver the droop and the inertia that were written to it.
duration_s: 30

plant: {load_mw: 36, wind_mw: 10, load_damping: 1}

units:
  gt1: {online: true, droop_pct: 6}
  gt2: {online: true, droop_pct: 6}
  bess: {droop_pct: 4, inertia_s: 6}

controllers:
  # Your own device: {url: "tcp://HOST:PORT"}, or --controller bess=tcp://HOST:PORT
  bess: {url: builtin}

events:
  - {at_s: 2, kind: load_step, mw: 4}
  - {at_s: 2, kind: load_step, mw: 3, for_s: 6}

expect:
  nadir_hz: {min: 49.2}
  zenith_hz: {max: 50.2}
  rocof_hz_per_s: {max: 1.0}
  steady_hz: {min: 49.75, max: 49.85}
  settling_s: {max: 10}
  battery_mwh: {max: 0.02}
  alarms: {not_raised: [shedding, fallback]}
  response: {droop_error_pct: 10, inertia_error_pct: 15, delay_s: 0.15}
