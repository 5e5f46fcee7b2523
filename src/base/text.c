#include "base/text.h"

#include <string.h>
#include <strings.h>

#include "base/reader.h"
#include "base/writer.h"

struct assay_bytes assay_trim(struct assay_bytes text)
{
    while (text.size > 0 && assay_is_space(text.data[text.size - 1]))
        text.size--;
    while (text.size > 0 && assay_is_space(text.data[0]))
        text = assay_slice_from(text, 1);
    return text;
}

bool assay_equal_ignoring_case(struct assay_bytes text, const char *other)
{
    return text.data != NULL && text.size == strlen(other) &&
           strncasecmp((const char *)text.data, other, text.size) == 0;
}

/* The length of the UTF-8 character at the start of `in`, which is not empty; 0 if it is broken. */
static size_t decode_utf8(struct assay_bytes in, uint32_t *point)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    uint8_t lead = in.data[0];

    *point = lead;
    if (lead < 0x80)
        return 1;
    size_t length = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
    if (lead < 0xC0 || lead > 0xF4 || length > in.size)
        return 0;
    *point &= 0xFFU >> (length + 1);
    for (size_t i = 1; i < length; i++) {
        if ((in.data[i] & 0xC0) != 0x80)
            return 0;
        *point = *point << 6 | (in.data[i] & 0x3FU);
    }
    bool surrogate = *point >= 0xD800 && *point <= 0xDFFF;
    return *point < smallest[length] || *point > 0x10FFFF || surrogate ? 0 : length;
}

void assay_write_utf8(struct assay_writer *out, uint64_t point)
{
    static const uint8_t leads[] = {0, 0xC0, 0xE0, 0xF0};
    unsigned trailing = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;

    assay_write_fill(out, (uint8_t)(leads[trailing] | point >> (6 * trailing)), 1);
    while (trailing-- > 0)
        assay_write_fill(out, (uint8_t)(0x80 | (point >> (6 * trailing) & 0x3F)), 1);
}

static bool read_utf16(struct assay_bytes *in, bool big_endian, uint64_t *point)
{
    bool (*read)(struct assay_bytes *, size_t, uint64_t *) =
        big_endian ? assay_read_be : assay_read_le;
    uint64_t low;

    if (!read(in, 2, point))
        return false;
    if (*point < 0xD800 || *point > 0xDFFF)
        return true;
    if (*point > 0xDBFF || !read(in, 2, &low) || low < 0xDC00 || low > 0xDFFF)
        return false;
    *point = 0x10000 + ((*point - 0xD800) << 10) + (low - 0xDC00);
    return true;
}

struct assay_bytes assay_from_utf16(struct assay_arena *arena, struct assay_bytes bytes,
                                    bool big_endian)
{
    struct assay_writer out = {0};
    uint64_t point;

    while (bytes.size > 0) {
        if (!read_utf16(&bytes, big_endian, &point)) {
            assay_writer_discard(&out);
            return ASSAY_NO_BYTES;
        }
        assay_write_utf8(&out, point);
    }
    return assay_writer_keep(&out, arena);
}

size_t assay_ascii_length(struct assay_bytes bytes)
{
    const uint64_t each_byte = UINT64_MAX / 0xFF;
    size_t length = 0;

    /* Taking a space from a control character sets its top bit. */
    for (uint64_t word; bytes.size - length >= sizeof(word); length += sizeof(word)) {
        memcpy(&word, bytes.data + length, sizeof(word));
        if (((word | (word - ' ' * each_byte)) & 0x80 * each_byte) != 0)
            break;
    }
    while (length < bytes.size && bytes.data[length] >= ' ' && bytes.data[length] < 0x80)
        length++;
    return length;
}

/* Whether all is UTF-8 and, unless `any`, free of the control characters that text never has. */
static bool scan(struct assay_bytes bytes, bool any)
{
    uint32_t point;

    for (size_t i = 0, length; i < bytes.size; i += length) {
        length = 1;
        if (bytes.data[i] >= 0x80)
            length = decode_utf8(assay_slice_from(bytes, i), &point);
        else if (bytes.data[i] >= ' ')
            length = assay_ascii_length(assay_bytes(bytes.data + i, bytes.size - i));
        else if (!any && !assay_is_space(bytes.data[i]))
            return false;
        if (length == 0)
            return false;
    }
    return bytes.data != NULL;
}

bool assay_is_utf8(struct assay_bytes bytes)
{
    return scan(bytes, true);
}

struct assay_bytes assay_file_text(struct assay_arena *arena, struct assay_bytes bytes)
{
    if (assay_starts_with(bytes, ASSAY_LITERAL("\xFF\xFE")))
        bytes = assay_from_utf16(arena, bytes, false);
    else if (assay_starts_with(bytes, ASSAY_LITERAL("\xFE\xFF")))
        bytes = assay_from_utf16(arena, bytes, true);
    while (assay_starts_with(bytes, ASSAY_LITERAL("\xEF\xBB\xBF")))
        bytes = assay_slice_from(bytes, 3);
    /* C programs save the NUL of a string with it. Zeros alone are no text. */
    while (bytes.size > 1 && bytes.data[bytes.size - 1] == 0)
        bytes.size--;
    return scan(bytes, false) ? bytes : ASSAY_NO_BYTES;
}

/* The length of the harmless characters at the start of `in`. */
static size_t printable_length(struct assay_bytes in)
{
    size_t size = 0;
    uint32_t c;

    while (size < in.size) {
        if (in.data[size] >= ' ' && in.data[size] < 0x7F) {
            size++;
            continue;
        }
        size_t length = decode_utf8(assay_slice_from(in, size), &c);
        bool reorders = c == 0x61C || c == 0x200E || c == 0x200F || (c >= 0x2028 && c <= 0x202E) ||
                        (c >= 0x2066 && c <= 0x2069);
        if (length == 0 || c < 0xA0 || reorders)
            break;
        size += length;
    }
    return size;
}

const char *assay_printable(struct assay_arena *arena, struct assay_bytes bytes)
{
    struct assay_writer out = {0};
    struct assay_bytes run;
    uint8_t unsafe;

    while (bytes.size > 0 && assay_read_slice(&bytes, printable_length(bytes), &run)) {
        assay_write(&out, run);
        if (assay_read_u8(&bytes, &unsafe))
            assay_write_format(&out, "\\x%02x", unsafe);
    }
    struct assay_bytes text = assay_writer_keep(&out, arena);
    return text.data == NULL ? "" : (const char *)text.data;
}

void assay_make_printable(char *text)
{
    size_t size = strlen(text);

    for (size_t i = 0; (i += printable_length(assay_bytes(text + i, size - i))) < size; i++)
        text[i] = '?';
}
