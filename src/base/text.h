/* Text from files and from evidence. */
#ifndef ASSAY_BASE_TEXT_H
#define ASSAY_BASE_TEXT_H

#include "base/writer.h"

static inline bool assay_is_space(uint8_t c)
{
    return c == ' ' || c == '\t' || c == '\r' || c == '\n';
}

struct assay_bytes assay_trim(struct assay_bytes text);
bool assay_equal_ignoring_case(struct assay_bytes text, const char *other);

/* UTF-8 from UTF-16, or absent if a surrogate is unpaired or the size is odd. */
struct assay_bytes assay_from_utf16(struct assay_arena *arena, struct assay_bytes bytes,
                                    bool big_endian);

/* A text file as UTF-8 without a byte-order mark, or absent if the bytes are not text. */
struct assay_bytes assay_file_text(struct assay_arena *arena, struct assay_bytes bytes);

bool assay_is_utf8(struct assay_bytes bytes);
void assay_write_utf8(struct assay_writer *out, uint64_t point);

/* How many bytes at the start are ASCII from the space on. It is fast on long runs. */
size_t assay_ascii_length(struct assay_bytes bytes);

/*
 * A string that is safe in a terminal, a header or a log line: control characters, bidirectional
 * overrides and broken UTF-8 become "\xNN". Never NULL.
 */
const char *assay_printable(struct assay_arena *arena, struct assay_bytes bytes);

#endif
