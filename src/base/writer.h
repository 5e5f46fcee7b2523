/* A growing buffer. Failure is remembered and reported once, at the end. */
#ifndef ASSAY_BASE_WRITER_H
#define ASSAY_BASE_WRITER_H

#include "base/arena.h"

/* Starts as {0}, and ends in assay_writer_keep, _finish or _discard. */
struct assay_writer {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed;
};

/* Absent bytes fail the writer, so an earlier failure cannot pass for an empty field. */
void assay_write(struct assay_writer *out, struct assay_bytes bytes);
void assay_write_string(struct assay_writer *out, const char *text);
void assay_write_format(struct assay_writer *out, const char *format, ...) ASSAY_PRINTF(2, 3);
void assay_write_fill(struct assay_writer *out, uint8_t value, size_t count);

/* `bytes`, then zeros up to `size`. */
void assay_write_padded(struct assay_writer *out, struct assay_bytes bytes, size_t size);

/* An integer of `width` bytes. A value that does not fit fails the writer. */
void assay_write_le(struct assay_writer *out, size_t width, uint64_t value);
void assay_write_be(struct assay_writer *out, size_t width, uint64_t value);
void assay_write_prefixed_le(struct assay_writer *out, size_t width, struct assay_bytes bytes);
void assay_write_prefixed_be(struct assay_writer *out, size_t width, struct assay_bytes bytes);

/* The low `width` bytes of `value`, into a structure whose size is known. */
void assay_put_le(uint8_t *at, size_t width, uint64_t value);

/* What has been written so far, until the next write; absent after a failure. */
struct assay_bytes assay_written(const struct assay_writer *out);

/* Moves the contents, with a NUL after them, to the arena. A failure marks the arena. */
struct assay_bytes assay_writer_keep(struct assay_writer *out, struct assay_arena *arena);
ASSAY_MUST_USE bool assay_writer_finish(struct assay_writer *out, assay_buffer *buffer,
                                        assay_error *error);
void assay_writer_discard(struct assay_writer *out);

/* The pieces end to end, with a NUL after them. An absent piece marks the arena, as a failure does.
 */
struct assay_bytes assay_join(struct assay_arena *arena, const struct assay_bytes *pieces,
                              size_t count);
#define ASSAY_JOIN(arena, ...) assay_join(arena, ASSAY_PIECES(__VA_ARGS__))

/* A copy for a caller of the public API. */
ASSAY_MUST_USE bool assay_buffer_set(assay_buffer *buffer, struct assay_bytes bytes,
                                     assay_error *error);

static inline struct assay_bytes assay_buffer_bytes(assay_buffer buffer)
{
    return assay_bytes(buffer.data, buffer.size);
}

#endif
