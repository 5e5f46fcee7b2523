#include "evidence/nvidia/rim.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/encoding.h"
#include "base/error.h"
#include "base/text.h"
#include "crypto/cache.h"
#include "evidence/nvidia/xml.h"

enum {
    XML_BYTES_A_MICROSECOND = 10
};

struct parser {
    struct assay_arena *arena;
    assay_error *error;
    struct assay_nvidia_rim *rim;
    struct assay_rim_value **last_value;
    bool seen[ASSAY_RIM_INDEX_COUNT];
};

static bool read_number(const xmlNode *element, const char *space, const char *name, uint64_t *out)
{
    const char *text = assay_xml_attribute(element, space, name);
    size_t digits = text == NULL ? 0 : strspn(text, "0123456789");

    if (digits == 0 || digits > 18 || text[digits] != '\0')
        return false;
    *out = strtoull(text, NULL, 10);
    return true;
}

static bool read_value(struct parser *p, const xmlNode *resource, unsigned index)
{
    uint64_t count = 0, size = 0;

    if (!read_number(resource, NULL, "alternatives", &count) || count == 0 ||
        count > ASSAY_RIM_MAX_ALTERNATIVES || !read_number(resource, NULL, "size", &size) ||
        size == 0)
        return assay_malformed(p->error, "index %u has a bad size or count of values", index);
    struct assay_rim_value *value =
        assay_alloc(p->arena, 1, sizeof(*value) + (size_t)count * sizeof(value->alternatives[0]));
    if (value == NULL)
        return assay_no_memory(p->error);
    value->index = index;
    for (; value->count < count; value->count++) {
        char name[32];

        (void)snprintf(name, sizeof(name), "Hash%zu", value->count);
        const char *hex = assay_xml_attribute(resource, ASSAY_RIM_HASHES, name);
        if (hex != NULL)
            value->alternatives[value->count] = assay_from_hex(p->arena, assay_string_bytes(hex));
        if (value->alternatives[value->count].size != size)
            return assay_malformed(p->error, "index %u lacks a %s of the stated size", index, name);
    }
    *p->last_value = value;
    p->last_value = &value->next;
    return true;
}

static bool read_minimum(struct parser *p, const xmlNode *resource, unsigned field)
{
    struct assay_rim_minimum *minimum = ASSAY_NEW(p->arena, struct assay_rim_minimum);

    if (minimum == NULL)
        return assay_no_memory(p->error);
    if (!read_number(resource, ASSAY_RIM_OPAQUE, "minSvn", &minimum->svn))
        return assay_malformed(p->error, "its resource for opaque field %u has no minSvn", field);
    minimum->field = field;
    minimum->next = p->rim->minimums;
    p->rim->minimums = minimum;
    return true;
}

static bool read_resource(struct parser *p, const xmlNode *resource)
{
    bool active = assay_xml_attribute_is(resource, "active", "True");
    uint64_t index = 0;

    if (!read_number(resource, NULL, "index", &index) ||
        (!active && !assay_xml_attribute_is(resource, "active", "False")) ||
        assay_xml_significant(resource->children) != NULL)
        return assay_malformed(p->error, "a Resource has contents, or a bad index or active flag");
    if (index >= ASSAY_RIM_FIRST_OPAQUE_INDEX && index <= ASSAY_RIM_FIRST_OPAQUE_INDEX + UINT16_MAX)
        return !active || read_minimum(p, resource, (unsigned)index - ASSAY_RIM_FIRST_OPAQUE_INDEX);
    if (index >= ASSAY_RIM_INDEX_COUNT || !assay_xml_attribute_is(resource, "type", "Measurement"))
        return assay_malformed(p->error, "a Resource does not describe an SPDM measurement");
    if (p->seen[index])
        return assay_malformed(p->error, "it has index %u twice", (unsigned)index);
    p->seen[index] = true;
    return !active || read_value(p, resource, (unsigned)index);
}

static bool read_payload(struct parser *p, const xmlNode *cursor)
{
    while (assay_xml_significant(cursor) != NULL) {
        const xmlNode *resource = assay_xml_take(&cursor, ASSAY_RIM_SWID, "Resource");

        if (resource == NULL)
            return assay_malformed(p->error, "its Payload holds more than Resource elements");
        if (!read_resource(p, resource))
            return false;
    }
    return p->rim->values != NULL || assay_malformed(p->error, "it has no active measurement");
}

static bool read_label(struct parser *p, const xmlNode *meta, const char *name, const char **out)
{
    const char *text = assay_xml_attribute(meta, NULL, name);

    if (text == NULL)
        return assay_malformed(p->error, "its Meta has no %s", name);
    *out = assay_printable(p->arena, assay_string_bytes(text));
    return true;
}

static const xmlNode *take_empty(const xmlNode **cursor, const char *name)
{
    const xmlNode *element = assay_xml_take(cursor, ASSAY_RIM_SWID, name);

    return element != NULL && assay_xml_significant(element->children) == NULL ? element : NULL;
}

/* Every node has one place, so there is nowhere to hide a second Payload or Signature. */
static bool read_document(struct parser *p, const xmlDoc *document)
{
    const xmlNode *top = document->children;
    const xmlNode *root = assay_xml_take(&top, ASSAY_RIM_SWID, "SoftwareIdentity");

    if (root == NULL || assay_xml_significant(top) != NULL)
        return assay_malformed(p->error, "it is not one SoftwareIdentity and nothing else");
    const xmlNode *cursor = root->children;
    const xmlNode *entity = take_empty(&cursor, "Entity");
    const xmlNode *meta = take_empty(&cursor, "Meta");
    const xmlNode *payload = assay_xml_take(&cursor, ASSAY_RIM_SWID, "Payload");
    const xmlNode *signature = assay_xml_take(&cursor, ASSAY_XMLDSIG, "Signature");
    if (entity == NULL || meta == NULL || payload == NULL || signature == NULL ||
        assay_xml_significant(cursor) != NULL)
        return assay_malformed(p->error, "it must hold one Entity, one Meta, one Payload and one "
                                         "Signature, in this order, and nothing else");
    return read_payload(p, payload->children) &&
           read_label(p, meta, "colloquialVersion", &p->rim->version) &&
           read_label(p, meta, "product", &p->rim->product) &&
           read_label(p, meta, "edition", &p->rim->edition) &&
           assay_xml_signature_read(p->arena, signature, &p->rim->signature, p->error);
}

static const void *make_rim(struct assay_arena *arena, struct assay_bytes text, assay_error *error)
{
    struct assay_nvidia_rim *rim = ASSAY_NEW(arena, struct assay_nvidia_rim);
    assay_error flaw = {0};

    if (rim == NULL || !assay_spend(&arena->effort, text.size / XML_BYTES_A_MICROSECOND)) {
        (void)assay_no_memory(error);
        return NULL;
    }
    xmlDoc *document = assay_xml_parse(text, error);
    if (document == NULL) {
        assay_error_prefix(error, "NVIDIA RIM");
        return NULL;
    }
    struct parser p = {.arena = arena, .error = &flaw, .rim = rim, .last_value = &rim->values};
    if (!read_document(&p, document))
        *rim = (struct assay_nvidia_rim){.flaw = assay_format(arena, "%s", flaw.message)};
    xmlFreeDoc(document);
    return rim;
}

bool assay_looks_like_rim(struct assay_bytes text)
{
    return assay_starts_with(text, ASSAY_LITERAL("<")) &&
           assay_find(text, ASSAY_LITERAL("SoftwareIdentity")).data != NULL;
}

const struct assay_nvidia_rim *assay_nvidia_rim_parse(struct assay_arena *arena,
                                                      struct assay_bytes text, assay_error *error)
{
    static const struct assay_cached_type type = {.make = make_rim};

    return assay_cached(arena, &type, text, error);
}
