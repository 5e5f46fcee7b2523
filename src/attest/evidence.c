/* From a machine's pieces to evidence in one of our output formats. */
#include "attest/attester.h"
#include "attest/cocos_token.h"
#include "attest/runtime_log.h"
#include "base/error.h"
#include "base/limits.h"
#include "base/writer.h"
#include "core/link.h"
#include "envelope/own/composite.h"

enum {
    DEVICE_NONCE_SIZE = 32
};

struct job {
    const assay_attester *attester;
    struct assay_arena *arena;
    assay_error *error;
};

static bool collect(const struct job *job, enum assay_piece piece, struct assay_bytes challenge,
                    struct assay_bytes *out)
{
    return assay_collect(job->attester, job->arena, piece, challenge, out, job->error);
}

static bool demand(const struct job *job, enum assay_piece piece, const char *name,
                   struct assay_bytes challenge, struct assay_bytes *out)
{
    return collect(job, piece, challenge, out) &&
           (out->data != NULL ||
            assay_fail(job->error, ASSAY_ERR_UNSUPPORTED, "this machine has no %s", name));
}

static bool demand_devices(const struct job *job, enum assay_piece piece, const char *name,
                           struct assay_bytes nonce, struct assay_bytes *out)
{
    if (nonce.size != DEVICE_NONCE_SIZE)
        return assay_fail(job->error, ASSAY_ERR_USAGE, "%s take a nonce of %d bytes, not %zu", name,
                          DEVICE_NONCE_SIZE, nonce.size);
    return demand(job, piece, name, nonce, out);
}

/* The CPU signs last, over all the rest. */
bool assay_collect_composite(const assay_attester *attester, struct assay_arena *arena,
                             struct assay_composite *all, assay_error *error)
{
    const struct job *job = &(struct job){attester, arena, error};
    bool tpm_signs = assay_tpm_signs_for(attester->collector.platform);
    struct assay_bytes device_nonce = assay_composite_device_nonce(arena, all->nonce);
    struct assay_arena hold = {0};

    all->collateral = assay_attached_collateral(attester, arena);
    all->covered[ASSAY_COVERED_MODEL] = assay_model_piece(attester, job->arena);
    assay_hold_runtime_log(&hold);
    bool ok =
        collect(job, ASSAY_PIECE_NVIDIA, device_nonce, &all->covered[ASSAY_COVERED_NVIDIA]) &&
        collect(job, ASSAY_PIECE_DEVICES, device_nonce, &all->covered[ASSAY_COVERED_DEVICES]) &&
        collect(job, ASSAY_PIECE_EVENT_LOG, all->nonce, &all->covered[ASSAY_COVERED_EVENT_LOG]) &&
        collect(job, ASSAY_PIECE_VTPM, assay_composite_vtpm_commitment(arena, *all),
                &all->covered[ASSAY_COVERED_VTPM]) &&
        demand(job, ASSAY_PIECE_CPU, "CPU report",
               assay_composite_commitment(arena, all, tpm_signs), &all->cpu);
    assay_arena_release(&hold);
    return ok && (!arena->failed || assay_no_memory(error));
}

static bool make_composite(const struct job *job, struct assay_bytes nonce, struct assay_bytes *out)
{
    struct assay_composite all = {.nonce = nonce};

    if (!assay_collect_composite(job->attester, job->arena, &all, job->error))
        return false;
    *out = assay_composite_write(job->arena, &all);
    return true;
}

void assay_attester_insecure_sign_verbatim(assay_attester *attester)
{
    attester->signs_verbatim = true;
}

bool assay_may_sign(struct assay_bytes value, assay_error *error)
{
    return !assay_starts_with(value, ASSAY_LITERAL(ASSAY_CONNECTION_LABEL)) ||
           assay_fail(error, ASSAY_ERR_USAGE,
                      "bytes that start with \"" ASSAY_CONNECTION_LABEL "\" are never signed on "
                      "request: whoever chose them could pass as this machine on a connection");
}

static bool make_raw(const struct job *job, struct assay_bytes nonce, struct assay_bytes *out)
{
    const struct assay_bytes value =
        job->attester->signs_verbatim ? nonce : assay_labelled_nonce(job->arena, nonce);

    return assay_may_sign(value, job->error) &&
           demand(job, ASSAY_PIECE_CPU, "CPU report", value, out);
}

static bool make_cocos(const struct job *job, enum assay_cocos_encoding encoding,
                       struct assay_bytes nonce, struct assay_bytes *out)
{
    const struct assay_cocos_order order = {
        .report_data = nonce, .nonce = nonce, .encoding = encoding};

    if (!job->attester->signs_verbatim)
        return assay_fail(job->error, ASSAY_ERR_USAGE,
                          "a Cocos token signs the nonce as it is, so whoever chose that could "
                          "vouch for a key or model of their own. If you trust them, give "
                          "--insecure-sign-verbatim");
    return assay_order_cocos_token(job->attester, job->arena, &order, out, job->error);
}

static bool make(const struct job *job, assay_evidence_format format, struct assay_bytes nonce,
                 struct assay_bytes *out)
{
    switch (format) {
    case ASSAY_EVIDENCE_ASSAY:
        return make_composite(job, nonce, out);
    case ASSAY_EVIDENCE_COCOS:
    case ASSAY_EVIDENCE_COCOS_JWT:
        return make_cocos(job, format == ASSAY_EVIDENCE_COCOS ? ASSAY_COCOS_CBOR : ASSAY_COCOS_JWT,
                          nonce, out);
    case ASSAY_EVIDENCE_DEVICE:
        return demand_devices(job, ASSAY_PIECE_DEVICES, "devices", nonce, out);
    case ASSAY_EVIDENCE_DEVICE_10:
        return demand_devices(job, ASSAY_PIECE_DEVICES_10, "devices", nonce, out);
    case ASSAY_EVIDENCE_RAW:
        return make_raw(job, nonce, out);
    case ASSAY_EVIDENCE_NVIDIA:
        return demand_devices(job, ASSAY_PIECE_NVIDIA, "GPUs", nonce, out);
    case ASSAY_EVIDENCE_EVENT_LOG:
        return demand(job, ASSAY_PIECE_EVENT_LOG, "event log", nonce, out);
    default:
        return assay_fail(job->error, ASSAY_ERR_USAGE, "there is no evidence format %d",
                          (int)format);
    }
}

bool assay_make_evidence(const assay_attester *attester, struct assay_arena *arena,
                         assay_evidence_format format, struct assay_bytes nonce,
                         struct assay_bytes *out, assay_error *error)
{
    struct job job = {attester, arena, error};

    if (nonce.size == 0 || nonce.size > ASSAY_MAX_NONCE_SIZE)
        return assay_fail(error, ASSAY_ERR_USAGE, "the nonce has %zu bytes, and must have 1 to %d",
                          nonce.size, ASSAY_MAX_NONCE_SIZE);
    return make(&job, format, nonce, out) && (!arena->failed || assay_no_memory(error));
}

bool assay_attest(const assay_attester *attester, assay_evidence_format format, const void *nonce,
                  size_t nonce_size, assay_buffer *out, assay_error *error)
{
    struct assay_arena arena = {0};
    struct assay_bytes evidence;

    if (attester->models != NULL && format != ASSAY_EVIDENCE_ASSAY)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "only assay's own format can state a model. Leave one of the two out");
    bool ok = assay_make_evidence(attester, &arena, format, assay_bytes(nonce, nonce_size),
                                  &evidence, error) &&
              assay_buffer_set(out, evidence, error);
    assay_arena_release(&arena);
    return ok;
}
