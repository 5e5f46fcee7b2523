/* Stored OCSP responses (RFC 6960). They carry no nonce of ours, so their times decide. */
#ifndef ASSAY_CRYPTO_OCSP_H
#define ASSAY_CRYPTO_OCSP_H

#include "crypto/cert.h"
#include "crypto/signature.h"

/* From best to worst. */
enum assay_ocsp_state {
    ASSAY_OCSP_GOOD,
    ASSAY_OCSP_ON_HOLD, /* revoked in a way that can be undone */
    ASSAY_OCSP_UNKNOWN,
    ASSAY_OCSP_REVOKED,
};

struct assay_ocsp_answer {
    enum assay_hash hash; /* of the two digests */
    struct assay_bytes issuer_name_digest, issuer_key_digest;
    struct assay_bytes serial;
    enum assay_ocsp_state state;
    const char *reason; /* "keyCompromise"; NULL unless revoked or on hold */
    int64_t revoked_at;
    struct assay_period validity; /* an hour long if there is no nextUpdate */
};

struct assay_ocsp {
    uint8_t id[ASSAY_SHA256_SIZE];
    struct assay_bytes signed_bytes, signature;
    struct assay_scheme scheme;
    struct assay_certs responders;
    const struct assay_ocsp_answer *answers;
    size_t answer_count;
};

bool assay_looks_like_ocsp(struct assay_bytes der);

/* Cached. A response whose status is not "successful" is an error. */
ASSAY_MUST_USE const struct assay_ocsp *
assay_ocsp_parse(struct assay_arena *arena, struct assay_bytes der, assay_error *error);

/* What OCSP hashes to name a key: the bits in its SubjectPublicKeyInfo. Absent if malformed. */
struct assay_bytes assay_ocsp_key_bits(const struct assay_key *key);

bool assay_ocsp_is_about(const struct assay_ocsp_answer *answer, const struct assay_cert *cert,
                         const struct assay_key *issuer_key);

/*
 * Whether `issuer` signed the response, or one that it appointed for OCSP signing. If so, `term` is
 * the validity period of that signer, which is left to the caller.
 */
bool assay_ocsp_authentic(struct assay_arena *arena, const struct assay_ocsp *ocsp,
                          struct assay_issuer issuer, struct assay_period *term);

bool assay_is_ocsp_responder(const struct assay_cert *cert);

/* A request for one certificate, with no nonce. Absent on failure. */
struct assay_bytes assay_ocsp_request(struct assay_arena *arena, const struct assay_cert *cert,
                                      const struct assay_key *issuer_key);

struct assay_ocsp_statement {
    const struct assay_cert *cert, *issuer, *responder;
    const struct assay_key *signer;
    enum assay_ocsp_state state;
    struct assay_period validity;
};

/* A response, for the simulator. Absent on failure. */
struct assay_bytes assay_issue_ocsp(struct assay_arena *arena,
                                    const struct assay_ocsp_statement *statement);

#endif
