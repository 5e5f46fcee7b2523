/* XML through libxml2, with no DTD, entity, network access or output of its own. */
#ifndef ASSAY_EVIDENCE_NVIDIA_XML_H
#define ASSAY_EVIDENCE_NVIDIA_XML_H

#include <libxml/tree.h>

#include "base/arena.h"

/* `text` is UTF-8, whatever it declares. Free the result with xmlFreeDoc. */
ASSAY_MUST_USE xmlDoc *assay_xml_parse(struct assay_bytes text, assay_error *error);

/* `node` or the first sibling after it that is neither white space nor a comment; else NULL. */
const xmlNode *assay_xml_significant(const xmlNode *node);

/* The element at the cursor, which then moves on; NULL if anything else is there. */
const xmlNode *assay_xml_take(const xmlNode **cursor, const char *space, const char *name);

/* These lend from the document, and give NULL unless the value is one plain run of text. */
const char *assay_xml_attribute(const xmlNode *element, const char *space, const char *name);
const char *assay_xml_text(const xmlNode *element);

/* For an attribute without a namespace. `element` may be NULL. */
bool assay_xml_attribute_is(const xmlNode *element, const char *name, const char *value);

/* Canonical XML 1.1, without comments, of the whole document less one element, or of it alone. */
struct assay_bytes assay_xml_canonical_without(struct assay_arena *arena, const xmlNode *element);
struct assay_bytes assay_xml_canonical_of(struct assay_arena *arena, const xmlNode *element);

#endif
