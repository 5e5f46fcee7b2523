/* dstack's log: the firmware's events and then its own runtime events, as JSON. */
#include "base/encoding.h"
#include "base/error.h"
#include "base/writer.h"
#include "evidence/eventlog/payload.h"

enum {
    RUNTIME_RTMR = 3
};

/* The guest's own file has only a name and a payload in base64. */
static bool is_short_form(const json_t *entry)
{
    return json_object_get(entry, "imr") == NULL &&
           json_is_string(json_object_get(entry, "event")) &&
           json_is_string(json_object_get(entry, "payload"));
}

bool assay_is_dstack_entry(const json_t *entry)
{
    return is_short_form(entry) ||
           (json_object_get(entry, "imr") != NULL && json_object_get(entry, "event_type") != NULL);
}

/* A missing member is empty; a damaged one is absent. */
static struct assay_bytes hex_member(struct assay_arena *arena, const json_t *entry,
                                     const char *key)
{
    const json_t *value = json_object_get(entry, key);

    if (value == NULL || (json_is_string(value) && json_string_length(value) == 0))
        return ASSAY_LITERAL("");
    return assay_json_from_hex(arena, entry, key);
}

/* RFC 8785, which differs from jansson's output only in the case of "\u001f". */
static struct assay_bytes canonical_text(struct assay_arena *arena, const struct assay_event *event)
{
    static const char short_escapes[0x60] = {
        ['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n',  ['\f'] = 'f',
        ['\r'] = 'r', ['"'] = '"',  ['\\'] = '\\',
    };
    struct assay_writer out = {0};

    assay_write_string(&out, "{\"name\":\"");
    for (size_t i = 0; i < event->name.size; i++) {
        uint8_t c = event->name.data[i];

        if (c < sizeof(short_escapes) && short_escapes[c] != 0)
            assay_write_format(&out, "\\%c", short_escapes[c]);
        else if (c < ' ')
            assay_write_format(&out, "\\u%04x", c);
        else
            assay_write_fill(&out, c, 1);
    }
    assay_write_format(&out, "\",\"payload\":\"%s\",\"type\":%u}", assay_hex(arena, event->payload),
                       ASSAY_EV_DSTACK);
    return assay_writer_keep(&out, arena);
}

/* The digest is always computed here. One that the log states can only contradict it. */
static bool prove_runtime_event(struct assay_arena *arena, const json_t *entry,
                                struct assay_event *event, assay_error *error)
{
    const json_t *version = json_object_get(entry, "version");
    struct assay_bytes digest;
    bool sound;

    event->name = assay_json_bytes(json_object_get(entry, "event"));
    if (event->name.data == NULL)
        return assay_malformed(error, "a runtime event has no name");
    if (version == NULL || json_integer_value(version) == 1) {
        digest = ASSAY_DIGEST(arena, ASSAY_SHA384, ASSAY_LITERAL("\x01\x00\x00\x08:"), event->name,
                              ASSAY_LITERAL(":"), event->payload);
        /* With a colon, the same bytes would split into another name and payload. */
        sound = assay_find(event->name, ASSAY_LITERAL(":")).data == NULL;
    } else if (json_integer_value(version) == 2) {
        struct assay_bytes text = canonical_text(arena, event);

        digest = ASSAY_DIGEST(arena, ASSAY_SHA384, text);
        sound = json_object_get(entry, "preimage") == NULL ||
                assay_equal(hex_member(arena, entry, "preimage"), text);
    } else {
        return assay_malformed(error, "\"version\" must be 1 or 2");
    }
    if (event->digest.size == 0)
        event->digest = digest;
    if (sound && event->index == RUNTIME_RTMR && assay_equal(event->digest, digest)) {
        event->proof = ASSAY_EVENT_PROVEN;
        event->measured = event->content = event->payload;
    }
    return true;
}

static bool read_fields(struct assay_arena *arena, const json_t *entry, struct assay_event *event,
                        assay_error *error)
{
    uint64_t index = RUNTIME_RTMR, type = ASSAY_EV_DSTACK;

    if (is_short_form(entry)) {
        struct assay_bytes text = assay_json_bytes(json_object_get(entry, "payload"));

        event->payload = text.size == 0 ? text : assay_from_base64(arena, text);
    } else {
        if (!assay_json_uint(json_object_get(entry, "imr"), ASSAY_LOG_RTMRS - 1, &index))
            return assay_malformed(error, "\"imr\" must be 0 to 3");
        if (!assay_json_uint(json_object_get(entry, "event_type"), UINT32_MAX, &type))
            return assay_malformed(error, "\"event_type\" must be a number of 32 bits");
        event->payload = hex_member(arena, entry, "event_payload");
    }
    event->index = (unsigned)index;
    event->type = (uint32_t)type;
    event->digest = hex_member(arena, entry, "digest");
    if (event->payload.data == NULL || event->digest.data == NULL)
        return assay_malformed(error, "its payload or digest cannot be decoded");
    return true;
}

static bool read_event(struct assay_arena *arena, const json_t *entry, struct assay_event *event,
                       assay_error *error)
{
    /* Any other event in RTMR3 could be a runtime event in disguise, and stays contradicted. */
    event->proof = ASSAY_EVENT_CONTRADICTED;
    if (!read_fields(arena, entry, event, error))
        return false;
    if (event->type == ASSAY_EV_DSTACK && !prove_runtime_event(arena, entry, event, error))
        return false;
    if (event->digest.size != ASSAY_SHA384_SIZE)
        return assay_malformed(error, "its digest has %zu bytes, not 48", event->digest.size);
    if (event->type != ASSAY_EV_DSTACK && event->index != RUNTIME_RTMR)
        assay_event_prove(ASSAY_SHA384, event);
    return true;
}

const struct assay_log *assay_dstack_log_parse(struct assay_arena *arena, const json_t *entries,
                                               assay_error *error)
{
    struct assay_log *log = ASSAY_NEW(arena, struct assay_log);
    struct assay_event *events = assay_alloc(arena, json_array_size(entries) + 1, sizeof(*events));

    if (log == NULL || events == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    *log = (struct assay_log){
        .format = "dstack", .rtmrs = true, .banks = 1U << ASSAY_SHA384, .events = events};
    for (size_t i = 0; i < json_array_size(entries); i++) {
        struct assay_event *event = &events[log->count];

        *event = (struct assay_event){.number = i + 1};
        if (!read_event(arena, json_array_get(entries, i), event, error)) {
            assay_error_prefix(error, "dstack event log: event %zu", i + 1);
            return NULL;
        }
        log->count += event->type != ASSAY_EV_NO_ACTION;
    }
    return log;
}
