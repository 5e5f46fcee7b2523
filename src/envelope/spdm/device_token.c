/* Reading the device token. Each device's own shape says which version of the draft it follows. */
#include "envelope/spdm/device_token.h"

#include <string.h>

#include "base/error.h"
#include "base/limits.h"
#include "base/reader.h"
#include "base/text.h"
#include "codec/cbor_json.h"
#include "codec/cose.h"
#include "envelope/spdm/device_token_keys.h"
#include "envelope/spdm/spdm.h"
#include "evidence/spdm/parts.h"
#include "evidence/spdm/signer.h"

struct token {
    struct assay_unwrapper *u;
    struct assay_bytes nonce;
    bool cose_wrapped;
    struct assay_inventory *inventory;
};

struct device {
    const char *name;
    const struct assay_cbor *claims;
    bool tagged; /* version -00 */
};

/* Versions between -00 and -01 have a profile, yet the old keys. */
static const struct assay_cbor *claim(const struct device *device, int64_t key, int64_t old_key)
{
    const struct assay_cbor *value = device->tagged ? NULL : assay_cbor_get(device->claims, key);

    return value != NULL ? value : assay_cbor_get(device->claims, old_key);
}

static bool is_uint(const struct assay_cbor *item, uint64_t least, uint64_t largest)
{
    return assay_cbor_is(item, ASSAY_CBOR_UINT) && item->value >= least && item->value <= largest;
}

static bool has_profile(const struct assay_cbor *map, const char *profile)
{
    return assay_equal(assay_cbor_text(assay_cbor_get(map, DAT_EAT_PROFILE)),
                       assay_string_bytes(profile));
}

static json_t *list_device(struct token *token, const struct device *device, const char *kind)
{
    struct assay_arena *arena = token->u->arena;
    json_t *entry = assay_json_own(arena, json_pack("{ssss}", "name", device->name, "kind", kind));

    assay_json_append(arena, token->inventory->devices, json_incref(entry));
    return entry;
}

static bool read_legacy(struct token *token, const struct device *device)
{
    const struct assay_cbor *map = claim(device, DAT_REGISTERS, DAT_REGISTERS_00);
    const struct assay_cbor *space = assay_cbor_get(device->claims, DAT_CONFIG_SPACE);
    struct assay_bytes config = assay_cbor_bytes(space);
    struct assay_unwrapper *u = token->u;
    json_t *entry = list_device(token, device, "pcie-legacy");

    if (space != NULL && config.size != ASSAY_PCI_CONFIG_SIZE)
        return assay_malformed(u->error, "its configuration space is not 256 bytes");
    for (size_t i = 0; i < ASSAY_COUNT(dat_registers); i++) {
        const struct dat_register *r = &dat_registers[i];
        const struct assay_cbor *item = assay_cbor_get(map, (int64_t)i + 1);
        struct assay_bytes value =
            item != NULL ? assay_cbor_bytes(item) : assay_slice(config, r->offset, r->size);

        if (item == NULL && value.data == NULL && i >= 2)
            continue;
        if (value.size != r->size)
            return assay_malformed(u->error, "its %s is missing or not %zu bytes", r->name,
                                   r->size);
        assay_json_set(
            u->arena, entry, r->name,
            json_sprintf("%0*x", (int)(2 * r->size), (unsigned)assay_le_at(value, 0, r->size)));
    }
    return true;
}

/* The digest's `alg` has no registry, so it is passed over: the transcript names the hash. */
static bool read_block(const struct assay_cbor *key, const struct assay_cbor *map,
                       struct assay_spdm_block *out, assay_error *error)
{
    const struct assay_cbor *type = assay_cbor_get(map, DAT_TYPE);
    const struct assay_cbor *digest = assay_cbor_get(map, DAT_DIGEST);
    const struct assay_cbor *raw = assay_cbor_get(map, DAT_RAW);

    if (!is_uint(key, 1, DAT_LAST_INDEX))
        return assay_malformed(error, "a block's index is not a number from 1 to 239");
    out->index = (uint8_t)key->value;
    if (!is_uint(type, 0, DAT_LAST_TYPE))
        return assay_malformed(error, "block %u has no component type from 0 to 10", out->index);
    out->type = (uint8_t)type->value;
    out->raw = raw != NULL;
    out->value = assay_cbor_bytes(out->raw ? raw : assay_cbor_at(digest, 1));
    if (out->value.data == NULL || (out->raw ? digest != NULL : assay_cbor_count(digest) != 2))
        return assay_malformed(error, "block %u must hold either [algorithm, digest] or raw bytes",
                               out->index);
    return true;
}

static bool read_blocks(struct assay_unwrapper *u, const struct assay_cbor *map,
                        struct assay_spdm_claimed *out)
{
    size_t count = assay_cbor_count(map);
    struct assay_spdm_block *blocks = NULL;

    if (!assay_cbor_is(map, ASSAY_CBOR_MAP) || count == 0)
        return assay_malformed(u->error, "its measurements are not a map with entries");
    out->blocks = blocks = assay_alloc(u->arena, count, sizeof(*blocks));
    if (blocks == NULL)
        return assay_no_memory(u->error);
    for (size_t i = 0; i < count; i++) {
        const struct assay_cbor *key = assay_cbor_key_at(map, i);

        if (!assay_equal(assay_cbor_text(key), ASSAY_LITERAL("signature")) &&
            !read_block(key, assay_cbor_value_at(map, i), &blocks[out->block_count++], u->error))
            return false;
    }
    return true;
}

static bool are_certificates(const struct assay_cbor *map)
{
    for (size_t i = 0; i < assay_cbor_count(map); i++) {
        if (!is_uint(assay_cbor_key_at(map, i), 0, DAT_LAST_SLOT) ||
            !assay_cbor_is(assay_cbor_value_at(map, i), ASSAY_CBOR_BYTES))
            return false;
    }
    return assay_cbor_get(map, 0) != NULL;
}

static bool read_signature(const struct assay_cbor *map, struct assay_spdm_claimed *out,
                           struct assay_bytes *messages, assay_error *error)
{
    const struct assay_cbor *slot = assay_cbor_get(map, DAT_SLOT);
    const struct assay_cbor *hash = assay_cbor_get(map, DAT_BASE_HASH);

    *messages = assay_cbor_bytes(assay_cbor_get(map, DAT_TRANSCRIPT));
    out->requester_nonce = assay_cbor_bytes(assay_cbor_get(map, DAT_REQUESTER_NONCE));
    out->responder_nonce = assay_cbor_bytes(assay_cbor_get(map, DAT_RESPONDER_NONCE));
    out->prefix = assay_cbor_bytes(assay_cbor_get(map, DAT_PREFIX));
    out->signature = assay_cbor_bytes(assay_cbor_get(map, DAT_SIGNATURE));
    if (!is_uint(slot, 0, DAT_LAST_SLOT))
        return assay_malformed(error, "its signature names no slot from 0 to 7");
    if (out->requester_nonce.size != ASSAY_SPDM_NONCE_SIZE ||
        out->responder_nonce.size != ASSAY_SPDM_NONCE_SIZE)
        return assay_malformed(error, "its signature lacks two nonces of 32 bytes");
    if (out->prefix.size != ASSAY_SPDM_PREFIX_SIZE)
        return assay_malformed(error, "its signature lacks a prefix of 100 bytes");
    if (messages->size == 0 || out->signature.size == 0)
        return assay_malformed(error, "its transcript or signature is missing");
    /* 0 or one bit, up to that of SM3. */
    if (!is_uint(hash, 0, 64) || (hash->value & (hash->value - 1)) != 0)
        return assay_malformed(error, "its signature names no known hash");
    out->slot = slot->value;
    out->hash = assay_spdm_base_hash(hash->value == 0 ? 1 : hash->value);
    return true;
}

/* DER back to back, with nothing after it. */
static bool read_chain(struct assay_unwrapper *u, struct assay_bytes der, struct assay_certs *out)
{
    size_t size = 0;

    if (!assay_certs_parse(u->arena, der, out, u->error))
        return false;
    for (size_t i = 0; i < out->count; i++)
        size += out->items[i]->der.size;
    return size == der.size || assay_malformed(u->error, "it holds more than DER certificates");
}

static bool add_signed(struct assay_unwrapper *u, const struct assay_cbor *signature,
                       const struct assay_cbor *certificates, struct assay_spdm_claimed *claimed)
{
    struct assay_spdm_transcript *transcript = ASSAY_NEW(u->arena, struct assay_spdm_transcript);
    struct assay_certs chain = {0};
    struct assay_bytes bytes, der;
    const struct assay_part *part = NULL;

    if (!read_signature(signature, claimed, &bytes, u->error))
        return false;
    bytes = ASSAY_JOIN(u->arena, bytes, claimed->signature);
    if (transcript == NULL || bytes.data == NULL)
        return assay_no_memory(u->error);
    if (!assay_spdm_parse(u->arena, bytes, transcript, u->error))
        return false;
    der = assay_cbor_bytes(assay_cbor_get(certificates, transcript->slot));
    if (der.data != NULL && !read_chain(u, der, &chain))
        return assay_fail_in(u->error, "the chain in slot %u", transcript->slot);
    part = assay_add_spdm_transcript(u, bytes, chain, claimed->hash);
    if (part == NULL)
        return false;
    claimed->subject = part->parsed;
    claimed->transcript = transcript;
    return assay_add_part(u, &assay_spdm_claimed_part, signature->encoded, claimed) != NULL;
}

/* A challenge's signature covers no block, and no signature covers the TDISP report. */
static void list_unsigned(struct token *token, const struct device *device,
                          const struct assay_spdm_claimed *claimed, bool is_signed)
{
    const struct assay_cbor *report = assay_cbor_get(device->claims, DAT_TDISP_REPORT);
    struct assay_arena *arena = token->u->arena;
    json_t *entry = NULL;

    if (is_signed && report == NULL)
        return;
    entry = list_device(token, device, "spdm");
    if (!is_signed)
        assay_spdm_describe_blocks(arena, claimed->blocks, claimed->block_count, entry);
    if (assay_cbor_get(device->claims, DAT_CHALLENGE) != NULL)
        assay_json_set(arena, entry, "challenge", json_string("not checked"));
    if (report != NULL)
        assay_json_set(arena, entry, "tdisp_report", assay_cbor_view(arena, report));
}

static bool read_spdm(struct token *token, const struct device *device)
{
    const struct assay_cbor *measurements = claim(device, DAT_MEASUREMENTS, DAT_MEASUREMENTS_00);
    const struct assay_cbor *certificates = claim(device, DAT_CERTIFICATES, DAT_CERTIFICATES_00);
    const struct assay_cbor *signature = assay_cbor_get_named(measurements, "signature");
    const struct assay_cbor *vca = assay_cbor_get(device->claims, DAT_VCA);
    struct assay_unwrapper *u = token->u;
    struct assay_spdm_claimed *claimed = ASSAY_NEW(u->arena, struct assay_spdm_claimed);

    if (claimed == NULL)
        return assay_no_memory(u->error);
    claimed->name = device->name;
    claimed->cose_wrapped = token->cose_wrapped;
    claimed->vca = assay_cbor_bytes(vca);
    if ((measurements == NULL) + (certificates == NULL) > (device->tagged ? 0 : 1))
        return assay_malformed(u->error, "its measurements or certificates are missing");
    if (certificates != NULL && !are_certificates(certificates))
        return assay_malformed(u->error, "its certificates are not bytes in slot 0, and in any of "
                                         "slots 1 to 7");
    if (vca != NULL && claimed->vca.data == NULL)
        return assay_malformed(u->error, "its VCA is not bytes");
    if (measurements != NULL && !read_blocks(u, measurements, claimed))
        return false;
    list_unsigned(token, device, claimed, signature != NULL);
    return signature == NULL || add_signed(u, signature, certificates, claimed);
}

static bool is_00_name(const char *name)
{
    static const char allowed[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";

    return strncmp(name, "dev-", 4) == 0 && name[4] != '\0' &&
           name[4 + strspn(name + 4, allowed)] == '\0';
}

static bool read_tagged(struct token *token, const struct device *device, uint64_t tag)
{
    if (token->nonce.size != DAT_NONCE_SIZE)
        return assay_malformed(token->u->error, "version -00 needs a token nonce of 64 bytes");
    if (!is_00_name(device->name))
        return assay_malformed(token->u->error, "its name is not \"dev-\" and letters or digits");
    if (tag == DAT_TAG_SPDM)
        return read_spdm(token, device);
    if (tag == DAT_TAG_LEGACY)
        return read_legacy(token, device);
    list_device(token, device, tag == DAT_TAG_CXL ? "cxl" : tag == DAT_TAG_CHI ? "chi" : "unknown");
    return true;
}

static bool read_device(struct token *token, const char *name, const struct assay_cbor *item)
{
    bool tagged = assay_cbor_is(item, ASSAY_CBOR_TAG);
    struct device device = {name, tagged ? assay_cbor_untag(item, item->value) : item, tagged};

    if (!assay_cbor_is(device.claims, ASSAY_CBOR_MAP))
        return assay_malformed(token->u->error, "its claims are not a map");
    if (tagged)
        return read_tagged(token, &device, item->value);
    if (item->indefinite)
        return assay_malformed(token->u->error, "it has an item of indefinite length");
    if (has_profile(item, DAT_SPDM_PROFILE))
        return read_spdm(token, &device);
    if (has_profile(item, DAT_LEGACY_PROFILE))
        return read_legacy(token, &device);
    if (assay_cbor_text(assay_cbor_get(item, DAT_EAT_PROFILE)).data == NULL)
        return assay_malformed(token->u->error, "it has neither a tag nor a profile");
    list_device(token, &device, "unknown");
    return true;
}

static bool read_token(struct token *token, const struct assay_cbor *claims)
{
    const struct assay_cbor *devices = assay_cbor_get(claims, DAT_SUBMODS);
    struct assay_unwrapper *u = token->u;
    size_t count = assay_cbor_count(devices);

    token->nonce = assay_cbor_bytes(assay_cbor_get(claims, DAT_NONCE));
    if (token->nonce.size < DAT_MIN_NONCE_SIZE || token->nonce.size > DAT_NONCE_SIZE)
        return assay_malformed(u->error, "its nonce is not 8 to 64 bytes");
    if (!assay_cbor_is(devices, ASSAY_CBOR_MAP) || count == 0 || count > ASSAY_MAX_PARTS)
        return assay_malformed(u->error, "it must list 1 to %d devices", ASSAY_MAX_PARTS);
    token->inventory = ASSAY_NEW(u->arena, struct assay_inventory);
    if (token->inventory == NULL)
        return assay_no_memory(u->error);
    token->inventory->devices = assay_json_own(u->arena, json_array());
    for (size_t i = 0; i < count; i++) {
        struct assay_bytes key = assay_cbor_text(assay_cbor_key_at(devices, i));
        const char *name = assay_printable(u->arena, key);

        if (key.data == NULL)
            return assay_malformed(u->error, "a device's name is not text");
        if (!read_device(token, name, assay_cbor_value_at(devices, i)))
            return assay_fail_in(u->error, "device \"%.100s\"", name);
    }
    return json_array_size(token->inventory->devices) == 0 ||
           assay_add_part(u, &assay_inventory_part, claims->encoded, token->inventory) != NULL;
}

static enum assay_match unwrap(struct assay_unwrapper *u, const struct assay_cbor *item)
{
    const struct assay_cbor *claims = assay_cbor_untag(item, ASSAY_TAG_UCCS);
    struct token token = {.u = u, .cose_wrapped = assay_looks_like_cose(item)};
    struct assay_cose cose;

    if (token.cose_wrapped && assay_cose_parse(u->arena, item, &cose, NULL) &&
        assay_find(cose.payload, ASSAY_LITERAL(DAT_PROFILE)).data != NULL)
        claims = assay_cbor_parse(u->arena, cose.payload, NULL);
    else if (claims == NULL)
        claims = item;
    if (!has_profile(claims, DAT_PROFILE))
        return ASSAY_NOT_MINE;
    return read_token(&token, claims) || assay_fail_in(u->error, "device token");
}

const struct assay_format assay_device_token_format = {.cbor = unwrap};
