/* What came of the last evidence for a peer's TLS key, and when. */
#ifndef ASSAY_SERVER_PROXY_TRUST_H
#define ASSAY_SERVER_PROXY_TRUST_H

#include <pthread.h>
#include <stdatomic.h>

#include "tls/atls_messages.h"

struct assay_trust {
    uint8_t key_id[32];
    /* Replicas may share a key, and each must pass for itself. Zeros where a protocol has none. */
    uint8_t instance[ASSAY_ATLS_INSTANCE_SIZE];
    unsigned generation; /* of the settings under which it was judged */
    int64_t since_ms;    /* by assay_uptime_ms() */
    bool has_failed;     /* then there is no trust until it passes again */
};

/* For all loops: the keys that open connections hold, and some others that passed last. */
struct assay_trust_ledger {
    atomic_uint failures; /* so that a connection learns of a new one without the lock */
    pthread_mutex_t lock;
    struct assay_trust_entry {
        struct assay_trust trust;
        int64_t renewal_tried_ms;
        unsigned holders;
    } * entries;
    size_t count;
    struct assay_renewal *renewals; /* under way */
};

enum {
    ASSAY_TRUST_UNHELD_KEYS = 1024
};

void assay_trust_ledger_init(struct assay_trust_ledger *ledger);
void assay_trust_ledger_destroy(struct assay_trust_ledger *ledger);

bool assay_trust_has_same_peer(const struct assay_trust *a, const struct assay_trust *b);

/*
 * Whether it is news: the key is new to the ledger or to these settings, or has changed sides.
 * A failure counts only for a key that has passed, so that strangers push nothing out.
 */
bool assay_trust_record(struct assay_trust_ledger *ledger, const struct assay_trust *trust);

/* Keeps the key until it is released, so that no failure of it is missed. False without memory. */
ASSAY_MUST_USE bool assay_trust_hold(struct assay_trust_ledger *ledger,
                                     const struct assay_trust *trust);
void assay_trust_release(struct assay_trust_ledger *ledger, const struct assay_trust *trust);

/* Moves `trust` forward if its key has passed or failed since, on another connection. */
void assay_trust_refresh(struct assay_trust_ledger *ledger, struct assay_trust *trust);

/* True for only one caller in each `pause_ms`. */
bool assay_trust_claim_renewal(struct assay_trust_ledger *ledger, const struct assay_trust *trust,
                               int64_t now_ms, int64_t pause_ms);

#endif
