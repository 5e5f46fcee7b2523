#include "evidence/spdm/spdm.h"

#include <string.h>

#include "base/reader.h"
#include "base/text.h"
#include "evidence/spdm/certificate.h"
#include "evidence/spdm/checks.h"
#include "evidence/spdm/signer.h"

/* Matching loose transcripts with loose certificates is quadratic, so one run gets a budget. */
enum {
    MAX_LOOSE_TRIES = 600
};

static const struct assay_check_type unique_check = {
    "device.unique", "No other device in the evidence has the same key or serial number",
    ASSAY_INSTANCE_IDENTITY, false};

/* Unlike a GPU, such a device is not compared with its vendor's manifests. */
static const char *firmware_gap(const struct assay_submod *device, const struct assay_pins *pins)
{
    enum {
        MUTABLE_FIRMWARE = 1 /* and 0 is ROM */
    };
    const struct assay_spdm_facts *facts = device->facts;
    bool any = false;

    for (size_t i = 0; facts != NULL && i < facts->transcript->block_count; i++) {
        const struct assay_spdm_block *block = &facts->transcript->blocks[i];
        const char *claim = assay_format(device->arena, "block_%u", block->index);

        if (assay_pinned(pins, device, claim))
            any = true;
        else if (block->type <= MUTABLE_FIRMWARE)
            return assay_must_pin(pins, device, claim, "which measures firmware");
    }
    return any ? NULL
               : assay_must_pin(pins, device, "any block", "so its firmware could be anything");
}

static const struct assay_pinning pinning = {
    .gap = firmware_gap,
    .template =
        (const struct assay_template_line[]){
            {"block_#", ASSAY_TEMPLATE_PIN},
            {"manufacturer", ASSAY_TEMPLATE_PIN},
            {"product", ASSAY_TEMPLATE_PIN},
            {"key_id", ASSAY_TEMPLATE_IDENTIFIER, "To accept only the devices that you list:"},
            {"serial", ASSAY_TEMPLATE_IDENTIFIER},
            {NULL},
        },
    .each_apart = true,
};

const struct assay_submod_kind assay_device_submod = {
    .name = "device",
    .title = "Device",
    .icon = "device",
    .headline = {"manufacturer", "product"},
    .pinning = &pinning,
    .attester = ASSAY_ATTESTER_DEVICE,
    .owed =
        (const struct assay_check_type *const[]){
            &assay_spdm_signature_check, &assay_spdm_chain_check, &assay_spdm_certificate_check,
            &assay_spdm_revocation_check, &unique_check, &assay_spdm_measurements_check,
            &assay_spdm_mode_check, NULL},
    .claims =
        (const struct assay_claim_type[]){
            {"manufacturer", ASSAY_CLAIM_TEXT, 0},
            {"product", ASSAY_CLAIM_TEXT, 0},
            {"serial", ASSAY_CLAIM_TEXT, 0},
            {"key_id", ASSAY_CLAIM_HEX, ASSAY_SHA256_SIZE},
            {"root_key_id", ASSAY_CLAIM_HEX, ASSAY_SHA256_SIZE},
            {"spdm_version", ASSAY_CLAIM_VERSION, 0},
            {"all_blocks", ASSAY_CLAIM_BOOLEAN, 0},
            {"block_count", ASSAY_CLAIM_INTEGER, 0},
            {"block_#", ASSAY_CLAIM_HEX, 0},
            {"block_#_type", ASSAY_CLAIM_INTEGER, 0},
            {"block_#_raw", ASSAY_CLAIM_BOOLEAN, 0},
            {"block_#_svn", ASSAY_CLAIM_INTEGER, 0},
            {"opaque_data", ASSAY_CLAIM_HEX, 0},
            {"debug", ASSAY_CLAIM_BOOLEAN, 0},
            {0},
        },
};

static const struct assay_spdm_transcript *transcript_of(const struct assay_submod *submod)
{
    const struct assay_spdm_evidence *evidence = submod->part->parsed;

    return &evidence->transcript;
}

static void claim_transcript(struct assay_submod *submod)
{
    const struct assay_spdm_transcript *t = transcript_of(submod);

    submod->challenge = t->requester_nonce;
    assay_claim(submod, "spdm_version", json_sprintf("1.%u", t->version & 15U));
    assay_claim(submod, "all_blocks", json_boolean(t->operation == ASSAY_SPDM_ALL_BLOCKS));
    assay_claim(submod, "block_count", json_integer((json_int_t)t->block_count));
    assay_spdm_describe_blocks(submod->arena, t->blocks, t->block_count, submod->evidence_claims);
    if (t->opaque.size > 0)
        assay_claim(submod, "opaque_data", assay_json_hex(t->opaque));
}

static const char *claim_text(struct assay_submod *submod, const char *name,
                              struct assay_bytes text)
{
    const char *printable = assay_printable(submod->arena, text);

    assay_claim(submod, name, json_string(printable));
    return printable;
}

/* The identity is the certificate's, never the name that a token gives the device. */
static void claim_identity(struct assay_submod *submod, const struct assay_cert *leaf,
                           struct assay_spdm_facts *facts)
{
    struct assay_bytes info = assay_spdm_device_info(leaf), manufacturer, product;

    facts->key = leaf->key;
    if (assay_read_until(&info, ':', &manufacturer) && assay_read_until(&info, ':', &product)) {
        facts->manufacturer = claim_text(submod, "manufacturer", manufacturer);
        facts->product = claim_text(submod, "product", product);
        facts->serial = claim_text(submod, "serial", info);
    }
    assay_claim(submod, "key_id", assay_json_hex(ASSAY_ARRAY(leaf->key->id)));
}

/* A device has a key for each slot, and an alias key for each firmware, but one serial number. */
static bool is_same_device(const struct assay_spdm_facts *a, const struct assay_spdm_facts *b)
{
    if (assay_same_key(a->key, b->key))
        return true;
    return a->serial != NULL && b->serial != NULL && a->serial[0] != '\0' &&
           strcmp(a->serial, b->serial) == 0 && strcmp(a->product, b->product) == 0 &&
           strcmp(a->manufacturer, b->manufacturer) == 0;
}

static void check_unique(struct assay_submod *submod)
{
    assay_each_submod (other, submod->result) {
        if (other != submod && other->kind == &assay_device_submod && other->facts != NULL &&
            is_same_device(other->facts, submod->facts)) {
            assay_refuse(submod, &unique_check,
                         "this is the same device as %s. Give one transcript for each device",
                         other->label);
            return;
        }
    }
    assay_pass(submod, &unique_check,
               "no device before this one has the same key or serial number");
}

static void verify_device(struct assay_submod *submod, size_t *tries)
{
    const struct assay_spdm_transcript *transcript = transcript_of(submod);
    struct assay_spdm_facts *facts = ASSAY_NEW(submod->arena, struct assay_spdm_facts);
    struct assay_chain chain;

    submod->challenge = transcript->requester_nonce;
    if (facts == NULL || !assay_spdm_authenticate(submod, tries, &chain))
        return;
    facts->transcript = transcript;
    facts->measurement_hash = assay_spdm_measurement_hash(transcript);
    claim_identity(submod, chain.path[0], facts);
    const struct assay_key *root =
        chain.bare_key != NULL ? chain.bare_key : chain.path[chain.length - 1]->key;
    assay_conclude(submod, "root_key_id", assay_json_hex(ASSAY_ARRAY(root->id)));
    claim_transcript(submod);
    submod->facts = facts;
    check_unique(submod);
    assay_spdm_check_measurements(submod, transcript);
    assay_spdm_check_mode(submod, transcript, &chain);
}

/* Claims whose transcript has no submod stay untaken, which fails the run. */
static void take_claimed(struct assay_result *result)
{
    assay_each_part (part, result, &assay_spdm_claimed_part) {
        const struct assay_spdm_claimed *claimed = part->parsed;

        assay_each_submod (submod, result) {
            if (submod->part->parsed != claimed->subject)
                continue;
            part->taken = true;
            if (!result->inspecting)
                assay_spdm_check_claimed(submod, claimed);
        }
    }
}

static void take_inventory(struct assay_result *result)
{
    assay_each_part (part, result, &assay_inventory_part) {
        const struct assay_inventory *inventory = part->parsed;
        json_t *all =
            assay_json_array_in(&result->arena, result->machine.members, "assay_inventory");

        for (size_t i = 0; i < json_array_size(inventory->devices); i++)
            assay_json_append(&result->arena, all,
                              json_deep_copy(json_array_get(inventory->devices, i)));
        part->taken = true;
    }
}

static void verify(struct assay_result *result)
{
    size_t tries = MAX_LOOSE_TRIES;

    assay_each_part (part, result, &assay_spdm_part) {
        struct assay_submod *submod = assay_submod_add(result, &assay_device_submod, part);

        if (submod == NULL)
            return;
        verify_device(submod, &tries);
    }
    take_claimed(result);
    take_inventory(result);
}

static void inspect(struct assay_result *result)
{
    assay_each_part (part, result, &assay_spdm_part) {
        struct assay_submod *submod = assay_submod_add(result, &assay_device_submod, part);
        struct assay_spdm_facts unproven = {0};

        if (submod == NULL)
            return;
        if (part->chain.count > 0)
            claim_identity(submod, part->chain.items[part->chain.count - 1], &unproven);
        claim_transcript(submod);
    }
    take_claimed(result);
    take_inventory(result);
}

const struct assay_technology assay_spdm_technology = {
    .verify = verify,
    .inspect = inspect,
    .kinds = (const struct assay_submod_kind *const[]){&assay_device_submod, NULL},
    .other_checks = (const struct assay_check_type *const[]){&assay_spdm_claims_check, NULL},
};
