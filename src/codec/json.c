#include "codec/json.h"

#include <string.h>

#include "base/encoding.h"
#include "base/text.h"
#include "base/writer.h"

static void release(void *value)
{
    json_decref(value);
}

json_t *assay_json_own(struct assay_arena *arena, json_t *value)
{
    arena->failed |= value == NULL;
    return assay_adopt(arena, value, release);
}

struct assay_bytes assay_json_bytes(const json_t *string)
{
    return assay_bytes(json_string_value(string), json_string_length(string));
}

const char *assay_json_text(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    const char *text = json_string_value(value);

    return text != NULL && strlen(text) == json_string_length(value) ? text : NULL;
}

bool assay_json_is(const json_t *object, const char *key, const char *text)
{
    return assay_equal(assay_json_bytes(json_object_get(object, key)), assay_string_bytes(text));
}

struct assay_bytes assay_json_base64(struct assay_arena *arena, const json_t *object,
                                     const char *key)
{
    return assay_from_base64(arena, assay_json_bytes(json_object_get(object, key)));
}

struct assay_bytes assay_json_from_hex(struct assay_arena *arena, const json_t *object,
                                       const char *key)
{
    return assay_from_hex(arena, assay_json_bytes(json_object_get(object, key)));
}

bool assay_json_uint(const json_t *value, uint64_t largest, uint64_t *out)
{
    json_int_t number = json_integer_value(value);

    if (!json_is_integer(value) || number < 0 || (uint64_t)number > largest)
        return false;
    *out = (uint64_t)number;
    return true;
}

static struct assay_bytes byte_array(struct assay_arena *arena, const json_t *array)
{
    size_t size = json_array_size(array);
    uint8_t *bytes = assay_alloc(arena, 1, size);
    uint64_t value;

    if (bytes == NULL)
        return ASSAY_NO_BYTES;
    for (size_t i = 0; i < size; i++) {
        if (!assay_json_uint(json_array_get(array, i), UINT8_MAX, &value))
            return ASSAY_NO_BYTES;
        bytes[i] = (uint8_t)value;
    }
    return assay_bytes(bytes, size);
}

struct assay_bytes assay_json_binary(struct assay_arena *arena, const json_t *value)
{
    if (json_is_array(value))
        return byte_array(arena, value);
    if (!json_is_string(value))
        return ASSAY_NO_BYTES;
    struct assay_bytes bytes = assay_from_hex(arena, assay_json_bytes(value));
    return bytes.data != NULL ? bytes : assay_from_base64(arena, assay_json_bytes(value));
}

void assay_json_set(struct assay_arena *arena, json_t *object, const char *key, json_t *value)
{
    arena->failed |= json_object_set_new(object, key, value) != 0;
}

void assay_json_append(struct assay_arena *arena, json_t *array, json_t *value)
{
    arena->failed |= json_array_append_new(array, value) != 0;
}

void assay_json_set_text(struct assay_arena *arena, json_t *object, const char *key,
                         const char *text)
{
    if (text != NULL)
        assay_json_set(arena, object, key, assay_json_string(assay_string_bytes(text)));
}

json_t *assay_json_object_in(struct assay_arena *arena, json_t *object, const char *key)
{
    if (json_object_get(object, key) == NULL)
        assay_json_set(arena, object, key, json_object());
    return json_object_get(object, key);
}

json_t *assay_json_array_in(struct assay_arena *arena, json_t *object, const char *key)
{
    if (json_object_get(object, key) == NULL)
        assay_json_set(arena, object, key, json_array());
    return json_object_get(object, key);
}

static json_t *encoded(const char *(*encode)(struct assay_arena *, struct assay_bytes),
                       struct assay_bytes bytes)
{
    struct assay_arena scratch = {0};
    const char *text = encode(&scratch, bytes);
    json_t *string = scratch.failed ? NULL : json_string_nocheck(text);

    assay_arena_release(&scratch);
    return string;
}

json_t *assay_json_hex(struct assay_bytes bytes)
{
    return encoded(assay_hex, bytes);
}

json_t *assay_json_string(struct assay_bytes text)
{
    if (text.data != NULL && assay_is_utf8(text))
        return json_stringn((const char *)text.data, text.size);
    return encoded(assay_printable, text);
}

static int write_escaped(const char *text, size_t size, void *out)
{
    /* jansson leaves DEL as it is. */
    for (const char *del; (del = memchr(text, 0x7F, size)) != NULL; text = del + 1) {
        assay_write(out, assay_bytes(text, (size_t)(del - text)));
        assay_write_string(out, "\\u007F");
        size -= (size_t)(del - text) + 1;
    }
    assay_write(out, assay_bytes(text, size));
    return 0;
}

struct assay_bytes assay_json_dump(struct assay_arena *arena, const json_t *value, size_t flags)
{
    struct assay_writer out = {0};

    if (json_dump_callback(value, write_escaped, &out, flags | JSON_ENSURE_ASCII | JSON_ENCODE_ANY))
        out.failed = true;
    return assay_writer_keep(&out, arena);
}

const char *assay_json_shown(struct assay_arena *arena, const json_t *value)
{
    return assay_printable(arena, json_is_string(value) ? assay_json_bytes(value)
                                                        : assay_json_dump(arena, value, 0));
}
