version: 1
description: >-
  The gateway loses its link to the battery for two minutes, and a motor starts meanwhile.
  The battery must fall back, and the gateway must notice, and take it over again afterwards.
duration_s: 300
gateway: true

plant: {load_mw: 36, wind_mw: 10, step_s: 0.02, load_damping: 1}
timing: {cycle_s: 0.1}

events:
  - {at_s: 60, kind: lost_link, unit: bess, for_s: 120}
  - {at_s: 140, kind: load_step, mw: 4}

expect:
  steady_hz: {min: 49.9, max: 50.1}
  alarms: {cleared: ["device_lost:bess", "fallback:bess"], not_raised: [shedding]}
