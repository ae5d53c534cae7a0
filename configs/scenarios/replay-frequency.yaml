version: 1
description: >-
  A recorded frequency is played into the battery's controller, in open loop.
  This recording is synthetic: a dip, a rise and a slow swing.
duration_s: 60

plant: {load_mw: 36, wind_mw: 10}
replay: {file: "builtin:replay.csv", frequency: frequency_hz}

units:
  bess: {droop_pct: 4, inertia_s: 6}

controllers:
  bess: {url: builtin}

expect:
  response: {droop_error_pct: 5, inertia_error_pct: 15, delay_s: 0.15, dead_band_hz: 0.015}
