# A wind-diesel island with a peak load of about 300 kW: three diesel generators, a wind
# turbine, a battery and an electric boiler. Its figures are typical, not those of one plant.
# Power is written in MW, so 0.2 is 200 kW. docs/keys.md explains every key.
version: 1
name: island

limits:                 # deviations from nominal_hz
  nominal_hz: 50
  steady_hz: 1.0
  transient_hz: 2.5
  rocof_hz_per_s: 3

security:
  policy: dynamic
  min_units_online: 1

planning:
  step_minutes: 15
  horizon_steps: 6

forecast:
  fixed_bound_mw: 0.08  # until there is enough history
  floor_mw: 0.04        # the largest motor that starts unannounced

fuel:
  unit: litre
  price_per_unit: 1.4

prices:
  stored_energy_per_mwh: 300   # a little under what the diesel for 1 MWh costs

generators:
  - &diesel
    name: dg1
    rated_mw: 0.18
    best_mw: 0.15
    inertia_s: 1.2
    droop_min_pct: 3
    droop_max_pct: 8
    lag_s: 0.5
    fuel_curve: [[0.045, 16], [0.18, 50]]   # [MW, litres/h], least to greatest load
    start_cost: 4
    run_cost_per_h: 3
    min_up_minutes: 30
    min_down_minutes: 15
    start_s: 30
    start_timeout_s: 120
    ramp_mw_per_s: 0.01
    fallback_droop_pct: 4
  - {<<: *diesel, name: dg2}
  - {<<: *diesel, name: dg3}

battery:
  name: bess
  rated_mw: 0.1
  capacity_mwh: 0.2
  soc_min: 0.2
  soc_max: 0.8
  soc_hard_min: 0.1
  soc_hard_max: 0.9
  charge_efficiency: 0.95
  discharge_efficiency: 0.95
  wear_per_mwh: 60
  droop_min_pct: 1
  inertia_max_s: 8
  lag_s: 0.05
  fallback_droop_pct: 3
  fallback_inertia_s: 3

wind:
  - {name: wind, rated_mw: 0.25}

load_bank: {name: boiler, rated_mw: 0.1, value_per_mwh: 110}   # its heat saves heating oil

meter: {name: meter}

control:
  transfer_mw_per_s: 0.002

# One device for each unit above. These addresses are those of `nadir hil serve`.
devices:
  - {name: dg1, modbus: {url: "tcp://127.0.0.1:15021", unit: 1, map: "builtin:governor"}}
  - {name: dg2, modbus: {url: "tcp://127.0.0.1:15022", unit: 1, map: "builtin:governor"}}
  - {name: dg3, modbus: {url: "tcp://127.0.0.1:15023", unit: 1, map: "builtin:governor"}}
  - {name: bess, modbus: {url: "tcp://127.0.0.1:15024", unit: 1, map: "builtin:pcs"}}
  - {name: wind, modbus: {url: "tcp://127.0.0.1:15025", unit: 1, map: "builtin:wind"}}
  - {name: boiler, modbus: {url: "tcp://127.0.0.1:15026", unit: 1, map: "builtin:loadbank"}}
  - {name: meter, modbus: {url: "tcp://127.0.0.1:15027", unit: 1, map: "builtin:meter"}}
