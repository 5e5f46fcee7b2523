#include "evidence/nvidia/xml_signature.h"

#include "base/encoding.h"
#include "base/error.h"
#include "base/limits.h"
#include "crypto/signature.h"
#include "evidence/nvidia/xml.h"

static const xmlNode *take(const xmlNode **cursor, const char *name)
{
    return assay_xml_take(cursor, ASSAY_XMLDSIG, name);
}

/* Takes an element and points `inside` at its contents. */
static bool enter(const xmlNode **cursor, const char *name, const xmlNode **inside)
{
    const xmlNode *element = take(cursor, name);

    *inside = element == NULL ? NULL : element->children;
    return element != NULL;
}

static bool at_end(const xmlNode *cursor)
{
    return assay_xml_significant(cursor) == NULL;
}

static bool take_algorithm(const xmlNode **cursor, const char *name, const char *algorithm,
                           assay_error *error)
{
    const xmlNode *element = take(cursor, name);

    if (assay_xml_attribute_is(element, "Algorithm", algorithm) && at_end(element->children))
        return true;
    return assay_malformed(error, "its signature lacks the %s %s", name, algorithm);
}

static struct assay_bytes take_base64(struct assay_arena *arena, const xmlNode **cursor,
                                      const char *name)
{
    const char *text = assay_xml_text(take(cursor, name));

    return text == NULL ? ASSAY_NO_BYTES : assay_from_base64(arena, assay_string_bytes(text));
}

static bool read_reference(struct assay_arena *arena, const xmlNode *cursor,
                           struct assay_bytes *digest, assay_error *error)
{
    const xmlNode *transforms = NULL;

    if (!enter(&cursor, "Transforms", &transforms))
        return assay_malformed(error, "its signature has no Transforms");
    if (!take_algorithm(&transforms, "Transform", ASSAY_XMLDSIG_ENVELOPED, error) ||
        !take_algorithm(&transforms, "Transform", ASSAY_XMLDSIG_C14N, error) ||
        !take_algorithm(&cursor, "DigestMethod", ASSAY_XMLDSIG_SHA384, error))
        return false;
    *digest = take_base64(arena, &cursor, "DigestValue");
    if (digest->size != ASSAY_SHA384_SIZE || !at_end(transforms) || !at_end(cursor))
        return assay_malformed(error,
                               "its signature's Reference is not two transforms and a digest");
    return true;
}

static bool read_signed_info(struct assay_arena *arena, const xmlNode *cursor,
                             struct assay_bytes *digest, assay_error *error)
{
    if (!take_algorithm(&cursor, "CanonicalizationMethod", ASSAY_XMLDSIG_C14N, error) ||
        !take_algorithm(&cursor, "SignatureMethod", ASSAY_XMLDSIG_ECDSA_SHA384, error))
        return false;
    const xmlNode *reference = take(&cursor, "Reference");
    if (!assay_xml_attribute_is(reference, "URI", "") || !at_end(cursor))
        return assay_malformed(error, "its signature must have one Reference, with URI=\"\"");
    return read_reference(arena, reference->children, digest, error);
}

static bool read_key_info(struct assay_arena *arena, const xmlNode *cursor, struct assay_certs *out,
                          assay_error *error)
{
    const xmlNode *certs = NULL;

    if (!enter(&cursor, "X509Data", &certs) || !at_end(cursor))
        return assay_malformed(error, "its signature's KeyInfo is not one X509Data");
    do {
        struct assay_bytes der = take_base64(arena, &certs, "X509Certificate");

        if (der.data == NULL || out->count == ASSAY_MAX_CHAIN_LENGTH)
            return assay_malformed(error, "its signature's X509Data is not 1 to %d certificates",
                                   ASSAY_MAX_CHAIN_LENGTH);
        const struct assay_cert *cert = assay_cert_parse(arena, der, error);
        if (cert == NULL)
            return false;
        assay_certs_append(arena, out, cert);
    } while (!at_end(certs));
    return out->count != 0 || assay_no_memory(error);
}

bool assay_xml_signature_read(struct assay_arena *arena, const xmlNode *element,
                              struct assay_xml_signature *out, assay_error *error)
{
    const xmlNode *cursor = element->children, *key_info = NULL;
    const xmlNode *signed_info = take(&cursor, "SignedInfo");
    struct assay_bytes digest = ASSAY_NO_BYTES;

    *out = (struct assay_xml_signature){.value = take_base64(arena, &cursor, "SignatureValue")};
    if (signed_info == NULL || out->value.size != 2 * ASSAY_SHA384_SIZE ||
        !enter(&cursor, "KeyInfo", &key_info) || !at_end(cursor))
        return assay_malformed(error, "its Signature must hold SignedInfo, a SignatureValue of 96 "
                                      "bytes and KeyInfo, and nothing else");
    if (!read_signed_info(arena, signed_info->children, &digest, error) ||
        !read_key_info(arena, key_info, &out->certs, error))
        return false;

    struct assay_arena scratch = {0};
    struct assay_bytes document = assay_xml_canonical_without(&scratch, element);
    out->digest_matches = assay_equal(digest, ASSAY_DIGEST(&scratch, ASSAY_SHA384, document));
    arena->failed |= scratch.failed;
    assay_arena_release(&scratch);
    out->signed_info = assay_xml_canonical_of(arena, signed_info);
    return out->signed_info.data != NULL || assay_malformed(error, "it has no canonical form");
}

bool assay_xml_signature_valid(struct assay_arena *arena,
                               const struct assay_xml_signature *signature)
{
    return signature->digest_matches &&
           assay_signature_valid_cached(arena, signature->certs.items[0]->key, ASSAY_ES384,
                                        signature->signed_info, signature->value);
}
