#include "evidence/nvidia/xml.h"

#include <pthread.h>
#include <string.h>

#include <libxml/c14n.h>
#include <libxml/parser.h>

#include "base/error.h"
#include "base/reader.h"
#include "base/text.h"
#include "base/writer.h"

/*
 * Several times what a RIM needs. libxml2 takes quadratic time over the attributes of a tag, and
 * for each tag over the namespaces.
 */
enum {
    MAX_SIZE = 256 << 10,
    MAX_TAG_SIZE = 8 << 10,
    MAX_TAGS = 1024,
    MAX_ATTRIBUTES = 64,
    MAX_NAMESPACES = 24,
};

/* libxml2 prints its errors unless the thread has a handler. */
struct handler {
    xmlStructuredErrorFunc function;
    void *context;
};

static void ignore_error(void *context, xmlErrorPtr error)
{
    (void)context, (void)error;
}

static struct handler silence(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    (void)pthread_once(&once, xmlInitParser);
    struct handler before = {xmlStructuredError, xmlStructuredErrorContext};
    xmlSetStructuredErrorFunc(NULL, ignore_error);
    return before;
}

static void restore(struct handler handler)
{
    xmlResetLastError();
    xmlSetStructuredErrorFunc(handler.context, handler.function);
}

static size_t count_of(struct assay_bytes text, struct assay_bytes word)
{
    size_t count = 0;

    for (; (text = assay_find(text, word)).data != NULL; text = assay_slice_from(text, 1))
        count++;
    return count;
}

static bool is_safe_to_parse(struct assay_bytes text, assay_error *error)
{
    struct assay_bytes rest = text, tag;

    if (text.size > MAX_SIZE)
        return assay_malformed(error, "it is larger than %d KiB", MAX_SIZE >> 10);
    if (!assay_starts_with(text, ASSAY_LITERAL("<")) || memchr(text.data, 0, text.size) != NULL)
        return assay_malformed(error, "it is not XML in UTF-8");
    if (assay_find(text, ASSAY_LITERAL("<!DOCTYPE")).data != NULL)
        return assay_malformed(error, "it has a DOCTYPE, which is not allowed");
    while (assay_read_until(&rest, '<', &tag)) {
        if (tag.size > MAX_TAG_SIZE)
            return assay_malformed(error, "a tag or text is over %d KiB", MAX_TAG_SIZE >> 10);
        if (count_of(tag, ASSAY_LITERAL("=")) > MAX_ATTRIBUTES)
            return assay_malformed(error, "a tag has over %d attributes", MAX_ATTRIBUTES);
    }
    if (count_of(text, ASSAY_LITERAL("<")) > MAX_TAGS)
        return assay_malformed(error, "it has over %d tags", MAX_TAGS);
    if (count_of(text, ASSAY_LITERAL("xmlns")) > MAX_NAMESPACES)
        return assay_malformed(error, "it declares over %d namespaces", MAX_NAMESPACES);
    return true;
}

xmlDoc *assay_xml_parse(struct assay_bytes text, assay_error *error)
{
    if (!is_safe_to_parse(text, error))
        return NULL;
    struct handler before = silence();
    xmlParserCtxt *parser = xmlNewParserCtxt();
    /* It takes such text for UTF-8. Naming that starts a converter, which can crash without memory.
     */
    xmlDoc *document = parser == NULL
                           ? NULL
                           : xmlCtxtReadMemory(parser, (const char *)text.data, (int)text.size,
                                               NULL, NULL, XML_PARSE_NONET | XML_PARSE_IGNORE_ENC);

    if (document == NULL || !parser->nsWellFormed || document->intSubset != NULL) {
        assay_error_set(error, ASSAY_ERR_MALFORMED, "its XML is not well formed at line %d",
                        parser == NULL ? 0 : parser->lastError.line);
        xmlFreeDoc(document);
        document = NULL;
    }
    xmlFreeParserCtxt(parser);
    restore(before);
    return document;
}

static bool is_named(const xmlNs *ns, const xmlChar *found, const char *space, const char *name)
{
    return xmlStrEqual(found, (const xmlChar *)name) &&
           xmlStrEqual(ns == NULL ? NULL : ns->href, (const xmlChar *)space);
}

static bool is_element(const xmlNode *node, const char *space, const char *name)
{
    return node != NULL && node->type == XML_ELEMENT_NODE &&
           is_named(node->ns, node->name, space, name);
}

const xmlNode *assay_xml_significant(const xmlNode *node)
{
    while (node != NULL && (node->type == XML_COMMENT_NODE ||
                            (node->type == XML_TEXT_NODE && xmlIsBlankNode(node))))
        node = node->next;
    return node;
}

const xmlNode *assay_xml_take(const xmlNode **cursor, const char *space, const char *name)
{
    const xmlNode *node = assay_xml_significant(*cursor);

    if (!is_element(node, space, name))
        return NULL;
    *cursor = node->next;
    return node;
}

static const char *only_text(const xmlNode *first)
{
    return first != NULL && first->type == XML_TEXT_NODE && first->next == NULL
               ? (const char *)first->content
               : NULL;
}

const char *assay_xml_attribute(const xmlNode *element, const char *space, const char *name)
{
    for (const xmlAttr *attribute = element->properties; attribute != NULL;
         attribute = attribute->next) {
        if (is_named(attribute->ns, attribute->name, space, name))
            return only_text(attribute->children);
    }
    return NULL;
}

bool assay_xml_attribute_is(const xmlNode *element, const char *name, const char *value)
{
    const char *text = element == NULL ? NULL : assay_xml_attribute(element, NULL, name);

    return assay_equal(assay_string_bytes(text), assay_string_bytes(value));
}

const char *assay_xml_text(const xmlNode *element)
{
    return element == NULL ? NULL : only_text(element->children);
}

struct selection {
    const xmlNode *element;
    bool inside;
};

static int is_selected(void *context, xmlNodePtr node, xmlNodePtr parent)
{
    const struct selection *selection = context;
    const xmlNode *at = node == NULL || node->type == XML_NAMESPACE_DECL ? parent : node;

    while (at != NULL && at != selection->element)
        at = at->parent;
    return (at != NULL) == selection->inside;
}

static int append(void *writer, const char *data, int size)
{
    assay_write(writer, assay_bytes(data, (size_t)size));
    return size;
}

static struct assay_bytes canonical(struct assay_arena *arena, struct selection selection)
{
    struct assay_writer out = {0};
    struct handler before = silence();
    xmlOutputBuffer *buffer = xmlOutputBufferCreateIO(append, NULL, &out, NULL);
    bool written = buffer != NULL && xmlC14NExecute(selection.element->doc, is_selected, &selection,
                                                    XML_C14N_1_1, NULL, 0, buffer) >= 0;

    written &= xmlOutputBufferClose(buffer) >= 0;
    restore(before);
    if (written)
        return assay_writer_keep(&out, arena);
    assay_writer_discard(&out);
    return ASSAY_NO_BYTES;
}

struct assay_bytes assay_xml_canonical_without(struct assay_arena *arena, const xmlNode *element)
{
    return canonical(arena, (struct selection){element, false});
}

struct assay_bytes assay_xml_canonical_of(struct assay_arena *arena, const xmlNode *element)
{
    return canonical(arena, (struct selection){element, true});
}
