# The limits of --suite pcs. A file for --limits states only what it changes.
# docs/keys.md explains every key.
version: 1
suite: pcs
description: Nadir's limits for a battery converter
settle_s: 60
command: {offset_pct: 1.5, oscillation_pct: 1, ripple_pct: 1.5, spike_pct: 6, beyond_limit_pct: 2}
droop: {error_pct: 5, dead_band_hz: 0.03, hysteresis_pct: 1.5, curve_pct: 2, hold_s: 30}
setpoint: {late_s: 2, overshoot_pct: 20}
step: {delay_s: 0.15, rise_pct: 90, rise_s: 0.8, overshoot_pct: 20}
ramps: {hz_per_s: 0.5, after_s: 3, power_pct: 90, energy_s: 1, shortfall_pct: 5, excess_pct: 5}
inertia: {error_pct: 10}
load_steps: {band_pct: 0.4, recovery_s: 10}
sweep: {gain_margin: 1.5, phase_margin_deg: 30, peak_gain: 1.3, distortion_pct: 20}
limits: {hold_s: 8, release_s: 0.5}
settings: {effect_s: 3}
fall_back: {late_s: 5, jump_pct: 10}
