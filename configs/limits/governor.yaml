# The limits of --suite governor. A file for --limits states only what it changes.
# docs/keys.md explains every key.
version: 1
suite: governor
description: Nadir's limits for a governor
settle_s: 300
command: {offset_pct: 1.5, oscillation_pct: 1, ripple_pct: 1.5, spike_pct: 6, beyond_limit_pct: 2}
droop: {error_pct: 5, dead_band_hz: 0.03, hysteresis_pct: 1.5, curve_pct: 2, hold_s: 30}
setpoint: {late_s: 60, overshoot_pct: 20}
step: {delay_s: 0.2, rise_pct: 30, rise_s: 10, overshoot_pct: 30}
ramps: {hz_per_s: 0.2, after_s: 15, power_pct: 35, energy_s: 2.5, shortfall_pct: 5, excess_pct: 5}
load_steps: {band_pct: 0.4, recovery_s: 40}
sweep: {gain_margin: 1.5, phase_margin_deg: 10, peak_gain: 3, distortion_pct: 25}
limits: {hold_s: 20, release_s: 2}
settings: {effect_s: 5}
fall_back: {late_s: 5, jump_pct: 10}
