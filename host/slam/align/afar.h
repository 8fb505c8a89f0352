/* Matching views that may stand anywhere around what they show. */
#ifndef ALIGN_AFAR_H
#define ALIGN_AFAR_H

#include "slam/align/match.h"

/* As match_widely. It takes it that both see one large plane, such as the floor, and tries every
 * turn about that plane's normal. */
int match_from_afar(const Pyramid *fixed, const Pyramid *moving, Match matches[WIDE_MATCHES]);

#endif
