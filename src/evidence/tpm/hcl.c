#include "evidence/tpm/hcl.h"

#include "base/encoding.h"
#include "base/error.h"
#include "base/reader.h"
#include "codec/jose.h"
#include "evidence/tdx/tdx.h"

const struct assay_part_kind assay_hcl_part = {
    .name = "Azure HCL report",
    .why_unused = "its CPU report is missing. On TDX, add the TD quote made from its TDREPORT",
};

static bool read_frame(struct assay_bytes in, struct assay_hcl_report *report, assay_error *error)
{
    static const enum assay_hash hashes[] = {ASSAY_SHA256, ASSAY_SHA384, ASSAY_SHA512};
    uint32_t version, type, hash;

    if (!assay_starts_with(in, ASSAY_LITERAL(ASSAY_HCL_MAGIC)))
        return assay_malformed(error, "it does not begin with \"" ASSAY_HCL_MAGIC "\"");
    if (!assay_skip(&in, ASSAY_HCL_HEADER_SIZE) ||
        !assay_read_slice(&in, ASSAY_HCL_HARDWARE_SIZE, &report->hardware_report) ||
        !assay_skip(&in, 4) || !assay_read_u32le(&in, &version) || !assay_read_u32le(&in, &type) ||
        !assay_read_u32le(&in, &hash) || !assay_read_prefixed_le(&in, 4, &report->claims_text))
        return assay_malformed(error, "it is cut short");
    if (version != 1)
        return assay_malformed(error, "its runtime data has version %u, not 1", version);
    if (type != ASSAY_HCL_SNP && type != ASSAY_HCL_TDX)
        return assay_malformed(error, "its report type is %u, neither SEV-SNP nor TDX", type);
    if (hash < 1 || hash > ASSAY_COUNT(hashes))
        return assay_malformed(error, "its hash type %u is unknown", hash);
    report->hash = hashes[hash - 1];
    report->is_tdx = type == ASSAY_HCL_TDX;
    if (report->is_tdx)
        report->hardware_report.size = ASSAY_TDREPORT_SIZE;
    return true;
}

static const json_t *only_attestation_key(const json_t *keys)
{
    const json_t *found = NULL;

    for (size_t i = 0; i < json_array_size(keys); i++) {
        if (!assay_json_is(json_array_get(keys, i), "kid", "HCLAkPub"))
            continue;
        if (found != NULL)
            return NULL;
        found = json_array_get(keys, i);
    }
    return found;
}

static bool read_claims(struct assay_arena *arena, struct assay_hcl_report *report,
                        assay_error *error)
{
    const json_t *claims = assay_json_parse(arena, report->claims_text, error);
    const json_t *jwk = only_attestation_key(json_object_get(claims, "keys"));
    const json_t *user_data = json_object_get(claims, "user-data");

    if (claims == NULL)
        return assay_fail_in(error, "runtime claims");
    if (jwk == NULL)
        return assay_malformed(error, "its runtime claims must have one key named HCLAkPub");
    report->key = assay_jwk_read(arena, jwk, error);
    if (report->key == NULL)
        return assay_fail_in(error, "HCLAkPub");
    report->configuration = json_object_get(claims, "vm-configuration");
    if (json_string_length(user_data) == 0)
        return true;
    report->user_data = assay_json_from_hex(arena, claims, "user-data");
    return report->user_data.size == ASSAY_HCL_USER_DATA_SIZE ||
           assay_malformed(error, "its user-data is not 64 bytes in hex");
}

const struct assay_hcl_report *assay_hcl_parse(struct assay_arena *arena, struct assay_bytes bytes,
                                               assay_error *error)
{
    struct assay_hcl_report *report = ASSAY_NEW(arena, struct assay_hcl_report);

    if (report == NULL ? assay_no_memory(error)
                       : read_frame(bytes, report, error) && read_claims(arena, report, error))
        return report;
    assay_error_prefix(error, "Azure HCL report");
    return NULL;
}
