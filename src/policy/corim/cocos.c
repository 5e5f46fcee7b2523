/*
 * The convention of Cocos AI. Its class ids and keys are random, so size and order give a digest
 * its meaning: 48 bytes are the launch measurement and then, for TDX, perhaps MRSEAM and the RTMRs;
 * 32 bytes name a GPU.
 */
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "policy/corim/corim.h"

const char *const assay_cocos_tdx_order[] = {"tdx_mrtd",  "tdx_mrseam", "tdx_rtmr0",
                                             "tdx_rtmr1", "tdx_rtmr2",  "tdx_rtmr3"};

struct launch {
    struct assay_bytes digests[ASSAY_COUNT(assay_cocos_tdx_order)];
    size_t count, gpu_count;
    const struct assay_cbor *svn;
};

struct assay_bytes assay_gpu_identity(struct assay_arena *arena, const struct assay_submod *gpu)
{
    return ASSAY_DIGEST(arena, ASSAY_SHA256, assay_json_bytes(assay_proven_claim(gpu, "hwmodel")),
                        ASSAY_LITERAL("|"),
                        assay_json_bytes(assay_proven_claim(gpu, "x-nvidia-gpu-driver-version")),
                        ASSAY_LITERAL("|"),
                        assay_json_bytes(assay_proven_claim(gpu, "x-nvidia-gpu-vbios-version")));
}

static const char *identity_text(const struct assay_submod *gpu, const struct assay_rule *rule)
{
    (void)rule;
    const struct assay_bytes identity = assay_gpu_identity(gpu->arena, gpu);
    return identity.data ? assay_hex(gpu->arena, identity) : NULL;
}

const struct assay_rule assay_gpu_identity_rule = {.test = ASSAY_TEST_ONE_OF,
                                                   .claim = "the SHA-256 of hwmodel|driver|vbios",
                                                   .derive = identity_text,
                                                   .size = ASSAY_SHA256_SIZE};

/* Whether the map has nothing but `others` members, and perhaps a UUID under `key`. */
static bool adds_at_most_a_uuid(const struct assay_cbor *map, size_t others, int64_t key)
{
    const bool has_uuid = assay_cbor_untag(assay_cbor_get(map, key), CORIM_TAG_UUID) != NULL;
    return assay_cbor_count(map) == others + has_uuid;
}

/* Anything more, such as one machine's id, is a condition that this convention would drop. */
bool assay_is_cocos_environment(const struct assay_cbor *environment)
{
    const struct assay_cbor *class = assay_cbor_get(environment, ENVIRONMENT_CLASS);
    return assay_cbor_count(class) == 1 && adds_at_most_a_uuid(class, 0, CLASS_ID) &&
           adds_at_most_a_uuid(environment, 1, ENVIRONMENT_INSTANCE);
}

/* Cocos labels SHA-384 values as SHA-256, so the algorithm says nothing. */
static bool take_digest(assay_policy *policy, struct assay_bytes digest, struct launch *launch,
                        assay_error *error)
{
    struct assay_triple t = {0};
    if (digest.size == ASSAY_SHA256_SIZE) {
        if (assay_triple_start(&t, policy, assay_environment_of("gpu"), ASSAY_EVERY_PART))
            assay_corim_masked(&t, assay_gpu_identity_rule, digest, ASSAY_NO_BYTES);
        launch->gpu_count++;
    } else if (digest.size == ASSAY_SHA384_SIZE && launch->count < ASSAY_COUNT(launch->digests)) {
        launch->digests[launch->count++] = digest;
    } else {
        return assay_malformed(error,
                               "a triple in Cocos's convention takes digests of 32 bytes, and "
                               "up to six of 48");
    }
    return true;
}

static bool take_measurement(assay_policy *policy, const struct assay_cbor *measurement,
                             struct launch *launch, assay_error *error)
{
    const struct assay_cbor *values = assay_cbor_get(measurement, MEASUREMENT_VALUES);
    const struct assay_cbor *digests = assay_cbor_get(values, VALUES_DIGESTS);
    const struct assay_cbor *svn = assay_cbor_get(values, VALUES_SVN);
    if (assay_cbor_count(values) != (size_t)(digests != NULL) + (svn != NULL) ||
        (digests != NULL && assay_cbor_at(digests, 0) == NULL) ||
        (svn != NULL && launch->svn != NULL) ||
        !adds_at_most_a_uuid(measurement, 1, MEASUREMENT_KEY))
        return assay_malformed(error,
                               "a triple in Cocos's convention takes only digests and one SVN");
    launch->svn = svn ? svn : launch->svn;
    for (size_t i = 0; i < assay_cbor_count(digests); i++)
        if (!take_digest(policy, assay_cbor_bytes(assay_cbor_at(assay_cbor_at(digests, i), 1)),
                         launch, error))
            return false;
    return true;
}

static void add_snp(assay_policy *policy, const struct launch *launch, struct assay_bytes digest)
{
    struct assay_triple t = {0};
    if (!assay_triple_start(&t, policy, assay_environment_of("snp"), ASSAY_EVERY_PART))
        return;
    assay_corim_masked(&t, assay_corim_claim(&t, "snp_measurement"), digest, ASSAY_NO_BYTES);
    if (launch->svn != NULL)
        assay_corim_number(&t, assay_corim_claim(&t, "snp_guest_svn"), launch->svn);
}

static void add_tdx(assay_policy *policy, const struct launch *launch, bool has_mrseam)
{
    struct assay_triple t = {0};
    if (!assay_triple_start(&t, policy, assay_environment_of("tdx"), ASSAY_EVERY_PART))
        return;
    for (size_t i = 0; i < launch->count; i++)
        assay_corim_masked(
            &t, assay_corim_claim(&t, assay_cocos_tdx_order[i == 0 || has_mrseam ? i : i + 1]),
            launch->digests[i], ASSAY_NO_BYTES);
    if (launch->svn != NULL)
        assay_corim_never(&t, "a TD's SVN");
}

bool assay_corim_cocos(assay_policy *policy, const char *tag_id,
                       const struct assay_cbor *measurements, assay_error *error)
{
    struct launch launch = {0};
    for (size_t i = 0; i < assay_cbor_count(measurements); i++)
        if (!take_measurement(policy, assay_cbor_at(measurements, i), &launch, error))
            return false;
    if (launch.count == 0 && (launch.gpu_count == 0 || launch.svn != NULL))
        return assay_malformed(error, "a triple holds no launch digest, so it would pin nothing; "
                                      "write one with `assay policy init --format cocos`");
    const bool says_snp = strncmp(tag_id, "snp-", 4) == 0 || strncmp(tag_id, "gcp-", 4) == 0;
    const bool says_tdx = strncmp(tag_id, "tdx-", 4) == 0;
    for (size_t i = 0; i < launch.count && (says_snp || (!says_tdx && launch.count == 1)); i++)
        add_snp(policy, &launch, launch.digests[i]);
    if (!says_snp && launch.count > 0)
        add_tdx(policy, &launch, true);
    if (!says_snp && launch.count > 1 && launch.count < ASSAY_COUNT(assay_cocos_tdx_order))
        add_tdx(policy, &launch, false);
    return true;
}
