/*
 * Attested TLS 1.3: no application byte moves until the other end of this very connection has
 * passed. There is no early data and no fall-back. See docs/attested-tls.md.
 *
 * Blocking:      assay_tls_dial or assay_tls_new, assay_tls_handshake, then _read and _write.
 * Event loops:   assay_tls_new, assay_tls_advance until it is done, then assay_tls_detach.
 */
#ifndef ASSAY_TLS_H
#define ASSAY_TLS_H

#include <assay/attest.h>
#include <assay/verify.h>

ASSAY_BEGIN_DECLS

struct assay_fetcher;
struct ssl_st;     /* OpenSSL's SSL */
struct ssl_ctx_st; /* OpenSSL's SSL_CTX */

/*
 * One end's settings. Set it up on one thread; after that any number may make connections with it.
 * It borrows the verifier, policy, fetcher and attester, and must outlive its connections.
 */
typedef struct assay_tls_config assay_tls_config;

/* The protocols by index, the default first: false past the last. */
ASSAY_API bool assay_tls_protocol_catalog(size_t index, const char **name,
                                          const char **description);

/* `protocol` is a name from the catalogue, or NULL for "atls". `policy` may be NULL. */
ASSAY_API ASSAY_MUST_USE assay_tls_config *assay_tls_client_config(const char *protocol,
                                                                   const assay_verifier *verifier,
                                                                   assay_policy *policy,
                                                                   assay_error *error);

/* Makes the server's key, which never leaves memory. */
ASSAY_API ASSAY_MUST_USE assay_tls_config *
assay_tls_server_config(const char *protocol, const assay_attester *attester, assay_error *error);

ASSAY_API void assay_tls_config_free(assay_tls_config *config);

/* For a server: every client must give evidence that passes. `policy` may be NULL. */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_verify_clients(assay_tls_config *config,
                                                              const assay_verifier *verifier,
                                                              assay_policy *policy,
                                                              assay_error *error);

/* For a client: gives evidence to a server that has passed and asks for it. */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_attest_client(assay_tls_config *config,
                                                             const assay_attester *attester,
                                                             assay_error *error);

/* Fetches missing collateral. Without a fetcher, verification is offline. */
ASSAY_API void assay_tls_config_set_fetcher(assay_tls_config *config,
                                            struct assay_fetcher *fetcher);

/* Judges evidence at this time, in seconds since 1970, instead of the time of each connection. */
ASSAY_API void assay_tls_config_set_time(assay_tls_config *config, int64_t time);

/* A peer must be affirming. After this call it need only be accepted, whatever its warnings. */
ASSAY_API void assay_tls_config_insecure_accept_warnings(assay_tls_config *config);

/*
 * Besides its evidence, the peer needs a certificate that leads to one of these, in PEM or DER.
 * An "atls" client also checks the server's name.
 */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_set_ca(assay_tls_config *config, const void *data,
                                                      size_t size, assay_error *error);

/*
 * This end's certificates, leaf first, and its unencrypted private key, in PEM or DER. A server of
 * the "ra-tls" protocols makes its own leaves, and takes this as the CA that issues them.
 */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_set_identity(assay_tls_config *config,
                                                            const void *chain, size_t chain_size,
                                                            const void *key, size_t key_size,
                                                            assay_error *error);

/*
 * The one limit is "max-age". A configuration remembers a peer that passed for so many seconds, 600
 * by default, and where the protocol allows a further connection continues from that. 0 is never.
 */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_set_limit(assay_tls_config *config, const char *name,
                                                         uint64_t value, assay_error *error);

/* Whether the peer is a public service, which expects HTTP with its own name as the Host. */
ASSAY_API bool assay_tls_config_is_service(const assay_tls_config *config);

/*
 * For a service that gives evidence only to its customers. The key leaves before the server has
 * passed, so the server then needs a certificate for its name from the system's CAs, or from those
 * of assay_tls_config_set_ca. It is in no message and no evidence. Space around it is dropped.
 */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_set_api_key(assay_tls_config *config,
                                                           const void *key, size_t size,
                                                           assay_error *error);

/* Has a gateway add the evidence of the machines that serve this model. */
ASSAY_API ASSAY_MUST_USE bool
assay_tls_config_set_service_model(assay_tls_config *config, const char *model, assay_error *error);

/* Collects evidence once, and fails if the protocol cannot carry that of this machine. */
ASSAY_API ASSAY_MUST_USE bool assay_tls_config_try_evidence(assay_tls_config *config,
                                                            assay_error *error);

/* Lends the OpenSSL context, for settings such as ALPN, groups and cipher suites. */
ASSAY_API struct ssl_ctx_st *assay_tls_config_openssl(assay_tls_config *config);

/*
 * A server's JSON reply to "?challenge=<hex>", which assay_verify reads. It is safe to give to
 * anyone. ASSAY_ERR_USAGE unless `hex` is 32 to 128 digits. It waits its turn at the hardware.
 */
ASSAY_API ASSAY_MUST_USE bool assay_tls_answer_challenge(assay_tls_config *config, const char *hex,
                                                         assay_buffer *out, assay_error *error);

/* One connection, for one thread at a time. It never raises SIGPIPE. */
typedef struct assay_tls assay_tls;

/*
 * Starts on a connected socket, blocking or not, which stays the caller's to close. `host` is the
 * server's name or address for a client, and may be NULL.
 */
ASSAY_API ASSAY_MUST_USE assay_tls *assay_tls_new(assay_tls_config *config, int fd,
                                                  const char *host, assay_error *error);

/*
 * Before the handshake: this connection continues only from evidence younger than `ms`. To renew
 * trust ahead of time, make a spare connection with half the maximum age.
 */
ASSAY_API void assay_tls_limit_age(assay_tls *tls, int64_t ms);

/*
 * For event loops, before the handshake: to wait for the hardware then takes no thread. After
 * ASSAY_TLS_WANT_WAKE, `wake` is called once, on any thread and under a lock, so it must only
 * signal your loop. assay_tls_free gives up the wait, and `wake` is not called after it has
 * returned.
 */
ASSAY_API void assay_tls_set_wake(assay_tls *tls, void (*wake)(void *context), void *context);

/* Wipes the connection's secrets. It sends nothing: see assay_tls_shutdown. */
ASSAY_API void assay_tls_free(assay_tls *tls);

typedef enum assay_tls_progress {
    ASSAY_TLS_FAILED = 0,     /* for good; ASSAY_ERR_REFUSED if a peer did not pass */
    ASSAY_TLS_DONE = 1,       /* the peer has passed */
    ASSAY_TLS_WANT_READ = 2,  /* call again when the socket is readable */
    ASSAY_TLS_WANT_WRITE = 3, /* call again when the socket is writable */
    ASSAY_TLS_WANT_WORK = 4,  /* call assay_tls_work, then call again */
    ASSAY_TLS_WANT_WAKE = 5,  /* call again when woken; only after assay_tls_set_wake */
} assay_tls_progress;

/*
 * Takes handshake and attestation further without waiting. The deadline is yours. So that no peer
 * can keep your loop, it may return with bytes still in the socket: poll level-triggered.
 */
ASSAY_API ASSAY_MUST_USE assay_tls_progress assay_tls_advance(assay_tls *tls, assay_error *error);

/*
 * Collects or verifies evidence, which can take seconds, on any thread. It does not touch the
 * socket, and the next assay_tls_advance gives its outcome. Do not free `tls` while it runs.
 */
ASSAY_API void assay_tls_work(assay_tls *tls);

/*
 * Hands over the OpenSSL connection, for SSL_read, SSL_write and SSL_free; NULL unless the peer
 * has passed. It may already hold application bytes, so read before you wait. `tls` keeps the
 * result, and can be freed at once.
 */
ASSAY_API ASSAY_MUST_USE struct ssl_st *assay_tls_detach(assay_tls *tls);

/* The peer's result, also after a refusal; NULL if no evidence of the peer was verified. */
ASSAY_API const assay_result *assay_tls_result(const assay_tls *tls);

/* Whether the peer passed on an earlier connection's evidence. The result is then that one's. */
ASSAY_API bool assay_tls_is_continued(const assay_tls *tls);

/* Since the start of the connection that carried the peer's evidence; -1 unless it has passed. */
ASSAY_API int64_t assay_tls_age_ms(const assay_tls *tls);

/*
 * Whether the peer has failed on another connection of this configuration since this one's TLS
 * handshake, other than for want of collateral. If so, it sets `verdict`, which may be NULL, and
 * assay_tls_write refuses. After assay_tls_detach, ask before you write. Any thread may ask.
 * A peer is a TLS key, and under "atls" also the process that its answer names.
 */
ASSAY_API bool assay_tls_has_failed_elsewhere(const assay_tls *tls, assay_verdict *verdict);

typedef enum assay_tls_item {
    ASSAY_TLS_EVIDENCE = 0,            /* the peer's, as a file that assay_verify reads */
    ASSAY_TLS_NONCE = 1,               /* what it had to answer; none in deterministic modes */
    ASSAY_TLS_REPORT_DATA = 2,         /* only for a Cocos token */
    ASSAY_TLS_PEER_KEY = 3,            /* of its handshake, as a DER SubjectPublicKeyInfo */
    ASSAY_TLS_OWN_EVIDENCE_DIGEST = 4, /* "atls": SHA-256 of what the peer holds of this end */
} assay_tls_item;

/* Lends what an audit needs to verify the peer again; NULL if there is no such item. */
ASSAY_API const uint8_t *assay_tls_audit(const assay_tls *tls, assay_tls_item item, size_t *size);

/*
 * The calls below wait for up to `timeout_ms`, or without limit if that is negative. One that runs
 * out of time leaves ETIMEDOUT in errno; a read can then be tried again.
 */

/* Opens TCP to "HOST:PORT" or "[IPV6]:PORT", and no more. assay_tls_free closes this socket. */
ASSAY_API ASSAY_MUST_USE assay_tls *assay_tls_dial(assay_tls_config *config, const char *address,
                                                   int timeout_ms, assay_error *error);

/* Handshake and attestation, for either end. The time-out does not interrupt this end's work. */
ASSAY_API ASSAY_MUST_USE bool assay_tls_handshake(assay_tls *tls, int timeout_ms,
                                                  assay_error *error);

/* Reads at least one byte, or none once the peer has shut down. A cut connection is an error. */
ASSAY_API ASSAY_MUST_USE bool assay_tls_read(assay_tls *tls, void *data, size_t capacity,
                                             size_t *size, int timeout_ms, assay_error *error);

/*
 * Writes everything. After a failure you can only read, and only if the peer hung up or has failed
 * on another connection.
 */
ASSAY_API ASSAY_MUST_USE bool assay_tls_write(assay_tls *tls, const void *data, size_t size,
                                              int timeout_ms, assay_error *error);

/* Tells the peer that nothing more will be written. Reading can go on. */
ASSAY_API bool assay_tls_shutdown(assay_tls *tls, int timeout_ms, assay_error *error);

ASSAY_END_DECLS

#endif
