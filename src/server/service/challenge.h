/*
 * The life of a challenge, for both protocols. Where these fail they have answered with an error.
 */
#ifndef ASSAY_SERVER_SERVICE_CHALLENGE_H
#define ASSAY_SERVER_SERVICE_CHALLENGE_H

#include "server/service/exchange.h"

#define ASSAY_REDIS_IS_DOWN "Redis cannot be reached, or takes no writes"

struct assay_challenge_protocol {
    const char *name;
    int unknown_status, spent_status;
};

struct assay_challenge {
    const struct assay_challenge_protocol *protocol;
    const char *reference;     /* the hash of what the client holds */
    struct assay_bytes stored; /* the record as the ledger has it */
    /* "version", "status", "nonce" in base64, "expiry", and what the protocol adds. */
    json_t *record;
};

/* Whoever reads the ledger, a token or the audit log does not learn the client's credential. */
const char *assay_challenge_reference(struct assay_arena *arena, struct assay_bytes credential);

/* Its text is the same in both alphabets of base64, since clients disagree on which to read. */
struct assay_bytes assay_new_nonce(struct assay_arena *arena, size_t size);

/* `record` may hold members of the protocol's. The status becomes "waiting". */
ASSAY_MUST_USE bool assay_challenge_open(struct assay_exchange *x,
                                         struct assay_challenge *challenge,
                                         struct assay_bytes nonce);

ASSAY_MUST_USE bool assay_challenge_find(struct assay_exchange *x,
                                         struct assay_challenge *challenge);

/* Of all calls on all replicas, at most one succeeds for a challenge. */
ASSAY_MUST_USE bool assay_challenge_spend(struct assay_exchange *x,
                                          struct assay_challenge *challenge);

/* Stores the record, with this status. */
bool assay_challenge_save(struct assay_exchange *x, struct assay_challenge *challenge,
                          const char *status);

ASSAY_MUST_USE bool assay_challenge_remove(struct assay_exchange *x,
                                           struct assay_challenge *challenge);

struct assay_bytes assay_challenge_nonce(struct assay_arena *arena,
                                         const struct assay_challenge *challenge);

/* Whether the ledger takes a write. This one leaves the exchange's answer alone. */
bool assay_challenges_work(struct assay_exchange *x);

#endif
