/*
 * Writing a machine's reference values as a CoRIM. Older readers refuse a text key and want the
 * profile in an array, so a text key is used only where nothing else fits, and no profile is named.
 */
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/reader.h"
#include "evidence/snp/layout.h"
#include "evidence/snp/snp.h"
#include "evidence/spdm/spdm.h"
#include "policy/corim/corim.h"
#include "policy/template.h"

enum {
    UUID_SIZE = 16
};

/* The items of an array or the pairs of a map, before their number is known. */
struct list {
    struct assay_writer items;
    size_t count;
};

struct draft {
    struct assay_arena *arena;
    const struct assay_submod *submod;
    json_t *written;      /* the submod's claims that the triple covers so far */
    const char *left_out; /* a demand that could not be written, or NULL */
    bool text_keys;
    struct list measurements;
    struct list triples;
};

static struct assay_writer *next_item(struct list *list)
{
    list->count++;
    return &list->items;
}

static void write_list(struct assay_writer *out, enum assay_cbor_type type, struct list *list)
{
    assay_cbor_write_head(out, type, list->count);
    if (list->count > 0)
        assay_write(out, assay_written(&list->items));
    assay_writer_discard(&list->items);
    *list = (struct list){0};
}

/* A map, up to the value of its first key. */
static void open_map(struct assay_writer *out, size_t pairs, int64_t first_key)
{
    assay_cbor_write_head(out, ASSAY_CBOR_MAP, pairs);
    assay_cbor_write_int(out, first_key);
}

static void write_tagged(struct assay_writer *out, uint64_t tag, struct assay_bytes bytes)
{
    assay_cbor_write_head(out, ASSAY_CBOR_TAG, tag);
    assay_cbor_write_bytes(out, bytes);
}

static void write_digests(struct assay_writer *out, enum assay_hash hash, struct assay_bytes digest)
{
    if (hash == ASSAY_NO_HASH)
        hash = assay_corim_hash_of_size(digest.size);
    assay_cbor_write_head(out, ASSAY_CBOR_ARRAY, 1);
    assay_cbor_write_head(out, ASSAY_CBOR_ARRAY, 2);
    assay_cbor_write_int(out, assay_corim_hash_number(hash));
    assay_cbor_write_bytes(out, digest);
}

static void write_version(struct assay_writer *out, const char *version)
{
    open_map(out, 1, 0);
    assay_cbor_write_text(out, version);
}

/* A measurement, up to the value of its one member. A negative key is none. */
static struct assay_writer *open_measurement(struct draft *d, int64_t key, int64_t member)
{
    struct assay_writer *out = next_item(&d->measurements);
    assay_cbor_write_head(out, ASSAY_CBOR_MAP, key < 0 ? 1 : 2);
    if (key >= 0) {
        assay_cbor_write_int(out, MEASUREMENT_KEY);
        assay_cbor_write_int(out, key);
    }
    assay_cbor_write_int(out, MEASUREMENT_VALUES);
    open_map(out, 1, member);
    return out;
}

/* Notes that the triple covers these claims, in whose names "*" stands for any ending. */
static void cover(const struct draft *d, const char *const *claims)
{
    for (; *claims != NULL; claims++)
        assay_json_append(d->arena, d->written, json_string(*claims));
}

#define COVER(d, ...) cover(d, (const char *const[]){__VA_ARGS__, NULL})

static bool is_covered(const struct draft *d, const char *claim)
{
    for (size_t i = 0; i < json_array_size(d->written); i++)
        if (fnmatch(json_string_value(json_array_get(d->written, i)), claim, 0) == 0)
            return true;
    return false;
}

/* For a value that is about to be written. */
static struct assay_bytes claim_bytes(const struct draft *d, const char *claim)
{
    COVER(d, claim);
    const json_t *value = assay_proven_claim(d->submod, claim);
    return value ? assay_from_hex(d->arena, assay_json_bytes(value)) : ASSAY_NO_BYTES;
}

static void add_digest(struct draft *d, int64_t key, struct assay_bytes digest)
{
    if (digest.size > 0)
        write_digests(open_measurement(d, key, VALUES_DIGESTS), ASSAY_NO_HASH, digest);
}

static void add_snp_field(struct draft *d, int64_t key, size_t offset, size_t size)
{
    const struct assay_snp_report *report = d->submod->facts;
    write_tagged(open_measurement(d, key, VALUES_RAW), CORIM_TAG_BYTES,
                 assay_slice(report->bytes, offset, size));
}

static void add_snp_minimum(struct draft *d, int64_t key, size_t offset)
{
    const struct assay_snp_report *report = d->submod->facts;
    struct assay_writer *out = open_measurement(d, key, VALUES_SVN);
    assay_cbor_write_head(out, ASSAY_CBOR_TAG, CORIM_TAG_MIN_SVN);
    assay_cbor_write_head(out, ASSAY_CBOR_UINT, assay_le_at(report->bytes, offset, SNP_TCB_SIZE));
}

static void add_snp(struct draft *d)
{
    const struct assay_snp_report *report = d->submod->facts;
    add_snp_field(d, CORIM_SNP_POLICY, SNP_POLICY, sizeof report->policy);
    add_snp_field(d, CORIM_SNP_VMPL, SNP_VMPL, sizeof report->vmpl);
    add_digest(d, CORIM_SNP_MEASUREMENT, claim_bytes(d, "snp_measurement"));
    add_snp_minimum(d, CORIM_SNP_REPORTED_TCB, SNP_REPORTED_TCB);
    if (report->version >= SNP_VERSION_WITH_CPUID) {
        add_snp_field(d, CORIM_SNP_CPUID_MODEL, SNP_CPUID_MODEL, 1);
        add_snp_field(d, CORIM_SNP_CPUID_STEPPING, SNP_CPUID_STEPPING, 1);
    }
    add_snp_minimum(d, CORIM_SNP_LAUNCH_TCB, SNP_LAUNCH_TCB);
    /* The product is in the class. The profile's digest for HOST_DATA has the wrong size. */
    COVER(d, "snp_policy", "snp_vmpl", "snp_product", "snp_reported_tcb_*", "snp_launch_tcb_*",
          "snp_cpuid_*");
}

static void add_blocks(struct draft *d)
{
    const struct assay_spdm_facts *facts = d->submod->facts;
    COVER(d, "block_*");
    for (size_t i = 0; facts != NULL && i < facts->transcript->block_count; i++) {
        const struct assay_spdm_block *block = &facts->transcript->blocks[i];
        if (block->raw && block->value.size > 0)
            write_tagged(open_measurement(d, block->index, VALUES_RAW), CORIM_TAG_BYTES,
                         block->value);
        else if (!block->raw)
            write_digests(open_measurement(d, block->index, VALUES_DIGESTS),
                          facts->measurement_hash, block->value);
    }
}

/* What the part's class has a form of its own for. */
static void add_own_forms(struct draft *d, const struct assay_environment *environment)
{
    const struct assay_submod *submod = d->submod;
    if (environment->premise != NULL)
        COVER(d, environment->premise);
    if (assay_is_kind(submod, "snp")) {
        add_snp(d);
    } else if (assay_is_kind(submod, "device")) {
        add_blocks(d);
    } else if (assay_is_kind(submod, "gpu")) {
        add_digest(d, -1, assay_gpu_identity(d->arena, submod));
        COVER(d, "hwmodel", "x-nvidia-gpu-driver-version", "x-nvidia-gpu-vbios-version");
    } else if (environment->version != NULL) {
        const char *version = json_string_value(assay_proven_claim(submod, environment->version));
        write_version(open_measurement(d, -1, VALUES_VERSION), version ? version : "");
        COVER(d, environment->version);
    } else if (environment->digest != NULL) {
        add_digest(d, -1, claim_bytes(d, environment->digest));
    }
}

/* A measurement whose key is the claim's name. */
static void add_named(struct draft *d, const struct assay_demand *demand, const char *value)
{
    struct assay_writer *out = next_item(&d->measurements);
    open_map(out, 2, MEASUREMENT_KEY);
    assay_cbor_write_text(out, demand->claim);
    assay_cbor_write_int(out, MEASUREMENT_VALUES);
    if (demand->form == ASSAY_CLAIM_HEX) {
        open_map(out, 1, VALUES_RAW);
        write_tagged(out, CORIM_TAG_BYTES, claim_bytes(d, demand->claim));
    } else if (demand->form == ASSAY_CLAIM_INTEGER) {
        open_map(out, 1, VALUES_SVN);
        assay_cbor_write_head(out, ASSAY_CBOR_TAG,
                              demand->use == ASSAY_TEMPLATE_MINIMUM ? CORIM_TAG_MIN_SVN
                                                                    : CORIM_TAG_SVN);
        assay_cbor_write_int(out, strtoll(value, NULL, 10));
    } else if (demand->form == ASSAY_CLAIM_VERSION) {
        open_map(out, 1, VALUES_VERSION);
        write_version(out, value);
    } else {
        open_map(out, 1, VALUES_NAME);
        assay_cbor_write_text(out, value);
    }
}

static bool is_digest(const struct draft *d, const struct assay_demand *demand)
{
    const size_t size = assay_claim_type_named(d->submod->kind, demand->claim)->size;
    return assay_corim_hash_of_size(size) != ASSAY_NO_HASH;
}

/* All else that a policy file would demand. In Cocos's convention a CPU's triple takes no more. */
static void add_demands(struct draft *d, bool takes_more)
{
    struct list registers = {0};
    for (const struct assay_demand *demand = assay_demands_of(d->arena, d->submod); demand;
         demand = demand->next) {
        const char *value = assay_demanded_value(d->arena, d->submod, demand),
                   *claim = demand->claim;
        if (!demand->in_force || value == NULL || is_covered(d, claim))
            continue;
        if (assay_name_fits("pcr_sha#_#", claim)) {
            add_digest(d, strtol(strrchr(claim, '_') + 1, NULL, 10), claim_bytes(d, claim));
        } else if (takes_more && is_digest(d, demand)) {
            assay_cbor_write_text(next_item(&registers), claim);
            write_digests(&registers.items, ASSAY_NO_HASH, claim_bytes(d, claim));
        } else if (d->text_keys) {
            add_named(d, demand, value);
        } else if (d->left_out == NULL) {
            d->left_out = assay_format(d->arena, "%s, for one", claim);
        }
    }
    if (registers.count > 0)
        write_list(open_measurement(d, -1, VALUES_REGISTERS), ASSAY_CBOR_MAP, &registers);
}

/* A triple, up to its class. */
static struct assay_writer *open_triple(struct draft *d)
{
    struct assay_writer *out = next_item(&d->triples);
    assay_cbor_write_head(out, ASSAY_CBOR_ARRAY, 2);
    open_map(out, 1, ENVIRONMENT_CLASS);
    return out;
}

static void write_class(struct assay_writer *out, const struct assay_submod *submod,
                        const struct assay_environment *environment)
{
    if (environment->vendor == NULL) {
        const struct assay_snp_report *report = submod->facts;
        const uint8_t oid[] = {0x2B, 6, 1, 4, 1, 0x9C, 0x78, 3, report->uses_vlek ? 2 : 1};
        const char *product = json_string_value(assay_proven_claim(submod, "snp_product"));
        open_map(out, 3, CLASS_ID);
        write_tagged(out, CORIM_TAG_OID, ASSAY_ARRAY(oid));
        /* A minimum TCB means something for one product only. */
        assay_cbor_write_int(out, CLASS_VENDOR);
        assay_cbor_write_text(out, "AMD");
        assay_cbor_write_int(out, CLASS_MODEL);
        assay_cbor_write_text(out, product ? product : "");
        return;
    }
    const bool numbered = submod->kind->attester == ASSAY_ATTESTER_DEVICE;
    open_map(out, numbered ? 3 : 2, CLASS_VENDOR);
    assay_cbor_write_text(out, environment->vendor);
    assay_cbor_write_int(out, CLASS_MODEL);
    assay_cbor_write_text(out, environment->model);
    if (numbered) {
        assay_cbor_write_int(out, CLASS_INDEX);
        assay_cbor_write_int(out, strtol(submod->label + strlen(submod->kind->name) + 1, NULL, 10));
    }
}

/* A UUID of version 8, so that the same values always give the same file. */
static struct assay_bytes uuid_of(struct assay_arena *arena, struct assay_bytes contents)
{
    uint8_t id[ASSAY_SHA256_SIZE];
    if (!assay_hash_into(ASSAY_SHA256, &contents, 1, id))
        return ASSAY_NO_BYTES;
    id[6] = (uint8_t)(0x80 | (id[6] & 0x0F));
    id[8] = (uint8_t)(0x80 | (id[8] & 0x3F));
    return assay_copy(arena, assay_bytes(id, UUID_SIZE));
}

static void add_cocos_cpu(struct draft *d)
{
    add_digest(d, -1, claim_bytes(d, "snp_measurement"));
    for (size_t i = 0; i < ASSAY_COUNT(assay_cocos_tdx_order); i++)
        add_digest(d, -1, claim_bytes(d, assay_cocos_tdx_order[i]));
    add_demands(d, false);
    struct assay_writer *out = open_triple(d);
    open_map(out, 1, CLASS_ID);
    write_tagged(out, CORIM_TAG_UUID, uuid_of(d->arena, assay_written(&d->measurements.items)));
    write_list(out, ASSAY_CBOR_ARRAY, &d->measurements);
}

/* The narrowest class that the part is in. */
static const struct assay_environment *environment_for(const struct assay_submod *submod)
{
    for (const struct assay_environment *known = assay_environments; known->name; known++)
        if (known->premise != NULL && json_is_true(assay_proven_claim(submod, known->premise)))
            return known;
    return assay_environment_of(submod->kind->name);
}

static bool add_triple(struct draft *d, bool for_cocos, assay_error *error)
{
    d->written = assay_json_own(d->arena, json_array());
    if (for_cocos && (assay_is_kind(d->submod, "snp") || assay_is_kind(d->submod, "tdx"))) {
        add_cocos_cpu(d);
        return true;
    }
    const struct assay_environment *environment = environment_for(d->submod);
    if (environment != NULL) {
        add_own_forms(d, environment);
        add_demands(d, true);
    }
    if (environment == NULL || d->measurements.count == 0)
        return assay_fail(error, ASSAY_ERR_UNSUPPORTED, "%s has no measurement for a CoRIM to pin",
                          d->submod->label);
    struct assay_writer *out = open_triple(d);
    write_class(out, d->submod, environment);
    write_list(out, ASSAY_CBOR_ARRAY, &d->measurements);
    return true;
}

static struct assay_bytes make_comid(struct draft *d, const char *id, bool tag_inside)
{
    struct assay_writer out = {0};
    if (tag_inside)
        assay_cbor_write_head(&out, ASSAY_CBOR_TAG, CORIM_TAG_COMID);
    open_map(&out, 2, COMID_IDENTITY);
    open_map(&out, 1, 0);
    assay_cbor_write_text(&out, id);
    assay_cbor_write_int(&out, COMID_TRIPLES);
    open_map(&out, 1, TRIPLES_REFERENCE);
    write_list(&out, ASSAY_CBOR_ARRAY, &d->triples);
    return assay_writer_keep(&out, d->arena);
}

bool assay_write_corim(struct assay_arena *arena, struct assay_writer *out,
                       const struct assay_result *result, bool for_cocos, bool may_be_weaker,
                       assay_error *error)
{
    struct draft d = {.arena = arena, .text_keys = !for_cocos && !may_be_weaker};
    for (d.submod = result->submods; d.submod != NULL; d.submod = d.submod->next) {
        if (!add_triple(&d, for_cocos, error)) {
            assay_writer_discard(&d.triples.items);
            return false;
        }
    }
    size_t named = 0;
    assay_each_submod (submod, result)
        named += submod->kind->has_names;
    if (named > 1) /* Their triples are alternatives. */
        d.left_out = "that each of several models be there";
    if (d.left_out != NULL && !may_be_weaker) {
        assay_writer_discard(&d.triples.items);
        return assay_fail(
            error, ASSAY_ERR_UNSUPPORTED,
            "use another format, or give --insecure-allow-weaker: this one cannot demand %s",
            d.left_out);
    }
    const struct assay_submod *cpu = assay_find_attester(result, ASSAY_ATTESTER_CPU);
    const struct assay_cbor uuid = {.type = ASSAY_CBOR_BYTES,
                                    .contents = uuid_of(arena, assay_written(&d.triples.items))};
    const char *id = assay_corim_identifier(arena, &uuid);
    const char *platform = cpu ? cpu->kind->name : "machine";
    const char *end =
        assay_format(arena, "%s%s", id ? id : "", result->simulated ? "-simulated" : "");
    if (!for_cocos)
        assay_cbor_write_head(out, ASSAY_CBOR_TAG, CORIM_TAG_UNSIGNED);
    open_map(out, 2, CORIM_ID);
    assay_cbor_write_text(out, assay_format(arena, "%s-corim-%s", platform, end));
    assay_cbor_write_int(out, CORIM_TAGS);
    assay_cbor_write_head(out, ASSAY_CBOR_ARRAY, 1);
    if (!for_cocos)
        assay_cbor_write_head(out, ASSAY_CBOR_TAG, CORIM_TAG_COMID);
    assay_cbor_write_bytes(
        out, make_comid(&d, assay_format(arena, "%s-tag-%s", platform, end), for_cocos));
    return true;
}
