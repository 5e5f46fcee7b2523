/* Moving a session's bytes, for as long as the peer is trusted. */
#ifndef ASSAY_SERVER_PROXY_RELAY_H
#define ASSAY_SERVER_PROXY_RELAY_H

#include "server/proxy/session.h"

enum {
    ASSAY_ALL_TENTHS = 10
};

void assay_relay_start(struct assay_session *session);

/* Goes on with a session that turns out to carry something other than HTTP/1. */
void assay_relay_bytes(struct assay_session *session);

/* Waits for whichever of the flows can go on. */
void assay_relay_wait(struct assay_session *session);

/* Resets both ends, once what has been written to them is delivered. */
void assay_relay_cut(struct assay_session *session);

/* The rest never free the session. This sends what is cleared, but upwards only on trust. */
void assay_relay_move(struct assay_session *session);

/* Whether the peer passed under the present settings, within so many tenths of the greatest age. */
bool assay_relay_trusts(struct assay_session *session, int64_t tenths);

/* For a session that has no trust left. */
const char *assay_relay_why_untrusted(const struct assay_session *session);

/* Begins that pause unless it has begun, and says whether it is over. Its end wakes the session. */
bool assay_relay_has_paused(struct assay_session *session, enum assay_pause pause);

#endif
