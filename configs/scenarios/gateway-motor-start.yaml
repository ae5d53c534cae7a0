version: 1
description: >-
  A 7 MW motor starts, with the gateway writing the battery controller's droop and inertia.
  The plan must hold the step, and the gateway must then restore the frequency.
duration_s: 120
gateway: true

plant: {load_mw: 30, wind_mw: 8, step_s: 0.005, load_damping: 1}
timing: {cycle_s: 0.02}

controllers:
  bess: {url: builtin}

events:
  - {at_s: 45, kind: load_step, mw: 7}

expect:
  steady_hz: {min: 49.9, max: 50.1}
  alarms: {not_raised: [shedding, fallback, write_failed, device_lost]}
