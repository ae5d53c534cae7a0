# A platform that runs N-1: the loss of any one turbine is held by the battery, the other turbines
# and the platform's own fast load shedding. Its units are those of the reference platform.
# docs/keys.md explains every key.
version: 1
name: platform-n1

limits:                 # deviations from nominal_hz
  nominal_hz: 50
  steady_hz: 1.0
  transient_hz: 1.5
  rocof_hz_per_s: 1.5

security:
  policy: dynamic
  unit_trip: true       # secure the loss of each running turbine
  min_units_online: 1

# The platform's own system opens these blocks when a turbine trips. Nadir counts on it, and sheds nothing itself.
load_shedding:
  permitted_mw: 10      # the most load that a trip may cost
  blocks:
    - {name: water-injection-a, mw: 3.5, priority: 1, delay_s: 0.1}
    - {name: water-injection-b, mw: 3.5, priority: 2, delay_s: 0.1}
    - {name: gas-lift, mw: 3, priority: 3, delay_s: 0.15}
    - {name: export-compressor, mw: 8, priority: 4, delay_s: 0.15}

planning:
  step_minutes: 15
  horizon_steps: 6
  solver: auto

forecast:
  fixed_bound_mw: 8     # until there is enough history
  floor_mw: 4           # the largest motor that starts unannounced

prices:
  fuel_per_kg: 0.2979

generators:
  - &turbine
    name: gt1
    rated_mw: 20.2
    best_mw: 19
    inertia_s: 4
    droop_min_pct: 4
    droop_max_pct: 20
    lag_s: 2.25
    fuel_curve: [[4.04, 1516], [22.018, 4557]]   # [MW, kg/h], least to greatest load
    start_cost: 1217
    run_cost_per_h: 100
    min_up_minutes: 30
    min_down_minutes: 30
    start_s: 300
    start_timeout_s: 600
    ramp_mw_per_s: 0.5
    fallback_droop_pct: 4
  - {<<: *turbine, name: gt2}
  - {<<: *turbine, name: gt3}
  - {<<: *turbine, name: gt4}

battery:
  name: bess
  rated_mw: 10
  capacity_mwh: 40
  soc_min: 0.2
  soc_max: 0.8
  soc_hard_min: 0.1
  soc_hard_max: 0.9
  charge_efficiency: 0.95
  discharge_efficiency: 0.95
  wear_per_mwh: 30
  droop_min_pct: 1
  inertia_max_s: 15
  lag_s: 0.05
  fallback_droop_pct: 3
  fallback_inertia_s: 5

wind:
  - {name: wind, rated_mw: 40}

meter: {name: meter}

# One device for each unit above. These addresses are those of `nadir hil serve`.
devices:
  - {name: gt1, modbus: {url: "tcp://127.0.0.1:15021", unit: 1, map: "builtin:governor"}}
  - {name: gt2, modbus: {url: "tcp://127.0.0.1:15022", unit: 1, map: "builtin:governor"}}
  - {name: gt3, modbus: {url: "tcp://127.0.0.1:15023", unit: 1, map: "builtin:governor"}}
  - {name: gt4, modbus: {url: "tcp://127.0.0.1:15024", unit: 1, map: "builtin:governor"}}
  - {name: bess, modbus: {url: "tcp://127.0.0.1:15025", unit: 1, map: "builtin:pcs"}}
  - {name: wind, modbus: {url: "tcp://127.0.0.1:15026", unit: 1, map: "builtin:wind"}}
  - {name: meter, modbus: {url: "tcp://127.0.0.1:15027", unit: 1, map: "builtin:meter"}}
