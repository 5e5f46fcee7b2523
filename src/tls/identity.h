/* A key with its certificates. */
#ifndef ASSAY_TLS_IDENTITY_H
#define ASSAY_TLS_IDENTITY_H

#include <openssl/ssl.h>

#include "crypto/issue.h"

struct assay_tls_identity {
    const struct assay_key *key;
    struct assay_certs chain; /* leaf first */
    bool is_generated;
};

/* Makes the leaf that `request` describes. It is self-signed if `issuer` has no key. */
ASSAY_MUST_USE bool assay_tls_identity_issue(struct assay_arena *arena,
                                             struct assay_cert_request request,
                                             const struct assay_tls_identity *issuer,
                                             struct assay_tls_identity *out, assay_error *error);

/* A new P-256 key with a self-signed certificate. */
ASSAY_MUST_USE bool assay_tls_identity_generate(struct assay_arena *arena,
                                                struct assay_tls_identity *out, assay_error *error);

/* Copies one that was generated. */
ASSAY_MUST_USE bool assay_tls_identity_copy(struct assay_arena *arena,
                                            const struct assay_tls_identity *from,
                                            struct assay_tls_identity *out, assay_error *error);

/* From the contents of two files. The key must be that of the first certificate. */
ASSAY_MUST_USE bool assay_tls_identity_read(struct assay_arena *arena, struct assay_bytes chain,
                                            struct assay_bytes key, struct assay_tls_identity *out,
                                            assay_error *error);

/* Has the handshake present it. */
ASSAY_MUST_USE bool assay_tls_identity_use(const struct assay_tls_identity *identity, SSL *ssl,
                                           assay_error *error);

/* A context for an ordinary HTTPS server that presents it. */
ASSAY_MUST_USE SSL_CTX *assay_tls_identity_serve(const struct assay_tls_identity *identity,
                                                 int oldest_version, assay_error *error);

#endif
