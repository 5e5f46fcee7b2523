/* A submod is one attester in a result, such as a CPU or a GPU, with its claims and checks. */
#ifndef ASSAY_CORE_SUBMOD_H
#define ASSAY_CORE_SUBMOD_H

#include "core/check.h"
#include "core/part.h"

enum assay_claim_form {
    ASSAY_CLAIM_HEX, /* lower or upper case; policies compare the bytes */
    ASSAY_CLAIM_INTEGER,
    ASSAY_CLAIM_BOOLEAN,
    ASSAY_CLAIM_TEXT,
    ASSAY_CLAIM_VERSION,    /* text of numbers and dots, or of hex pairs and dots */
    ASSAY_CLAIM_LIST,       /* array of text or numbers */
    ASSAY_CLAIM_ASSUMPTION, /* no evidence shows it: a policy states it, with "true" */
};

/* A claim that a policy may name. */
struct assay_claim_type {
    const char *name; /* a "#" stands for a decimal number, as in "pcr_sha256_#" */
    enum assay_claim_form form;
    size_t size; /* of hex, in bytes; 0 if it varies */
};

enum assay_attester_sort {
    ASSAY_ATTESTER_CPU, /* its challenge is padded with zeros */
    ASSAY_ATTESTER_TPM,
    ASSAY_ATTESTER_DEVICE,    /* labels are numbered */
    ASSAY_ATTESTER_STATEMENT, /* signs nothing itself */
};

/* The registers that an event log can explain. */
enum assay_log_sort {
    ASSAY_NO_LOG,
    ASSAY_LOG_OF_RTMRS,
    ASSAY_LOG_OF_PCRS,
};

/* All that policies and reports know of a kind of submod. */
struct assay_submod_kind {
    const char *name;        /* "tdx", "gpu" */
    const char *title;       /* "Intel TDX" */
    const char *icon;        /* in web/icons.svg */
    const char *headline[2]; /* the claims that tell most about it; may be NULL */
    enum assay_attester_sort attester;
    bool has_names;      /* several may be there, and their verifier tells them apart */
    const char *profile; /* eat_profile, or NULL */
    /* Ends in NULL. One that is never recorded counts as failed, unless an earlier one blocked. */
    const struct assay_check_type *const *owed;
    /* Ends in a NULL name. Looked up in the evidence claims, then in the verifier claims. */
    const struct assay_claim_type *claims;
    enum assay_log_sort log;
    const struct assay_pinning *pinning; /* NULL only for the machine as a whole */
    /* Optional: derives claims from the checks, once all are in. */
    void (*conclude)(struct assay_submod *submod);
};

/* A signed measurement register, for an event log to be replayed against. */
struct assay_register {
    enum assay_hash bank;
    unsigned index; /* of the RTMR or PCR */
    struct assay_bytes value;
};

struct assay_submod {
    struct assay_submod *next;
    struct assay_result *result;
    struct assay_arena *arena; /* the result's */
    const struct assay_submod_kind *kind;
    const char *label;
    const struct assay_part *part;
    struct assay_check *checks;
    struct assay_check *last_check;
    const struct assay_check_type *const *also_owed; /* set by a verifier that adds to this one */

    json_t *evidence_claims; /* only what the part's signature covers */
    json_t *verifier_claims; /* what we concluded */
    json_t *members;         /* further members of the submod itself */

    struct assay_bytes challenge; /* the signed report data, extraData or SPDM nonce */
    /* For a CPU whose report data is the digest of this vTPM's key and of `beside_key`. */
    const struct assay_submod *vouches_for;
    struct assay_bytes beside_key; /* may be absent */
    struct assay_commitment kept;  /* the one that it signed; with no value if there is none */

    const struct assay_register *registers;
    size_t register_count;
    const struct assay_events *log;  /* the events that explain them; see eventlog.h. May be NULL */
    struct assay_chain_view *chains; /* trusted, of the keys that signed the part */
    struct assay_chain_view *other_chains; /* for reports only; see assay_show_chain */
    enum assay_binding link;               /* to the result's `bound_to`, if that is set */
    const void *facts;                     /* of the type that the kind documents */
};

static inline bool assay_signs(const struct assay_submod *submod)
{
    return submod->kind->attester != ASSAY_ATTESTER_STATEMENT;
}

/* Adds a submod for `part` and marks that as taken. NULL fails the whole run. */
ASSAY_MUST_USE struct assay_submod *assay_submod_add(struct assay_result *result,
                                                     const struct assay_submod_kind *kind,
                                                     struct assay_part *part);

/* Whether it has authenticating checks, and every one that it owes or has recorded passed. */
bool assay_submod_authentic(const struct assay_submod *submod);

/* The value that the part signs for a register; absent if it signs none. */
struct assay_bytes assay_signed_register(const struct assay_submod *submod, enum assay_hash bank,
                                         unsigned index);

/* Both take over `value`. */
void assay_claim(struct assay_submod *submod, const char *name, json_t *value);
void assay_conclude(struct assay_submod *submod, const char *name, json_t *value);

/* A claim that a verified signature covers or that we concluded; else NULL. */
const json_t *assay_proven_claim(const struct assay_submod *submod, const char *name);

#endif
