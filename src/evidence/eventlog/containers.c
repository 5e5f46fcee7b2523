/* The containers of a Docker Compose file. */
#include <string.h>
#include <yaml.h>

#include "base/encoding.h"
#include "base/limits.h"
#include "base/reader.h"
#include "evidence/eventlog/compose.h"

enum {
    MAX_EVENTS = 20000, /* libyaml looks each alias up among all anchors */
    MAX_SERVICES = 256,
    MAX_IMAGE_NAME = 1024,
    MAX_STEPS = 200000, /* aliases can form circles, or be visited exponentially often */
};

struct reader {
    struct assay_arena *arena;
    yaml_document_t document;
    size_t steps;
};

/* One document of a bounded size, and no tag, under which Docker might read a key differently. */
static bool is_plain(yaml_parser_t *parser)
{
    size_t depth = 0, documents = 0;
    yaml_event_t event;

    for (size_t i = 0; i < MAX_EVENTS && yaml_parser_parse(parser, &event); i++) {
        const yaml_event_type_t type = event.type;
        const bool tagged = (type == YAML_SCALAR_EVENT && event.data.scalar.tag) ||
                            (type == YAML_SEQUENCE_START_EVENT && event.data.sequence_start.tag) ||
                            (type == YAML_MAPPING_START_EVENT && event.data.mapping_start.tag);

        yaml_event_delete(&event);
        documents += type == YAML_DOCUMENT_START_EVENT;
        depth += type == YAML_SEQUENCE_START_EVENT || type == YAML_MAPPING_START_EVENT;
        depth -= type == YAML_SEQUENCE_END_EVENT || type == YAML_MAPPING_END_EVENT;
        if (tagged || depth > ASSAY_MAX_NESTING)
            return false;
        if (type == YAML_STREAM_END_EVENT)
            return documents == 1;
    }
    return false;
}

/* With no `document`, this only asks whether the text is plain. */
static bool parse(struct assay_arena *arena, struct assay_bytes text, yaml_document_t *document)
{
    yaml_parser_t parser;

    if (!yaml_parser_initialize(&parser)) {
        arena->failed = true;
        return false;
    }
    yaml_parser_set_input_string(&parser, text.data, text.size);
    const bool parsed = document != NULL ? yaml_parser_load(&parser, document) : is_plain(&parser);
    arena->failed |= parser.error == YAML_MEMORY_ERROR;
    yaml_parser_delete(&parser);
    return parsed;
}

/* NULL once the steps are used up. */
static const yaml_node_t *node_at(struct reader *r, int index)
{
    return ++r->steps <= MAX_STEPS ? yaml_document_get_node(&r->document, index) : NULL;
}

static bool is(const yaml_node_t *node, yaml_node_type_t type)
{
    return node != NULL && node->type == type;
}

static struct assay_bytes text_of(const yaml_node_t *node)
{
    return is(node, YAML_SCALAR_NODE)
               ? assay_bytes(node->data.scalar.value, node->data.scalar.length)
               : ASSAY_NO_BYTES;
}

static const yaml_node_t *item_at(struct reader *r, const yaml_node_t *list, ptrdiff_t i)
{
    if (!is(list, YAML_SEQUENCE_NODE) ||
        i >= list->data.sequence.items.top - list->data.sequence.items.start)
        return NULL;
    return node_at(r, list->data.sequence.items.start[i]);
}

/* A map's own member, or else the first among the maps that it merges in with "<<". */
static const yaml_node_t *member(struct reader *r, const yaml_node_t *map, const char *key,
                                 unsigned depth)
{
    const yaml_node_t *merged = NULL, *found = NULL, *item;

    if (depth > ASSAY_MAX_NESTING)
        r->steps = MAX_STEPS;
    for (ptrdiff_t i = 0; depth > 0 && found == NULL && (item = item_at(r, map, i)) != NULL; i++)
        found = member(r, item, key, depth + 1);
    if (!is(map, YAML_MAPPING_NODE))
        return found;
    for (const yaml_node_pair_t *pair = map->data.mapping.pairs.start;
         pair < map->data.mapping.pairs.top && r->steps <= MAX_STEPS; pair++) {
        const struct assay_bytes name = text_of(node_at(r, pair->key));
        const yaml_node_t **slot = assay_equal(name, assay_string_bytes(key)) ? &found
                                   : assay_equal(name, ASSAY_LITERAL("<<"))   ? &merged
                                                                              : NULL;
        if (slot != NULL && *slot != NULL) /* Readers disagree on which of the two counts. */
            r->steps = MAX_STEPS;
        if (slot != NULL)
            *slot = node_at(r, pair->value);
    }
    return found != NULL || merged == NULL ? found : member(r, merged, key, depth + 1);
}

static void add_once(struct assay_arena *arena, json_t *list, struct assay_bytes text)
{
    const json_t *item = assay_json_own(arena, assay_json_string(text));

    for (size_t i = 0; i < json_array_size(list); i++)
        if (json_equal(json_array_get(list, i), item))
            return;
    assay_json_append(arena, list, json_deep_copy(item));
}

/* "name@sha256:HEX". With a variable anywhere in it, whoever sets that chooses the image. */
static bool has_digest(struct assay_bytes image)
{
    const struct assay_bytes mark = ASSAY_LITERAL("@sha256:");
    const struct assay_bytes digest = assay_slice_from(assay_find(image, mark), mark.size);
    const size_t digits = 2 * (size_t)ASSAY_SHA256_SIZE;

    return assay_find(image, ASSAY_LITERAL("$")).data == NULL && digest.size == digits &&
           strspn((const char *)digest.data, "0123456789abcdef") == digits; /* libyaml adds a NUL */
}

/* The path on the host, which the short form has before a colon. Absent if there is none. */
static struct assay_bytes source_of(struct reader *r, const yaml_node_t *volume)
{
    struct assay_bytes text = text_of(volume), source;

    if (is(volume, YAML_MAPPING_NODE))
        return text_of(member(r, volume, "source", 0));
    return assay_read_through(&text, ASSAY_LITERAL(":"), &source) ? source : ASSAY_NO_BYTES;
}

static bool holds_docker_socket(struct assay_bytes path)
{
    while (path.size > 1 && path.data[path.size - 1] == '/')
        path.size--;
    return assay_find(path, ASSAY_LITERAL("docker.sock")).data != NULL ||
           assay_equal(path, ASSAY_LITERAL("/")) || assay_equal(path, ASSAY_LITERAL("/run")) ||
           assay_equal(path, ASSAY_LITERAL("/var/run"));
}

static bool gets_docker_socket(struct reader *r, const yaml_node_t *service)
{
    const yaml_node_t *volumes = member(r, service, "volumes", 0), *volume;
    const yaml_node_t *asks = member(r, service, "use_api_socket", 0);

    for (ptrdiff_t i = 0; (volume = item_at(r, volumes, i)) != NULL; i++) {
        const struct assay_bytes source = source_of(r, volume), text = text_of(volume);

        r->steps += (source.size + text.size) / 64;
        /* The whole text too, since a variable's default value follows a colon. */
        if (holds_docker_socket(source) ||
            assay_find(text, ASSAY_LITERAL("docker.sock")).data != NULL)
            return true;
    }
    return asks != NULL && !assay_equal(text_of(asks), ASSAY_LITERAL("false"));
}

static bool read_service(struct reader *r, struct assay_bytes name, const yaml_node_t *service,
                         struct assay_containers *out)
{
    struct assay_bytes image = text_of(member(r, service, "image", 0));
    const bool is_built = member(r, service, "build", 0) != NULL;

    if (name.size == 0 || name.size > MAX_IMAGE_NAME || assay_equal(name, ASSAY_LITERAL("<<")) ||
        member(r, service, "extends", 0) != NULL || image.size > MAX_IMAGE_NAME ||
        (image.size == 0 && !is_built))
        return false;
    if (is_built)
        image = assay_string_bytes(
            assay_format(r->arena, "built for %.*s", (int)name.size, (const char *)name.data));
    add_once(r->arena, out->images, image);
    if (is_built || !has_digest(image))
        add_once(r->arena, out->unpinned, image);
    if (gets_docker_socket(r, service))
        add_once(r->arena, out->with_docker_socket, name);
    return true;
}

static bool read_services(struct reader *r, struct assay_containers *out)
{
    const yaml_node_t *root = yaml_document_get_root_node(&r->document);
    const yaml_node_t *services = member(r, root, "services", 0);

    if (!is(services, YAML_MAPPING_NODE) || member(r, root, "include", 0) != NULL ||
        services->data.mapping.pairs.top - services->data.mapping.pairs.start > MAX_SERVICES)
        return false;
    for (const yaml_node_pair_t *pair = services->data.mapping.pairs.start;
         pair < services->data.mapping.pairs.top; pair++)
        if (!read_service(r, text_of(node_at(r, pair->key)), node_at(r, pair->value), out))
            return false;
    return r->steps < MAX_STEPS;
}

bool assay_list_containers(struct assay_arena *arena, struct assay_bytes yaml,
                           struct assay_containers *out)
{
    struct reader r = {.arena = arena};

    *out = (struct assay_containers){assay_json_own(arena, json_array()),
                                     assay_json_own(arena, json_array()),
                                     assay_json_own(arena, json_array())};
    if (yaml.size == 0 || !parse(arena, yaml, NULL) || !parse(arena, yaml, &r.document))
        return false;
    const bool listed = read_services(&r, out);
    yaml_document_delete(&r.document);
    return listed;
}
