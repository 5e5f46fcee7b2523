/*
 * What the connections of one configuration learn from each other: that a peer has passed, so that
 * a further connection need not wait for evidence, and that it has failed since.
 */
#ifndef ASSAY_TLS_MEMORY_H
#define ASSAY_TLS_MEMORY_H

#include <assay/tls.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "base/writer.h"
#include "crypto/hash.h"

/* What one attested connection proved. It does not change once it is remembered. */
struct assay_tls_attestation {
    atomic_size_t holders;
    struct assay_arena arena;
    int64_t since_ms; /* the start of that connection, by assay_uptime_ms() */
    assay_result *result;
    struct assay_bytes key_id, evidence, nonce;
    /* The protocol's. A newer attestation of the same key and instance replaces an older. */
    struct assay_bytes instance, ticket, secret;
    TAILQ_ENTRY(assay_tls_attestation) link;
};

/* Where a connection hears that its peer has failed on another. */
struct assay_tls_watch {
    struct assay_bytes key_id;   /* absent until it is in the memory's list */
    bool has_passed;             /* until then, any instance of the key may be its own */
    struct assay_bytes instance; /* absent where the protocol has none */
    bool has_heard;              /* of a failure of the key before it passed */
    struct assay_writer heard;   /* the instances that failed so */
    atomic_bool has_failure;     /* of its own peer. Once it is set, the next two do not change */
    assay_verdict verdict;
    assay_error failure;
    LIST_ENTRY(assay_tls_watch) link;
};

struct assay_tls_memory {
    pthread_mutex_t lock;
    TAILQ_HEAD(assay_tls_attestations, assay_tls_attestation) newest_first;
    size_t count, size;
    LIST_HEAD(, assay_tls_watch) watches;
};

enum {
    ASSAY_TLS_MAX_RECALLED = 64
};

struct assay_tls_recalled {
    struct assay_tls_attestation *items[ASSAY_TLS_MAX_RECALLED];
    size_t count;
};

void assay_tls_memory_init(struct assay_tls_memory *memory);
void assay_tls_memory_destroy(struct assay_tls_memory *memory);

/* From when the peer has proved its key until the connection is freed. */
void assay_tls_watch_peer(assay_tls *tls);
void assay_tls_unwatch_peer(assay_tls *tls);

/* After the peer has passed, and so named its instance. Other replicas no longer concern it. */
void assay_tls_narrow_watch(assay_tls *tls);

/* After the peer has failed: tells its other connections `tls->error`, and forgets its key. */
void assay_tls_spread_failure(assay_tls *tls, assay_verdict verdict);

/*
 * After the peer has passed on evidence. The two values may be absent. If it has failed on another
 * connection meanwhile, none continues from this one.
 */
ASSAY_MUST_USE bool assay_tls_remember(assay_tls *tls, struct assay_bytes ticket,
                                       struct assay_bytes secret);

/* Drops all that is known of the peer's key. */
void assay_tls_forget(assay_tls *tls);

/* Fills `tls->recalled` with what is known of the peer's key and young enough, newest first. */
void assay_tls_recall(assay_tls *tls);
void assay_tls_release_recalled(assay_tls *tls);

void assay_tls_release_attestation(struct assay_tls_attestation *attestation);

#endif
