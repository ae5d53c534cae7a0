/* A frequency controller in fixed point, for a governor or a PCS: droop,
 * virtual inertia, limits and a heartbeat fall-back. It uses no floating point,
 * no heap and no I/O, so it can be moved into firmware as it is. */
#ifndef NADIR_CONTROL_H
#define NADIR_CONTROL_H

#include <stdint.h>

/* The 32-bit values of the register map, in address order. */
enum value {
    /* From the plant, each cycle. */
    SEQUENCE, /* counts cycles from 1; 0 resets the controller */
    FREQUENCY_UHZ,
    POWER_W,
    STATE,
    BREAKER_CLOSED,
    SOC_PPM,
    /* From the gateway. */
    RUN,
    SETPOINT_W,
    DROOP_PPM, /* 40000 is 4 %; 0 is no droop */
    INERTIA_MS,
    HEARTBEAT,
    /* From the controller. */
    COMMAND_W,
    ACKNOWLEDGE, /* the sequence that COMMAND_W answers */
    ALIVE,
    IN_FALLBACK,
    /* The nameplate, written once. */
    CYCLE_US,
    NOMINAL_UHZ,
    RATED_W,
    LIMIT_MIN_W,
    LIMIT_MAX_W,
    RAMP_W_PER_S,
    FALLBACK_DROOP_PPM,
    FALLBACK_INERTIA_MS,
    FALLBACK_AFTER_MS,
    SOC_MIN_PPM,
    SOC_MAX_PPM,
    FALLBACK_W_PER_S, /* how fast the setpoint goes to 0 in fall-back; 0 holds it */
    VALUE_COUNT
};

/* What the controller remembers between cycles. Start it as all zero. */
struct control {
    int32_t sequence;
    int32_t heartbeat;
    int64_t silent_us;
    int64_t reference_w;
    int64_t filtered_nhz;
    /* The settings from which the ramp to fall-back began. */
    int64_t from_gain;
    int64_t from_inertia_ms;
};

/* Runs one cycle if the sequence has changed, and otherwise does nothing. */
void control_step(struct control *c, int32_t v[VALUE_COUNT]);

#endif
