/*
 * The core that all protocols share. A protocol is two scripts, one for each end. The core runs
 * the stages in order, and a connection carries data only once the last has succeeded.
 */
#ifndef ASSAY_TLS_CONNECTION_H
#define ASSAY_TLS_CONNECTION_H

#include <assay/tls.h>
#include <stdatomic.h>

#include "appraise/request.h"
#include "base/error.h"
#include "base/writer.h"
#include "tls/exporter.h"
#include "tls/identity.h"
#include "tls/memory.h"
#include "tls/queue.h"

#define assay_tls_refuse(tls, ...) assay_fail(&(tls)->error, ASSAY_ERR_REFUSED, __VA_ARGS__)

/* From the start of a message, how many more bytes it has at least: 0 once it is whole. */
typedef bool assay_tls_framing(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                               assay_error *error);

/* Before each stage, whatever was written to `tls->output` is sent. */
struct assay_tls_stage {
    bool (*when)(const assay_tls *tls); /* NULL for always */
    /* At most one of these two precedes `run`. */
    enum {
        ASSAY_TLS_NO_HANDSHAKE,
        ASSAY_TLS_UNTIL_HELLO, /* until the protocol's ClientHello callback pauses it */
        ASSAY_TLS_WHOLE_HANDSHAKE,
    } handshake;
    assay_tls_framing *receive;  /* fills `tls->message` */
    const char *if_missing;      /* optional: what it means if no such message comes */
    bool (*run)(assay_tls *tls); /* optional; sets `tls->error` when it fails */
    bool slow;                   /* `run` belongs in assay_tls_work */
    bool last;                   /* ends the script, and does nothing */
};

struct assay_tls_protocol {
    const char *name;
    const char *description;
    const struct assay_tls_stage *client;
    const struct assay_tls_stage *server;        /* NULL for a public service */
    bool (*configure)(assay_tls_config *config); /* optional */
    /* Collects once, as for a connection. */
    bool (*try_evidence)(assay_tls_config *config, struct assay_arena *arena,
                         struct assay_bytes nonce, assay_error *error);
    /* Optional: a reply of its own to a stranger's challenge. */
    bool (*answer)(assay_tls_config *config, struct assay_arena *arena, struct assay_bytes nonce,
                   struct assay_bytes *out, assay_error *error);
    const void *detail; /* tells apart protocols that share their scripts */
    size_t state_size;
    bool mutual;         /* clients can give evidence */
    bool issues_leaves;  /* a server's given identity is a CA, and no name is checked */
    bool sends_no_nonce; /* a client's evidence from the server may be old */
};

struct assay_tls_config {
    struct assay_arena arena;
    const struct assay_tls_protocol *protocol;
    bool is_server;
    SSL_CTX *context;
    struct assay_tls_identity identity; /* a client may have none */
    struct assay_tls_identity issuer;   /* may have no key */
    bool has_ca;
    X509_STORE *public_roots; /* if not NULL, and no CA is given, the peer must lead to one */

    const assay_attester *attester; /* NULL if this end gives no evidence */
    const assay_verifier *verifier; /* NULL if it asks for none */
    assay_policy *policy;
    struct assay_fetcher *fetcher;
    bool accept_warnings;
    bool has_time;
    int64_t time;

    int64_t max_age_ms;
    const struct assay_key *signing_key; /* a server's, which shared evidence vouches for */
    struct assay_bytes ticket_key;

    /* Only what follows changes after set-up. */
    atomic_size_t borrowed; /* by all connections together */
    struct assay_tls_queue queue;
    struct assay_tls_memory memory;
    void *shared; /* the protocol's */
};

struct assay_tls {
    struct assay_arena arena;
    assay_tls_config *config;
    SSL *ssl; /* NULL once detached */
    int fd;
    bool owns_fd;
    unsigned socket_reads;
    const char *host; /* may be NULL */

    const struct assay_tls_stage *stage;
    bool stage_ready; /* its handshake or its message is complete */
    bool failed;
    bool shut_down; /* the socket has taken this end's close_notify */
    assay_error error;
    struct assay_writer input, output;
    struct assay_bytes shared_output; /* follows `output`; it is in the place's collection */
    size_t sent, received;
    size_t borrowed; /* received beyond what each client may send, until the exchange ends */
    struct assay_bytes message;
    void *state; /* the protocol's */

    struct assay_tls_place place;
    bool is_lined_up; /* the next slow stage waits for the hardware */

    /* After the handshake. */
    struct assay_exporter exporter;
    const struct assay_cert *peer; /* NULL for a client that showed no certificate */

    /* What the protocol has found for assay_tls_verify_peer. */
    struct assay_tls_claim {
        const char *envelope; /* the name of the only one that this exchange may carry */
        struct assay_bytes evidence, nonce, report_data;
        struct assay_channel channel;
        struct assay_bytes instance; /* which of the processes that share the key; may be absent */
    } claim;
    assay_result *result; /* the attestation's, if there is one */
    bool peer_passed, is_continued;
    bool peer_failed; /* on its evidence, and not for want of collateral */

    int64_t started_ms, age_limit_ms;
    struct assay_tls_recalled recalled;
    struct assay_tls_watch watch;
    struct assay_tls_attestation *attestation; /* this connection's, or the one that it continues */
    struct assay_bytes own_evidence_digest;
};

/* Whether the peer has not failed on another connection; if it has, says how. */
ASSAY_MUST_USE bool assay_tls_still_passes(const assay_tls *tls, assay_error *error);

/* Only these two set `peer_passed`. The first verifies `tls->claim`, which is slow. */
ASSAY_MUST_USE bool assay_tls_verify_peer(assay_tls *tls);
/* For a peer that has proved to be the one of `earlier`, which was recalled. */
ASSAY_MUST_USE bool assay_tls_continue_peer(assay_tls *tls, struct assay_tls_attestation *earlier);

/* A stage that must precede one that uses the hardware. That one is slow, and awaits its turn. */
ASSAY_MUST_USE bool assay_tls_line_up(assay_tls *tls);
ASSAY_MUST_USE bool assay_tls_await_turn(assay_tls *tls);

/* "server" or "client". */
const char *assay_tls_peer_name(const assay_tls *tls);

/* Whether application data may move; if not, says why. */
ASSAY_MUST_USE bool assay_tls_is_open(const assay_tls *tls, assay_error *error);

/* What an OpenSSL call that gave `status` waits for, or else why it failed. */
assay_tls_progress assay_tls_ssl_progress(const assay_tls *tls, int status, assay_error *error);

/* A BIO on `tls->fd` that never blocks and never raises SIGPIPE. */
BIO *assay_tls_socket_bio(assay_tls *tls);

/* The framing of a message whose header ends in a 4-byte big-endian length. */
ASSAY_MUST_USE bool assay_tls_length_framing(struct assay_bytes received, size_t header_size,
                                             size_t largest, size_t *missing, assay_error *error);

#endif
