/* Deliberate flaws around control_step, to show that the bench finds them.
 * Firmware leaves this file out. */
#ifndef NADIR_FLAWS_H
#define NADIR_FLAWS_H

#include <stdbool.h>

#include "control.h"

#define FLAWS_MEMORY 16384 /* cycles */

struct flaws {
    int32_t droop_percent; /* of the written droop; 100 is no flaw */
    int32_t delay_ms;
    bool wrong_sign;
    int32_t past_uhz[FLAWS_MEMORY];
};

/* control_step with the flaws. */
void flawed_step(struct flaws *f, struct control *c, int32_t v[VALUE_COUNT]);

#endif
