#include "core/part.h"

#include <string.h>

#include "crypto/crl.h"

static void describe_period(struct assay_arena *arena, struct assay_period period, json_t *out)
{
    assay_json_set_text(arena, out, "valid_from", assay_time_text(arena, period.from));
    assay_json_set_text(arena, out, "valid_until", assay_time_text(arena, period.until));
}

static void describe_cert(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    const struct assay_cert *cert = part->parsed;

    assay_json_set_text(arena, out, "subject", cert->name);
    assay_json_set_text(arena, out, "issuer", cert->issuer_name);
    assay_json_set(arena, out, "serial", assay_json_hex(assay_cert_serial(cert)));
    assay_json_set(arena, out, "key_sha256", assay_json_hex(ASSAY_ARRAY(cert->key->id)));
    describe_period(arena, cert->validity, out);
}

static void describe_crl(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    const struct assay_crl *crl = part->parsed;

    assay_json_set_text(arena, out, "issuer", crl->issuer_name);
    describe_period(arena, crl->validity, out);
}

/* The topic is the issuer's common name. */
static bool crl_is_about(struct assay_arena *arena, const struct assay_part *part,
                         const char *topic)
{
    const struct assay_crl *crl = part->parsed;

    (void)arena;
    return strcmp(crl->issuer_name, topic) == 0;
}

static void describe_key(struct assay_arena *arena, const struct assay_part *part, json_t *out)
{
    const struct assay_key *key = part->parsed;

    assay_json_set(arena, out, "key_sha256", assay_json_hex(ASSAY_ARRAY(key->id)));
}

const struct assay_part_kind assay_cert_part = {
    .name = "certificate", .is_collateral = true, .describe = describe_cert};
const struct assay_part_kind assay_crl_part = {
    .name = "CRL", .is_collateral = true, .describe = describe_crl, .is_about = crl_is_about};
const struct assay_part_kind assay_key_part = {
    .name = "public key", .is_collateral = true, .describe = describe_key};

const char *assay_binding_name(enum assay_binding binding)
{
    static const char *const names[] = {
        [ASSAY_BINDING_NONE] = "none",       [ASSAY_BINDING_NONCE] = "nonce",
        [ASSAY_BINDING_CHANNEL] = "channel", [ASSAY_BINDING_DIGEST] = "digest",
        [ASSAY_BINDING_SINGLE] = "single",
    };

    return names[binding];
}

struct assay_part *assay_find_part(struct assay_part *part, const struct assay_part_kind *kind)
{
    while (part != NULL && part->kind != kind)
        part = part->next;
    return part;
}
