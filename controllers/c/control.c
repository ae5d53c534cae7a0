#include "control.h"

#define MILLION INT64_C(1000000)
#define ROCOF_FILTER_US 20000
#define FALLBACK_RAMP_US (30 * MILLION)
#define LONGEST_CYCLE_US MILLION
/* With inputs inside these bounds no product below overflows 64 bits. */
#define MOST_DEVIATION_UHZ (20 * MILLION)
#define MOST_ROCOF_UHZ_PER_S (100 * MILLION)
#define MOST_INERTIA_MS MILLION

static int64_t clamp(int64_t x, int64_t low, int64_t high)
{
    return x < low ? low : x > high ? high : x;
}

static int64_t toward(int64_t x, int64_t target, int64_t most)
{
    return clamp(target, x - most, x + most);
}

/* Turns a droop into a gain, and a gain back into a droop. None is 0 in both. */
static int64_t reciprocal(int64_t x)
{
    return x > 0 ? MILLION * MILLION / x : 0;
}

/* Ramps the settings to their fall-back values once the heartbeat has stopped.
 * The ramp is linear in gain, since a droop may start or end as none. */
static void watch(struct control *c, int32_t v[VALUE_COUNT], int64_t dt_us)
{
    c->silent_us = v[HEARTBEAT] == c->heartbeat ? c->silent_us + dt_us : 0;
    c->heartbeat = v[HEARTBEAT];

    int64_t overdue_us = c->silent_us - (int64_t)v[FALLBACK_AFTER_MS] * 1000;
    v[IN_FALLBACK] = v[FALLBACK_AFTER_MS] > 0 && overdue_us >= 0;
    if (!v[IN_FALLBACK]) {
        c->from_gain = reciprocal(v[DROOP_PPM]);
        c->from_inertia_ms = v[INERTIA_MS];
        return;
    }
    v[SETPOINT_W] = (int32_t)toward(v[SETPOINT_W], 0, v[FALLBACK_W_PER_S] * dt_us / MILLION);
    if (overdue_us >= FALLBACK_RAMP_US) {
        v[DROOP_PPM] = v[FALLBACK_DROOP_PPM];
        v[INERTIA_MS] = v[FALLBACK_INERTIA_MS];
        return;
    }
    int64_t done_ppm = overdue_us * MILLION / FALLBACK_RAMP_US;
    int64_t gain = c->from_gain + (reciprocal(v[FALLBACK_DROOP_PPM]) - c->from_gain) * done_ppm / MILLION;
    v[DROOP_PPM] = (int32_t)clamp(reciprocal(gain), 0, INT32_MAX);
    v[INERTIA_MS] = (int32_t)(c->from_inertia_ms + (v[FALLBACK_INERTIA_MS] - c->from_inertia_ms) * done_ppm / MILLION);
}

/* The power that droop and virtual inertia add to the reference. */
static int64_t response_w(struct control *c, const int32_t v[VALUE_COUNT], int64_t dt_us)
{
    int64_t change_nhz = (int64_t)v[FREQUENCY_UHZ] * 1000 - c->filtered_nhz;
    c->filtered_nhz += change_nhz * dt_us / (ROCOF_FILTER_US + dt_us);
    int64_t rocof = clamp(change_nhz * 1000 / (ROCOF_FILTER_US + dt_us), -MOST_ROCOF_UHZ_PER_S, MOST_ROCOF_UHZ_PER_S);
    int64_t watts = -(v[RATED_W] * rocof / v[NOMINAL_UHZ]) * 2 * clamp(v[INERTIA_MS], 0, MOST_INERTIA_MS) / 1000;

    if (v[DROOP_PPM] > 0) {
        int64_t deviation = clamp((int64_t)v[NOMINAL_UHZ] - v[FREQUENCY_UHZ], -MOST_DEVIATION_UHZ, MOST_DEVIATION_UHZ);
        watts += v[RATED_W] * deviation / v[NOMINAL_UHZ] * MILLION / v[DROOP_PPM];
    }
    return watts;
}

void control_step(struct control *c, int32_t v[VALUE_COUNT])
{
    if (v[SEQUENCE] == c->sequence)
        return;
    if (v[SEQUENCE] == 0 || v[NOMINAL_UHZ] < MILLION) {
        *c = (struct control){0};
        v[ACKNOWLEDGE] = v[IN_FALLBACK] = 0;
        return;
    }
    if (c->sequence == 0) {
        c->reference_w = v[SETPOINT_W];
        c->filtered_nhz = (int64_t)v[FREQUENCY_UHZ] * 1000;
    }
    /* Time comes from the sequence, so that jitter and missed cycles do not show as RoCoF. */
    int64_t dt_us = clamp(((int64_t)v[SEQUENCE] - c->sequence) * v[CYCLE_US], 0, LONGEST_CYCLE_US);
    c->sequence = v[SEQUENCE];

    watch(c, v, dt_us);
    int64_t target_w = clamp(v[SETPOINT_W], v[LIMIT_MIN_W] < 0 ? v[LIMIT_MIN_W] : 0, v[LIMIT_MAX_W]);
    c->reference_w = v[BREAKER_CLOSED] ? toward(c->reference_w, target_w, v[RAMP_W_PER_S] * dt_us / MILLION) : 0;

    /* A machine that is being loaded or unloaded may run below its least load. */
    int64_t low_w = c->reference_w < v[LIMIT_MIN_W] ? c->reference_w : v[LIMIT_MIN_W];
    int64_t high_w = v[LIMIT_MAX_W];
    if (v[SOC_MAX_PPM] > 0 && v[SOC_PPM] >= v[SOC_MAX_PPM])
        low_w = 0;
    if (v[SOC_MAX_PPM] > 0 && v[SOC_PPM] <= v[SOC_MIN_PPM])
        high_w = 0;
    int64_t command_w = clamp(c->reference_w + response_w(c, v, dt_us), low_w, high_w);

    v[COMMAND_W] = v[BREAKER_CLOSED] ? (int32_t)command_w : 0;
    v[ALIVE] = v[SEQUENCE] % 32767 + 1;
    v[ACKNOWLEDGE] = v[SEQUENCE];
}
