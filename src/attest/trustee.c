#include "attest/trustee.h"

#include "attest/runtime_log.h"
#include "base/encoding.h"
#include "base/error.h"
#include "envelope/snp/snp.h"
#include "envelope/trustee/trustee.h"

struct job {
    const assay_attester *attester;
    struct assay_arena *arena;
    assay_error *error;
    json_t *additional;
    struct assay_bytes device_nonce;
};

const char *assay_trustee_tee(const assay_attester *attester)
{
    static const char *const names[] = {
        [ASSAY_PLATFORM_TDX] = "tdx",
        [ASSAY_PLATFORM_SNP] = "snp",
        [ASSAY_PLATFORM_AZURE_TDX] = "az-tdx-vtpm",
        [ASSAY_PLATFORM_AZURE_SNP] = "az-snp-vtpm",
        [ASSAY_PLATFORM_VTPM] = ASSAY_TRUSTEE_VTPM,
    };

    return names[attester->collector.platform];
}

static bool collect(const struct job *job, enum assay_piece piece, struct assay_bytes *out)
{
    return assay_collect(job->attester, job->arena, piece, job->device_nonce, out, job->error);
}

static json_t *base64_or_null(struct assay_arena *arena, struct assay_bytes bytes)
{
    return bytes.size > 0 ? json_string(assay_base64(arena, bytes)) : json_null();
}

static void add(const struct job *job, const char *name, struct assay_bytes piece)
{
    if (piece.size > 0)
        assay_json_set(job->arena, job->additional, name, base64_or_null(job->arena, piece));
}

static bool add_gpus(const struct job *job)
{
    struct assay_bytes piece;
    json_t *list;

    if (!collect(job, ASSAY_PIECE_NVIDIA, &piece))
        return false;
    if (piece.data == NULL)
        return true;
    if ((list = assay_json_parse(job->arena, piece, job->error)) == NULL)
        return false;
    /* Before v0.19 Trustee demands a uuid. Nothing signs that, so it is only a label. */
    for (size_t i = 0; i < json_array_size(list); i++)
        assay_json_set(job->arena, json_array_get(list, i), "uuid", json_sprintf("device-%zu", i));
    assay_json_set(job->arena, job->additional, "nvidia",
                   json_pack("{sO}", "device_evidence_list", list));
    return true;
}

/* It signs all other members, since its PCRs may be what pins the software that states them. */
static bool add_vtpm(const struct job *job, const json_t *runtime_data)
{
    struct assay_bytes digest =
        assay_trustee_vtpm_digest(job->arena, runtime_data, job->additional);
    struct assay_bytes vtpm;

    if (!assay_collect(job->attester, job->arena, ASSAY_PIECE_VTPM, digest, &vtpm, job->error))
        return false;
    add(job, ASSAY_TRUSTEE_VTPM, vtpm);
    return true;
}

static bool add_more_parts(const struct job *job)
{
    const assay_attester *attester = job->attester;
    struct assay_bytes devices, log = ASSAY_NO_BYTES;

    if (!collect(job, ASSAY_PIECE_DEVICES, &devices) ||
        (attester->collector.platform != ASSAY_PLATFORM_TDX &&
         !collect(job, ASSAY_PIECE_EVENT_LOG, &log)))
        return false;
    add(job, "assay-event-log", log);
    add(job, "assay-devices", devices);
    add(job, "assay-collateral", assay_attached_collateral(attester, job->arena));
    add(job, "assay-model", assay_model_piece(attester, job->arena));
    return true;
}

static json_t *primary_evidence(const struct job *job, struct assay_bytes digest)
{
    enum assay_platform platform = job->attester->collector.platform;
    struct assay_bytes report, log;

    if (platform == ASSAY_PLATFORM_VTPM)
        digest = assay_slice(digest, 0, ASSAY_SHA256_SIZE);
    if (!assay_collect(job->attester, job->arena, ASSAY_PIECE_CPU, digest, &report, job->error))
        return NULL;
    if (platform == ASSAY_PLATFORM_VTPM)
        return assay_json_own(job->arena, base64_or_null(job->arena, report));
    if (platform == ASSAY_PLATFORM_SNP)
        return assay_snp_json_write(job->arena, report, job->error);
    if (platform != ASSAY_PLATFORM_TDX)
        return assay_json_parse(job->arena, report, job->error);
    if (!collect(job, ASSAY_PIECE_WHOLE_LOG, &log))
        return NULL;
    json_t *json =
        assay_json_own(job->arena, json_pack("{soso}", "quote", base64_or_null(job->arena, report),
                                             "cc_eventlog", base64_or_null(job->arena, log)));
    if (json == NULL)
        (void)assay_no_memory(job->error);
    return json;
}

bool assay_make_trustee_attestation(const assay_attester *attester, struct assay_arena *arena,
                                    const struct assay_trustee_challenge *challenge,
                                    struct assay_bytes *out, assay_error *error)
{
    json_t *runtime_data = challenge->runtime_data;
    struct assay_bytes digest =
        assay_trustee_digest(arena, challenge->hash, runtime_data, ASSAY_NO_BYTES);
    const struct job job = {attester, arena, error, assay_json_own(arena, json_object()),
                            assay_slice(digest, 0, ASSAY_TRUSTEE_DEVICE_NONCE_SIZE)};

    if (arena->failed || digest.data == NULL)
        return assay_no_memory(error);
    assay_hold_runtime_log(arena);
    if (!add_gpus(&job) ||
        (challenge->more_parts && (!add_more_parts(&job) || !add_vtpm(&job, runtime_data))))
        return false;
    struct assay_bytes additional = json_object_size(job.additional) > 0
                                        ? assay_json_dump(arena, job.additional, JSON_COMPACT)
                                        : ASSAY_LITERAL("");
    digest = assay_trustee_digest(arena, challenge->hash, runtime_data, additional);
    if (arena->failed)
        return assay_no_memory(error);
    json_t *primary = primary_evidence(&job, digest);
    if (primary == NULL)
        return false;
    json_t *message = json_pack("{snsOs{sOso}}", "init-data", "runtime-data", runtime_data,
                                "tee-evidence", "primary_evidence", primary, "additional_evidence",
                                assay_json_string(additional));
    *out = assay_json_dump(arena, assay_json_own(arena, message), JSON_COMPACT);
    return !arena->failed || assay_no_memory(error);
}
