/* Reading JSON. Syntax is left to jansson, which has no limits like ours, so we count first. */
#include <string.h>

#include "base/error.h"
#include "base/limits.h"
#include "base/writer.h"
#include "codec/json.h"

enum {
    VALUE_WEIGHT = 128, /* roughly what jansson allocates for a value */
};

/* Where the string that opens at `at` closes, or the size of the text if it never does. */
static size_t closing_quote(struct assay_bytes text, size_t at)
{
    for (const uint8_t *quote; (quote = memchr(text.data + at + 1, '"', text.size - at - 1));) {
        size_t backslashes = 0;

        at = (size_t)(quote - text.data);
        while (text.data[at - 1 - backslashes] == '\\')
            backslashes++;
        if (backslashes % 2 == 0)
            return at;
    }
    return text.size;
}

static bool is_within_limits(struct assay_bytes text, size_t *values, assay_error *error)
{
    size_t depth = 0;

    for (size_t i = 0; i < text.size && depth <= ASSAY_MAX_NESTING; i++) {
        uint8_t c = text.data[i];

        if (c == '"') {
            i = closing_quote(text, i);
        } else if (c == '[' || c == '{' || c == ',') {
            depth += c != ',';
            ++*values;
        } else if ((c == ']' || c == '}') && depth > 0) {
            depth--;
        }
    }
    if (depth > ASSAY_MAX_NESTING)
        return assay_malformed(error, "JSON is nested more than %d deep", ASSAY_MAX_NESTING);
    return *values <= ASSAY_MAX_VALUES ||
           assay_malformed(error, "JSON has more than %d values", ASSAY_MAX_VALUES);
}

json_t *assay_json_parse(struct assay_arena *arena, struct assay_bytes text, assay_error *error)
{
    const size_t flags = JSON_REJECT_DUPLICATES | JSON_DECODE_ANY | JSON_ALLOW_NUL;
    json_error_t problem = {0};
    json_t *json = NULL;
    size_t values = 0;

    if (!is_within_limits(text, &values, error))
        return NULL;
    if (assay_reserve(arena, values * VALUE_WEIGHT + text.size))
        json = json_loadb(text.size > 0 ? (const char *)text.data : "", text.size, flags, &problem);
    if (json == NULL && problem.text[0] != 0 &&
        json_error_code(&problem) != json_error_out_of_memory) {
        (void)assay_malformed(error, "bad JSON in line %d: %s", problem.line, problem.text);
        return NULL;
    }
    arena->size += values * VALUE_WEIGHT;
    if ((json = assay_json_own(arena, json)) == NULL)
        (void)assay_no_memory(error);
    return json;
}

struct assay_bytes assay_json_quote_wide_numbers(struct assay_arena *arena, struct assay_bytes text)
{
    const size_t fewest_digits = 19;
    struct assay_writer out = {0};
    size_t written = 0, digits = 0;

    for (size_t i = 0; i < text.size; i++) {
        const uint8_t c = text.data[i];
        if (c >= '0' && c <= '9') {
            digits++;
            continue;
        }
        if (digits >= fewest_digits) {
            assay_write(&out, assay_slice(text, written, i - digits - written));
            assay_write_format(&out, "\"%.*s\"", (int)digits, (const char *)text.data + i - digits);
            written = i;
        }
        digits = 0;
        if (c == '"')
            i = closing_quote(text, i);
    }
    if (written == 0)
        return ASSAY_NO_BYTES;
    assay_write(&out, assay_slice_from(text, written));
    return assay_writer_keep(&out, arena);
}
