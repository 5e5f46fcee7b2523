/* One verification: what went in, and the submods and checks that come out. */
#ifndef ASSAY_CORE_RESULT_H
#define ASSAY_CORE_RESULT_H

#include "core/need.h"
#include "core/submod.h"
#include "crypto/anchors.h"

/* The names of what the caller assumes, as constants; see core/pinning.h. */
struct assay_assumptions {
    const char *names[16];
    size_t count;
};

/* What the policy and the options let pass. All zeros is the default policy. */
struct assay_allowances {
    bool debug;
    bool migration;
    bool sept_ve;
    bool vtpm_without_cpu;
    bool unattested_switches;
    bool key_without_nonce;          /* evidence for the key of this connection counts as fresh */
    uint32_t amd_bulletins;          /* a bit for each of assay_amd_bulletin_names */
    const char *const *tcb_statuses; /* Intel's, besides UpToDate; NULL or ending in NULL */
    bool nonce_binding;              /* a shared nonce counts as bound */
    bool no_binding;
    bool missing_revocation;
    bool rim_hold;
};

/* The TLS connection that the evidence came over; all absent otherwise. */
struct assay_channel {
    struct assay_bytes peer_key; /* SubjectPublicKeyInfo of the key that the peer proved it holds */
    struct assay_bytes exporter; /* the protocol's value from this connection */
    bool signed_evidence;        /* that key signed the evidence, for this connection */
    bool proved_key; /* the expected key is that of a live handshake, which the evidence outlasts */
};

struct assay_input {
    struct assay_input *next;
    const char *name;
    struct assay_bytes bytes;
    bool collateral_only;
};

/* What the caller expects. Unlike the inputs, it is trusted. */
struct assay_expectation {
    int64_t time;
    struct assay_bytes nonce;
    const char *nonce_name; /* a constant, for a nonce that the caller did not choose; else NULL */
    struct assay_bytes report_data;
    struct assay_bytes cmdline;
    struct assay_bound_key
        peer_key; /* only `use` and `id`; the latter is absent if none is expected */
    struct assay_channel channel;
    bool accept_warnings;
};

/* A program that verifies GPUs by Cocos's protocol. Its answer can only add a refusal. */
struct assay_gpu_helper {
    bool (*run)(const struct assay_gpu_helper *helper, struct assay_arena *arena,
                struct assay_bytes request, struct assay_bytes *reply, assay_error *error);
};

struct assay_listed_key {
    struct assay_listed_key *next;
    const struct assay_submod *part;
    struct assay_bound_key key;
};

struct assay_result {
    struct assay_arena arena;
    bool inspecting; /* decode only: make no check */
    bool simulated;
    struct assay_expectation expected;
    struct assay_allowances allow;
    struct assay_assumptions assumed;
    const struct assay_anchor *anchors;        /* only during the run */
    const struct assay_gpu_helper *gpu_helper; /* the same; normally NULL */
    struct assay_part *parts;
    struct assay_certs certs;           /* every certificate part, each once */
    struct assay_input *evidence_files; /* the inputs that held more than collateral */

    struct assay_submod *submods;
    struct assay_submod machine; /* checks on the whole; its members go to the top level */
    struct assay_need *needs;
    struct assay_need *doubts; /* see assay_doubt */
    enum assay_binding binding;
    const struct assay_submod *bound_to; /* the part that ties the others; NULL if not judged */
    struct assay_listed_key *keys;       /* those that verified signatures cover */
    const char *policy_id;
    const char *release; /* the name of the policy's release that holds; else NULL */
    bool has_policy;
    const char *name;                  /* of this machine, where a file holds several; else NULL */
    json_t *machines;                  /* the first has all their names, as keys; else NULL */
    struct assay_result *next_machine; /* the first owns them all */
    bool is_aside;                     /* this one gets no prompt */
    assay_error failure;               /* set by assay_abandon */

    assay_effect effect; /* the greatest of any check */
    assay_verdict verdict;
    const char *summary;
    const char *fetch_problem; /* why collateral is missing, where fetching it failed; else NULL */
    size_t summary_hint_size;  /* as a check's `hint_size` */
};

#define assay_each_submod(submod, result)                                                          \
    for (struct assay_submod * (submod) = (result)->submods; (submod) != NULL;                     \
         (submod) = (submod)->next)

/* The first submod of this sort, or NULL. */
struct assay_submod *assay_find_attester(const struct assay_result *result,
                                         enum assay_attester_sort attester);

/* The part that the others are tied to: the CPU, else the vTPM, else the first. */
const struct assay_submod *assay_primary_part(const struct assay_result *result);

/* The next machine of a reply that can see a prompt, or NULL. */
const struct assay_result *assay_next_counted_machine(const struct assay_result *result);

/* The greatest effect among all checks so far. */
assay_effect assay_worst_of_all(const struct assay_result *result);

/* The first check with just this effect, or NULL. */
const struct assay_check *assay_first_check_with(const struct assay_result *result,
                                                 assay_effect effect);

void assay_list_key(const struct assay_submod *signer, struct assay_bound_key key);

/* The first for this use, if the result is authentic; else NULL. */
const struct assay_bound_key *assay_find_key(const struct assay_result *result, assay_key_use use);

/* As the EAR has it: "accepted", "not_allowed". */
const char *assay_verdict_name(assay_verdict verdict);

/* For input that makes no sense as a whole: the run then gives this error and no result. */
void assay_abandon(struct assay_result *result, const char *format, ...) ASSAY_PRINTF(2, 3);

#endif
