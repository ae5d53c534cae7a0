version: 1
description: A recorded load is replayed. This recording is synthetic, and resembles a drilling rig's hoist.
duration_s: 60

plant: {wind_mw: 8, load_damping: 1}
replay: {file: "builtin:replay.csv", load: load_mw}

units:
  gt1: {online: true, droop_pct: 6}
  gt2: {online: true, droop_pct: 6}
  bess: {droop_pct: 3, inertia_s: 8}

controllers:
  bess: {url: builtin}

expect:
  nadir_hz: {min: 49.4}
  zenith_hz: {max: 50.4}
  battery_mwh: {max: 0.03}
  response: {droop_error_pct: 10, inertia_error_pct: 15, delay_s: 0.15}
