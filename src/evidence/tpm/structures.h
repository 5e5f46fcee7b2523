/* TPM 2.0 structures taken apart. All of it points into the input, and none of it is verified. */
#ifndef ASSAY_EVIDENCE_TPM_STRUCTURES_H
#define ASSAY_EVIDENCE_TPM_STRUCTURES_H

#include "core/result.h"
#include "crypto/tpm_algorithm.h"

#define ASSAY_TPM_MAGIC 0xFF544347u

enum {
    ASSAY_TPM_PCRS = 24,
    ASSAY_TPM_BANKS = 4,
    ASSAY_TPM_MAX_VALUES = ASSAY_TPM_BANKS * ASSAY_TPM_PCRS,

    ASSAY_TPM_QUOTE_TYPE = 0x8018,
    ASSAY_TPM_RSA = 0x01,
    ASSAY_TPM_NULL = 0x10,
    ASSAY_TPM_RSASSA = 0x14,
    ASSAY_TPM_RSAPSS = 0x16,
    ASSAY_TPM_ECDSA = 0x18,
    ASSAY_TPM_ECC = 0x23,
};

/* The PCR values that come beside a quote. */
struct assay_pcr_values {
    bool labelled; /* each has its bank and index; else they are a plain list */
    struct assay_register items[ASSAY_TPM_MAX_VALUES];
    size_t count;
};

struct assay_tpm_quote {
    struct assay_bytes message; /* TPMS_ATTEST */
    struct assay_bytes extra_data;
    struct {
        enum assay_hash bank;
        uint32_t pcrs; /* a bit for each */
    } selections[ASSAY_TPM_BANKS];
    size_t selection_count;
    struct assay_bytes pcr_digest;
    enum assay_hash hash; /* of that digest, and so of the signature */

    /* tpm2_quote writes these two to files of their own, so they may be missing here. */
    struct assay_bytes signature;
    const struct assay_pcr_values *values;
};

/* The quotes of one key, in different banks, with whatever their wrapping says of the key. */
struct assay_tpm_evidence {
    struct assay_tpm_quote quotes[ASSAY_TPM_BANKS];
    size_t quote_count;
    const struct assay_key *key;
    struct assay_bytes public_area; /* the TPMT_PUBLIC that `key` came from */
    struct assay_certs certs;       /* the key's certificate first */
    bool nonce_in_user_data;        /* Azure's runtime claims must have the nonce as well */
};

extern const struct assay_part_kind assay_tpm_quote_part;     /* struct assay_tpm_evidence */
extern const struct assay_part_kind assay_tpm_signature_part; /* its bytes */
extern const struct assay_part_kind assay_pcr_values_part;    /* struct assay_pcr_values */

/* The structure inside a TPM2B; anything else as it is. Tools write both forms. */
struct assay_bytes assay_tpm_without_length(struct assay_bytes bytes);

/* A TPMS_ATTEST of any type, with or without a length before it. */
bool assay_looks_like_tpm_attest(struct assay_bytes bytes);

/* Appends a quote, for the caller to complete. */
ASSAY_MUST_USE struct assay_tpm_quote *assay_tpm_add_quote(struct assay_tpm_evidence *evidence,
                                                           struct assay_bytes message,
                                                           assay_error *error);

/* Whether it is one TPMT_SIGNATURE; or a signature as `tpm2_quote -f plain` writes it. */
bool assay_is_tpm_signature(struct assay_bytes bytes);
bool assay_could_be_bare_signature(struct assay_bytes bytes);

bool assay_tpm_quote_signed_by(const struct assay_tpm_quote *quote, const struct assay_key *key);

/* The key of a TPMT_PUBLIC or a TPM2B_PUBLIC, or NULL. */
const struct assay_key *assay_tpm_public_key(struct assay_arena *arena, struct assay_bytes bytes);

/* The file of `tpm2_quote -o`. */
bool assay_looks_like_pcr_file(struct assay_bytes bytes);
ASSAY_MUST_USE const struct assay_pcr_values *
assay_pcr_file_parse(struct assay_arena *arena, struct assay_bytes bytes, assay_error *error);

/*
 * Appends the value of each selected PCR to `out`, in the order in which the TPM hashed them.
 * False if the values are not those of the selection. The digest is not looked at.
 */
ASSAY_MUST_USE bool assay_tpm_select(const struct assay_tpm_quote *quote,
                                     struct assay_pcr_values *out);

#endif
