#include "base/writer.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"

/* Grows by `size` bytes, with room for a NUL after them, and returns where they start. */
static uint8_t *extend(struct assay_writer *out, size_t size)
{
    if (out->failed || size > SIZE_MAX / 4 - out->size) {
        out->failed = true;
        return NULL;
    }
    if (out->size + size >= out->capacity) {
        /* Not realloc: the old block may hold a secret and must be wiped. */
        size_t capacity = out->size * 2 + size + 128;
        uint8_t *data = malloc(capacity);
        if (data == NULL) {
            out->failed = true;
            return NULL;
        }
        if (out->data != NULL)
            memcpy(data, out->data, out->size);
        assay_buffer_free(&(assay_buffer){out->data, out->size});
        out->data = data;
        out->capacity = capacity;
    }
    out->size += size;
    out->data[out->size] = 0;
    return out->data + out->size - size;
}

void assay_write(struct assay_writer *out, struct assay_bytes bytes)
{
    if (bytes.data == NULL) {
        out->failed = true;
        return;
    }
    uint8_t *place = extend(out, bytes.size);
    if (place != NULL)
        memcpy(place, bytes.data, bytes.size);
}

void assay_write_string(struct assay_writer *out, const char *text)
{
    assay_write(out, assay_string_bytes(text));
}

void assay_write_format(struct assay_writer *out, const char *format, ...)
{
    struct assay_arena scratch = {.secret = true};
    va_list arguments;

    va_start(arguments, format);
    assay_write_string(out, assay_vformat(&scratch, format, arguments));
    va_end(arguments);
    out->failed |= scratch.failed;
    assay_arena_release(&scratch);
}

void assay_write_fill(struct assay_writer *out, uint8_t value, size_t count)
{
    uint8_t *place = extend(out, count);

    if (place != NULL)
        memset(place, value, count);
}

void assay_write_padded(struct assay_writer *out, struct assay_bytes bytes, size_t size)
{
    out->failed |= bytes.size > size;
    assay_write(out, bytes);
    assay_write_fill(out, 0, size - bytes.size);
}

static void write_integer(struct assay_writer *out, size_t width, bool big_endian, uint64_t value)
{
    uint8_t *place = extend(out, width);

    for (size_t i = 0; place != NULL && i < width; i++, value >>= 8)
        place[big_endian ? width - 1 - i : i] = (uint8_t)value;
    out->failed |= value != 0;
}

void assay_write_le(struct assay_writer *out, size_t width, uint64_t value)
{
    write_integer(out, width, false, value);
}

void assay_write_be(struct assay_writer *out, size_t width, uint64_t value)
{
    write_integer(out, width, true, value);
}

void assay_write_prefixed_le(struct assay_writer *out, size_t width, struct assay_bytes bytes)
{
    assay_write_le(out, width, bytes.size);
    assay_write(out, bytes);
}

void assay_write_prefixed_be(struct assay_writer *out, size_t width, struct assay_bytes bytes)
{
    assay_write_be(out, width, bytes.size);
    assay_write(out, bytes);
}

void assay_put_le(uint8_t *at, size_t width, uint64_t value)
{
    for (size_t i = 0; i < width; i++, value >>= 8)
        at[i] = (uint8_t)value;
}

struct assay_bytes assay_written(const struct assay_writer *out)
{
    if (out->failed)
        return ASSAY_NO_BYTES;
    return out->data == NULL ? ASSAY_LITERAL("") : assay_bytes(out->data, out->size);
}

struct assay_bytes assay_writer_keep(struct assay_writer *out, struct assay_arena *arena)
{
    struct assay_bytes kept = assay_copy(arena, assay_written(out));

    arena->failed |= out->failed;
    assay_writer_discard(out);
    return kept;
}

bool assay_writer_finish(struct assay_writer *out, assay_buffer *buffer, assay_error *error)
{
    if (extend(out, 0) == NULL) {
        assay_writer_discard(out);
        return assay_no_memory(error);
    }
    *buffer = (assay_buffer){out->data, out->size};
    *out = (struct assay_writer){0};
    return true;
}

void assay_writer_discard(struct assay_writer *out)
{
    assay_buffer_free(&(assay_buffer){out->data, out->size});
    *out = (struct assay_writer){0};
}

struct assay_bytes assay_join(struct assay_arena *arena, const struct assay_bytes *pieces,
                              size_t count)
{
    struct assay_writer out = {0};

    for (size_t i = 0; i < count; i++)
        assay_write(&out, pieces[i]);
    return assay_writer_keep(&out, arena);
}

bool assay_buffer_set(assay_buffer *buffer, struct assay_bytes bytes, assay_error *error)
{
    struct assay_writer out = {0};

    assay_write(&out, bytes);
    return assay_writer_finish(&out, buffer, error);
}
