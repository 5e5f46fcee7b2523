/* The attester, for the layers that build on it. */
#ifndef ASSAY_ATTEST_ATTESTER_H
#define ASSAY_ATTEST_ATTESTER_H

#include <assay/attest.h>

#include "attest/collector.h"
#include "codec/json.h"

struct assay_composite;

struct assay_attester {
    struct assay_arena arena;
    struct assay_collector collector;
    struct assay_held_model *models;
    size_t model_count;
    bool lists_model_files;
    bool signs_verbatim;
    struct assay_attachment *collateral; /* see assay_attached_collateral */
    json_t *releases;                    /* signed ones, as base64; may be NULL */
    struct assay_nvml *nvml;             /* NULL for a simulated machine */
    const char *spdm_folder;             /* may be NULL */
    unsigned required_gpus;
    void (*warn)(void *context, const char *message);
    void *warn_context;
};

/* With no collector yet. */
assay_attester *assay_attester_new(assay_error *error);

/* A copy, since it may be replaced at any time; absent if there is none. */
struct assay_bytes assay_attached_collateral(const assay_attester *attester,
                                             struct assay_arena *arena);

/* Bytes that someone else chose may be signed, unless they would pass for a connection's. */
ASSAY_MUST_USE bool assay_may_sign(struct assay_bytes value, assay_error *error);

/* Fails if more are required. */
ASSAY_MUST_USE bool assay_enough_gpus(const assay_attester *attester, size_t found,
                                      assay_error *error);

/* One piece, absent if the machine has none. GPUs are opportunistic: see require_gpus. */
ASSAY_MUST_USE bool assay_collect(const assay_attester *attester, struct assay_arena *arena,
                                  enum assay_piece piece, struct assay_bytes challenge,
                                  struct assay_bytes *out, assay_error *error);

/* Fails if a model's files are no longer those that were hashed. assay_collect calls it. */
ASSAY_MUST_USE bool assay_models_unchanged(const assay_attester *attester, assay_error *error);

/* The statements of the models; absent if none was set. */
struct assay_bytes assay_model_piece(const assay_attester *attester, struct assay_arena *arena);

/* Fills in the pieces of `all`, for its nonce and keys. */
ASSAY_MUST_USE bool assay_collect_composite(const assay_attester *attester,
                                            struct assay_arena *arena, struct assay_composite *all,
                                            assay_error *error);

/* assay_attest into an arena. */
ASSAY_MUST_USE bool assay_make_evidence(const assay_attester *attester, struct assay_arena *arena,
                                        assay_evidence_format format, struct assay_bytes nonce,
                                        struct assay_bytes *out, assay_error *error);

#endif
