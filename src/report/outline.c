#include "base/text.h"
#include "report/ear.h"
#include "report/event_listing.h"
#include "report/text.h"

enum {
    STEP = 2
};

static bool has_inner_parts(const json_t *value)
{
    const json_t *first = json_array_get(value, 0);

    return json_object_size(value) > 0 || json_is_object(first) || json_string_length(first) > 32;
}

static void write_entry(struct assay_writer *out, struct assay_arena *arena, const char *name,
                        json_t *value, size_t indent)
{
    size_t index;
    json_t *item;

    assay_write_fill(out, ' ', indent);
    assay_write_format(out, "%s:", assay_printable(arena, assay_string_bytes(name)));
    if (!has_inner_parts(value)) {
        assay_write_format(out, " %s\n", assay_json_shown(arena, value));
        return;
    }
    assay_write_string(out, "\n");
    assay_write_outline(out, arena, value, indent + STEP);
    json_array_foreach (value, index, item)
        write_entry(out, arena, assay_format(arena, "%zu", index), item, indent + STEP);
}

void assay_write_outline(struct assay_writer *out, struct assay_arena *arena, json_t *object,
                         size_t indent)
{
    const char *name;
    json_t *value;

    json_object_foreach (object, name, value)
        write_entry(out, arena, name, value, indent);
}

void assay_write_inspection_text(struct assay_writer *out, struct assay_arena *arena,
                                 const struct assay_result *result)
{
    json_t *claims = assay_inspection_claims(arena, result);
    struct assay_writer events = {0};

    assay_extract_event_listings(&events, arena, claims);
    assay_write_format(out, "NOT VERIFIED  %s\n\n", result->summary);
    assay_write_outline(out, arena, claims, 0);
    assay_write(out, assay_writer_keep(&events, arena));
}
