#include "evidence/nvidia/nvidia.h"

#include "base/encoding.h"
#include "evidence/nvidia/device.h"

static void describe_rim(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    const struct assay_nvidia_rim *rim = part->parsed;

    assay_json_set_text(arena, out, "id", rim->id);
    if (rim->flaw != NULL) {
        assay_json_set_text(arena, out, "refused", rim->flaw);
        return;
    }
    const struct assay_cert *signer = rim->signature.certs.items[0];
    assay_json_set_text(arena, out, "product", rim->product);
    assay_json_set_text(arena, out, "edition", rim->edition);
    assay_json_set_text(arena, out, "version", rim->version);
    assay_json_set_text(arena, out, "signer", signer->name);
    assay_json_set_text(arena, out, "signer_expires",
                        assay_time_text(arena, signer->validity.until));
    json_t *values = assay_json_object_in(arena, out, "active_indexes");
    for (const struct assay_rim_value *value = rim->values; value != NULL; value = value->next) {
        json_t *list = assay_json_array_in(arena, values, assay_format(arena, "%u", value->index));

        for (size_t i = 0; i < value->count; i++)
            assay_json_append(arena, list, assay_json_hex(value->alternatives[i]));
    }
}

static void describe_ocsp(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    static const char *const states[] = {"good", "on hold", "unknown", "revoked"};
    const struct assay_ocsp *ocsp = part->parsed;
    json_t *answers = assay_json_array_in(arena, out, "answers");

    if (ocsp->responders.count != 0)
        assay_json_set_text(arena, out, "responder", ocsp->responders.items[0]->name);
    for (size_t i = 0; i < ocsp->answer_count; i++) {
        const struct assay_ocsp_answer *answer = &ocsp->answers[i];

        assay_json_append(arena, answers,
                          json_pack("{so ss ss* ss ss}", "serial", assay_json_hex(answer->serial),
                                    "status", states[answer->state], "reason", answer->reason,
                                    "this_update", assay_time_text(arena, answer->validity.from),
                                    "next_update", assay_time_text(arena, answer->validity.until)));
    }
}

/* The topic is a serial number in hex. */
static bool ocsp_is_about(struct assay_arena *arena, const struct assay_part *part,
                          const char *topic)
{
    const struct assay_ocsp *ocsp = part->parsed;
    struct assay_bytes serial = assay_from_hex(arena, assay_string_bytes(topic));

    for (size_t i = 0; i < ocsp->answer_count; i++) {
        if (assay_equal(ocsp->answers[i].serial, serial))
            return true;
    }
    return false;
}

const struct assay_part_kind assay_nvidia_report_part = {.name = "NVIDIA report"};

const struct assay_part_kind assay_nvidia_rim_part = {
    .name = "NVIDIA RIM",
    .is_collateral = true,
    .describe = describe_rim,
};

const struct assay_part_kind assay_ocsp_part = {
    .name = "OCSP response",
    .is_collateral = true,
    .describe = describe_ocsp,
    .is_about = ocsp_is_about,
};

/* clang-format off */
#define SHARED_CLAIMS                                                                              \
    {"hwmodel", ASSAY_CLAIM_TEXT},                                                                 \
    {"ueid", ASSAY_CLAIM_TEXT},                                                                    \
    {"oemid", ASSAY_CLAIM_TEXT},                                                                   \
    {"assay_device_id", ASSAY_CLAIM_HEX, ASSAY_NVIDIA_PDI_SIZE},                                   \
    {"spdm_block_#", ASSAY_CLAIM_HEX},                                                             \
    {"measres", ASSAY_CLAIM_TEXT},                                                                 \
    {"secboot", ASSAY_CLAIM_BOOLEAN},                                                              \
    {"dbgstat", ASSAY_CLAIM_TEXT}
/* clang-format on */

static const struct assay_claim_type gpu_claims[] = {
    SHARED_CLAIMS,
    {"x-nvidia-gpu-driver-version", ASSAY_CLAIM_VERSION},
    {"x-nvidia-gpu-vbios-version", ASSAY_CLAIM_VERSION},
    {"x-nvidia-gpu-mode", ASSAY_CLAIM_TEXT},
    {"x-nvidia-gpu-switch-pdis", ASSAY_CLAIM_LIST},
    {NULL},
};

static const struct assay_claim_type switch_claims[] = {
    SHARED_CLAIMS,
    {"x-nvidia-switch-bios-version", ASSAY_CLAIM_VERSION},
    {"x-nvidia-switch-pdi", ASSAY_CLAIM_HEX, ASSAY_NVIDIA_PDI_SIZE},
    {"x-nvidia-switch-gpu-pdis", ASSAY_CLAIM_LIST},
    {NULL},
};

/* Firmware is compared with NVIDIA's manifests, so a policy need pin none. */
static const struct assay_pinning pinning = {
    .template =
        (const struct assay_template_line[]){
            {"hwmodel", ASSAY_TEMPLATE_PIN},
            {"x-nvidia-gpu-mode", ASSAY_TEMPLATE_PIN},
            {"x-nvidia-gpu-driver-version", ASSAY_TEMPLATE_PIN,
             "Firmware is also compared with NVIDIA's manifests."},
            {"x-nvidia-gpu-vbios-version", ASSAY_TEMPLATE_PIN},
            {"x-nvidia-switch-bios-version", ASSAY_TEMPLATE_PIN},
            {"assay_device_id", ASSAY_TEMPLATE_IDENTIFIER,
             "To accept only the devices that you list:"},
            {"ueid", ASSAY_TEMPLATE_IDENTIFIER},
            {NULL},
        },
};

const struct assay_submod_kind assay_gpu_submod = {
    .name = "gpu",
    .title = "GPU",
    .icon = "gpu",
    .headline = {"hwmodel", "x-nvidia-gpu-driver-version"},
    .pinning = &pinning,
    .attester = ASSAY_ATTESTER_DEVICE,
    .profile = "tag:nvidia.com,2026-05:ear/profiles/gpu/1.0",
    .owed = assay_gpu_owed,
    .claims = gpu_claims,
    .conclude = assay_nvidia_conclude,
};

const struct assay_submod_kind assay_switch_submod = {
    .name = "switch",
    .title = "NVSwitch",
    .icon = "switch",
    .headline = {"hwmodel", "x-nvidia-switch-bios-version"},
    .pinning = &pinning,
    .attester = ASSAY_ATTESTER_DEVICE,
    .owed = assay_switch_owed,
    .claims = switch_claims,
    .conclude = assay_nvidia_conclude,
};

static struct assay_nvidia_device *add_device(struct assay_result *result, struct assay_part *part)
{
    const struct assay_nvidia_report *report = part->parsed;
    struct assay_nvidia_device *device = ASSAY_NEW(&result->arena, struct assay_nvidia_device);
    struct assay_submod *submod = assay_submod_add(
        result, report->is_switch ? &assay_switch_submod : &assay_gpu_submod, part);

    if (device == NULL || submod == NULL)
        return NULL;
    device->self = device;
    device->submod = submod;
    device->report = report;
    submod->facts = device;
    submod->challenge = report->transcript.requester_nonce;
    return device;
}

static void verify(struct assay_result *result)
{
    struct assay_nvidia_device *devices = NULL, *last = NULL;
    struct assay_nvidia_reference *references = NULL;

    assay_each_part (part, result, &assay_nvidia_report_part) {
        struct assay_nvidia_device *device = add_device(result, part);

        if (device == NULL)
            return;
        device->previous = last;
        if (assay_nvidia_authenticate(device)) {
            assay_nvidia_check_references(device, &references);
            assay_nvidia_check_measurements(device);
        }
        if (assay_submod_authentic(device->submod))
            assay_nvidia_claim_evidence(device);
        *(last == NULL ? &devices : &last->next) = device;
        last = device;
    }
    assay_nvidia_check_machine(result, devices);
}

static void inspect(struct assay_result *result)
{
    assay_each_part (part, result, &assay_nvidia_report_part) {
        struct assay_nvidia_device *device = add_device(result, part);

        if (device == NULL)
            return;
        assay_nvidia_presume_identity(device);
        assay_nvidia_claim_evidence(device);
    }
}

const struct assay_technology assay_nvidia_technology = {
    .verify = verify,
    .inspect = inspect,
    .kinds =
        (const struct assay_submod_kind *const[]){&assay_gpu_submod, &assay_switch_submod, NULL},
    .other_checks = assay_nvidia_other_checks,
};
