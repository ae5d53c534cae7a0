#include "flaws.h"

static int32_t delayed_uhz(struct flaws *f, const struct control *c, const int32_t v[VALUE_COUNT])
{
    int64_t now = v[SEQUENCE];
    if (f->delay_ms == 0 || now <= 0 || v[CYCLE_US] <= 0)
        return v[FREQUENCY_UHZ];
    /* Cycles that were missed get the frequency of this one. */
    for (int64_t i = now; i > c->sequence && i > now - FLAWS_MEMORY && i > 0; i--)
        f->past_uhz[i % FLAWS_MEMORY] = v[FREQUENCY_UHZ];
    int64_t cycles = (int64_t)f->delay_ms * 1000 / v[CYCLE_US];
    int64_t then = now - (cycles < FLAWS_MEMORY ? cycles : FLAWS_MEMORY - 1);
    return f->past_uhz[(then < 1 ? 1 : then) % FLAWS_MEMORY];
}

void flawed_step(struct flaws *f, struct control *c, int32_t v[VALUE_COUNT])
{
    int32_t frequency_uhz = v[FREQUENCY_UHZ], droop_ppm = v[DROOP_PPM];

    v[FREQUENCY_UHZ] = delayed_uhz(f, c, v);
    if (f->wrong_sign)
        v[FREQUENCY_UHZ] = (int32_t)(2 * (int64_t)v[NOMINAL_UHZ] - v[FREQUENCY_UHZ]);
    v[DROOP_PPM] = (int32_t)((int64_t)droop_ppm * f->droop_percent / 100);

    control_step(c, v);

    v[FREQUENCY_UHZ] = frequency_uhz;
    if (!v[IN_FALLBACK])
        v[DROOP_PPM] = droop_ppm;
}
