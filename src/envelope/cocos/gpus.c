/* What a Cocos client demands of GPUs, on top of our own verification of them. */
#include <string.h>

#include "base/encoding.h"
#include "envelope/cocos/cocos.h"
#include "evidence/nvidia/nvidia.h"

static const struct assay_check_type nonce_check = {
    "cocos.gpu_nonce", "The token states the GPU nonce that follows from its own nonce",
    ASSAY_INSTANCE_IDENTITY, false};
static const struct assay_check_type claims_check = {
    "cocos.gpu_claims", "Each GPU in a Cocos token has the twelve claims that Cocos requires",
    ASSAY_HARDWARE, false};
static const struct assay_check_type helper_check = {
    "cocos.gpu_helper", "The external GPU verifier, if one is chosen, accepts every GPU too",
    ASSAY_HARDWARE, false};

const struct assay_check_type *const assay_cocos_checks[] = {&nonce_check, &claims_check,
                                                             &helper_check, NULL};

static const char *const must_be_true[] = {
    "secboot",
    "x-nvidia-gpu-attestation-report-nonce-match",
    "x-nvidia-gpu-attestation-report-signature-verified",
    "x-nvidia-gpu-attestation-report-cert-chain-fwid-match",
    "x-nvidia-gpu-arch-check",
    "x-nvidia-gpu-driver-rim-signature-verified",
    "x-nvidia-gpu-vbios-rim-signature-verified",
    "x-nvidia-gpu-driver-rim-version-match",
    "x-nvidia-gpu-vbios-rim-version-match",
};

/* The name of the first required claim that does not hold, or NULL. */
static const char *unmet_claim(const json_t *claims, bool has_nonce)
{
    const json_t *warning = json_object_get(claims, "x-nvidia-attestation-warning");

    for (size_t i = 0; i < ASSAY_COUNT(must_be_true); i++)
        if (!json_is_true(json_object_get(claims, must_be_true[i])) &&
            (has_nonce || strstr(must_be_true[i], "nonce") == NULL))
            return must_be_true[i];
    if (!assay_json_is(claims, "dbgstat", "disabled"))
        return "dbgstat";
    if (!assay_json_is(claims, "measres", "success"))
        return "measres";
    return assay_json_is_missing(warning) ? NULL : "x-nvidia-attestation-warning";
}

static void check_claims(struct assay_submod *gpu)
{
    json_t *claims = assay_json_own(gpu->arena, json_copy(gpu->evidence_claims));
    bool is_fresh = assay_passed(gpu, &assay_freshness_check);

    gpu->arena->failed |= json_object_update(claims, gpu->verifier_claims) != 0;
    const char *unmet = unmet_claim(claims, is_fresh);
    if (assay_worst_effect(gpu) > ASSAY_EFFECT_WARNING)
        assay_note(gpu, &claims_check, "not checked, because an earlier check did not pass");
    else if (unmet != NULL)
        assay_refuse(gpu, &claims_check, "the claim %s is not as a Cocos token requires", unmet);
    else
        assay_pass(gpu, &claims_check, "the claims that Cocos requires hold%s",
                   is_fresh ? "" : ", but for the nonce, which was not checked");
}

static void check_stated_nonces(struct assay_submod *machine, const struct assay_cocos_token *token,
                                struct assay_bytes wanted, json_t *devices)
{
    struct assay_arena *arena = machine->arena;
    bool agree = assay_equal(token->gpu_nonce, wanted) && json_array_size(devices) > 0;
    json_t *device;
    size_t index;

    json_array_foreach (devices, index, device)
        agree &= assay_equal(assay_json_from_hex(arena, device, "nonce"), wanted);
    if (agree)
        assay_pass(machine, &nonce_check, "the token and each entry state the GPU nonce");
    else
        assay_refuse(machine, &nonce_check,
                     "x-cocos-gpu or one of its entries states a nonce other than %s",
                     assay_hex(arena, wanted));
}

static void judge_reply(struct assay_submod *machine, json_t *claims, size_t devices)
{
    const char *name, *unmet;
    json_t *device;

    if (json_object_size(claims) != devices || devices == 0) {
        assay_refuse(machine, &helper_check, "the helper gave claims for %zu of %zu GPUs",
                     json_object_size(claims), devices);
        return;
    }
    json_object_foreach (claims, name, device) {
        if ((unmet = unmet_claim(device, true)) != NULL) {
            assay_refuse(machine, &helper_check, "the helper's claim %s of %s is not as required",
                         unmet, name);
            return;
        }
    }
    assay_pass(machine, &helper_check, "the helper accepts every GPU");
}

static void ask_helper(struct assay_result *result, struct assay_bytes nonce, json_t *devices)
{
    struct assay_arena *arena = &result->arena;
    json_t *request =
        assay_json_own(arena, json_pack("{ss ss sO?}", "mode", "verify", "nonce_hex",
                                        assay_hex(arena, nonce), "evidence_json", devices));
    struct assay_bytes reply;
    assay_error error;

    if (result->gpu_helper->run(result->gpu_helper, arena,
                                assay_json_dump(arena, request, JSON_COMPACT), &reply, &error))
        judge_reply(&result->machine,
                    json_object_get(assay_json_parse(arena, reply, NULL), "claims_json"),
                    json_array_size(devices));
    else
        assay_refuse(&result->machine, &helper_check, "%s", error.message);
}

void assay_cocos_appraise_gpus(const struct assay_envelope *envelope, struct assay_result *result)
{
    const struct assay_cocos_token *token = envelope->detail;

    if (token->gpu_evidence.data == NULL)
        return;
    struct assay_bytes nonce = assay_cocos_gpu_nonce(&result->arena, token->nonce);
    json_t *devices = assay_json_parse(&result->arena, token->gpu_evidence, NULL);
    check_stated_nonces(&result->machine, token, nonce, devices);
    assay_each_submod (submod, result)
        if (submod->kind == &assay_gpu_submod && submod->part->envelope == envelope)
            check_claims(submod);
    if (result->gpu_helper != NULL)
        ask_helper(result, nonce, devices);
}
