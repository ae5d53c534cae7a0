version: 1
name: Every key of version 1
nominal_hz: 60
points:
  - {name: power_mw, object: MEAS/MMXU1.W.phsA, cdc: CMV, integer: true, scale: 0.001, unit: MW, max_age_s: 5}
  - {name: frequency_hz, object: MEAS/MMXU1.Hz, cdc: MV, attribute: instMag, offset: 50, resolution: 0.001}
  - {name: max_mw, object: CTRL/DGEN1.WMax, cdc: ASG, fc: SG, description: Limit in force}
  - {name: inertia_s, object: CTRL/DHFW1.WGra, also: [CTRL/DLFW1.WGra], cdc: ASG, droop: pct_per_hz}
  - {name: droop_pct, object: CTRL/DGEN1.Droop, cdc: ING, scale: 0.1, no_droop: -1, writable: true, min: 1, max: 20, namespace: Example}
  - name: setpoint_mw
    object: CTRL/DGEN1.WSpt
    cdc: APC
    integer: true
    scale: 0.01
    writable: true
    revert_after_s: 30
    check: none
    control: direct-with-enhanced-security
  - {name: mode, object: CTRL/DGEN1.Mode, cdc: ENC, writable: true, enum: [{raw: 1, value: 10, label: base}, {raw: 2, value: 20}]}
  - {name: blocked, object: CTRL/GGIO1.SPCSO1, cdc: SPC, invert: true, writable: true}
