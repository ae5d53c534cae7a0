version: 1
description: >-
  A 9 MW step meets one turbine without the battery's help.
  The relays must shed load in time to prevent a blackout.
duration_s: 40

plant: {load_mw: 30, wind_mw: 16, load_damping: 1}

units:
  gt1: {online: true, droop_pct: 5}
  bess: {no_droop: true, inertia_s: 0}

events:
  - {at_s: 2, kind: load_step, mw: 9}

expect:
  nadir_hz: {min: 47.5, max: 48.2}
  rocof_hz_per_s: {max: 3}
  shed_mwh: {min: 0.01}
  alarms: {raised: [shedding], not_raised: [blackout]}
