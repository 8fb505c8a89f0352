/* Matching views that may stand anywhere around what they show. */
#ifndef TRACK_AFAR_H
#define TRACK_AFAR_H

#include "track/match.h"

/* As match_widely. It takes it that both see one large plane, such as the floor, and tries every
 * turn about that plane's normal. */
int match_from_afar(const Pyramid *fixed, const Pyramid *moving, Match matches[WIDE_MATCHES]);

#endif
