/*
 * JSON through jansson, with our limits. All values belong to an arena: never call json_decref on
 * what these return. The getters take NULL and wrong types, and then give NULL or absent.
 */
#ifndef ASSAY_CODEC_JSON_H
#define ASSAY_CODEC_JSON_H

#include <jansson.h>

#include "base/arena.h"

/* Refuses duplicate keys and trailing text. Strings may hold NUL. */
ASSAY_MUST_USE json_t *assay_json_parse(struct assay_arena *arena, struct assay_bytes text,
                                        assay_error *error);

/* `text` with quotes around each integer of 19 digits or more; absent if it has none. */
struct assay_bytes assay_json_quote_wide_numbers(struct assay_arena *arena,
                                                 struct assay_bytes text);

/* Gives a new value to the arena. NULL marks the arena. */
json_t *assay_json_own(struct assay_arena *arena, json_t *value);

/* Writers say "none" by leaving a member out, or with null. */
static inline bool assay_json_is_missing(const json_t *value)
{
    return value == NULL || json_is_null(value);
}

struct assay_bytes assay_json_bytes(const json_t *string);

/* A string member; NULL also if it holds a NUL. */
const char *assay_json_text(const json_t *object, const char *key);
bool assay_json_is(const json_t *object, const char *key, const char *text);
ASSAY_MUST_USE bool assay_json_uint(const json_t *value, uint64_t largest, uint64_t *out);

/* A member that is a string of base64, or of hex, decoded. */
struct assay_bytes assay_json_base64(struct assay_arena *arena, const json_t *object,
                                     const char *key);
struct assay_bytes assay_json_from_hex(struct assay_arena *arena, const json_t *object,
                                       const char *key);

/* Bytes as JSON carries them: a string of hex, or else of base64, or an array of numbers. */
struct assay_bytes assay_json_binary(struct assay_arena *arena, const json_t *value);

/* Both take over `value`, as jansson's _new calls do. A failure marks the arena. */
void assay_json_set(struct assay_arena *arena, json_t *object, const char *key, json_t *value);
void assay_json_append(struct assay_arena *arena, json_t *array, json_t *value);

/* Leaves the member out for NULL. Text that is not UTF-8 is made printable. */
void assay_json_set_text(struct assay_arena *arena, json_t *object, const char *key,
                         const char *text);

/* The object or array under `key`, made if it is missing. */
json_t *assay_json_object_in(struct assay_arena *arena, json_t *object, const char *key);
json_t *assay_json_array_in(struct assay_arena *arena, json_t *object, const char *key);

/* New values, for the calls above. Text that is not UTF-8 is made printable. */
json_t *assay_json_hex(struct assay_bytes bytes);
json_t *assay_json_string(struct assay_bytes text);

/* `flags` are jansson's. All that is not ASCII is escaped, so the text is safe to show. */
struct assay_bytes assay_json_dump(struct assay_arena *arena, const json_t *value, size_t flags);

/* For people: printable text as it is, and any other value as JSON. */
const char *assay_json_shown(struct assay_arena *arena, const json_t *value);

#endif
