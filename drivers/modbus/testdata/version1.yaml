# A register map of version 1. Do not edit: later releases must read it as it is.
version: 1
name: Sample governor
addressing: modicon
order: CDAB
write_function: 16
max_gap: 4
max_block: 60
rated_mw: 20
nominal_hz: 50
points:
  - name: power_mw
    label: Gen kW
    address: 40100 # as in the manual
    type: float32
    scale: 0.001
    unit: MW
    unavailable: [-9999]
  - {name: breaker_closed, address: 40102, bit: 3}
  - {name: stage, address: 40102, type: uint16, order: ABCD, bit: 8, bits: 2}
  - {name: temperature, address: 40103, type: int16, scale_factor: temperature_sf, offset: -40}
  - {name: temperature_sf, table: holding, address: 40104, type: int16}
  - name: state
    address: 40105
    type: uint16
    enum: {0: off, 3: online, 9: failed}
    labels: {0: Stopped, 3: On load, 9: Tripped}
  - name: droop_pct
    address: 40106
    type: uint16
    scale: 0.01
    droop: mw_per_hz
    no_droop: 0
    access: rw
    min: 2
    max: 20
    revert_after_s: 60
    before: [{point: select, write: 7}]
    after: [{point: accepted, expect: 1, timeout_s: 3}]
  - {name: accepted, address: 40107, type: bool, access: r}
  - {name: select, address: 40108, type: uint16, access: w}
  - {name: limit, address: 40109, type: uint16, enabled_by: [limit_on], when_disabled: 0}
  - {name: limit_on, address: 40110, type: bool, access: rw, write_table: coil, write_address: 00017}
