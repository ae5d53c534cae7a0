version: 1
description: A storm cuts 16 MW of wind out within 5 s. The units' droop alone must hold the frequency.
duration_s: 40

plant: {load_mw: 36, wind_mw: 16, load_damping: 1}

units:
  gt1: {online: true, droop_pct: 5}
  gt2: {online: true, droop_pct: 5}
  bess: {droop_pct: 2.5, inertia_s: 5}

controllers:
  bess: {url: builtin}

events:
  - {at_s: 2, kind: wind_cut_out, ramp_s: 5}

expect:
  nadir_hz: {min: 49.0}
  steady_hz: {min: 49.3, max: 49.45}
  battery_mwh: {max: 0.06}
  alarms: {raised: ["failed:wind"]}
  units:
    wind: {power_mw: {max: 0}}
  response: {droop_error_pct: 10, delay_s: 0.15}
