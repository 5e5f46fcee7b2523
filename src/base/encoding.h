/* Hex, base64 and percent-encoding. Decoders return absent bytes for text that is not theirs. */
#ifndef ASSAY_BASE_ENCODING_H
#define ASSAY_BASE_ENCODING_H

#include "base/arena.h"

/* Encoders never return NULL: a marked arena gets "". */
const char *assay_hex(struct assay_arena *arena, struct assay_bytes bytes);
const char *assay_hex_upper(struct assay_arena *arena, struct assay_bytes bytes);
const char *assay_base64(struct assay_arena *arena, struct assay_bytes bytes);
const char *assay_base64url(struct assay_arena *arena, struct assay_bytes bytes); /* unpadded */

/* "%XX" for each byte but letters, digits, "-._~" and the characters of `kept`. */
const char *assay_percent(struct assay_arena *arena, struct assay_bytes bytes, const char *kept);

/* Either case, with an optional "0x"; white space is skipped. */
struct assay_bytes assay_from_hex(struct assay_arena *arena, struct assay_bytes text);

/* Either alphabet, padded or not; white space is skipped. */
struct assay_bytes assay_from_base64(struct assay_arena *arena, struct assay_bytes text);

/* Only the one spelling that assay_base64url gives, as JOSE demands. */
struct assay_bytes assay_from_base64url(struct assay_arena *arena, struct assay_bytes text);

/* "%2B" becomes "+", and "+" stays. */
struct assay_bytes assay_from_percent(struct assay_arena *arena, struct assay_bytes text);

#endif
