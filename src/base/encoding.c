#include "base/encoding.h"

#include <string.h>

#include "base/error.h"
#include "base/text.h"
#include "base/writer.h"

static const char *encode_hex(struct assay_arena *arena, struct assay_bytes bytes,
                              const char digits[16])
{
    char *text = assay_alloc(arena, bytes.size + 1, 2);

    if (text == NULL)
        return "";
    for (size_t i = 0; i < bytes.size; i++) {
        text[2 * i] = digits[bytes.data[i] >> 4];
        text[2 * i + 1] = digits[bytes.data[i] & 15];
    }
    return text;
}

const char *assay_hex(struct assay_arena *arena, struct assay_bytes bytes)
{
    return encode_hex(arena, bytes, "0123456789abcdef");
}

const char *assay_hex_upper(struct assay_arena *arena, struct assay_bytes bytes)
{
    return encode_hex(arena, bytes, "0123456789ABCDEF");
}

#define LETTERS_AND_DIGITS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789"

static const char *encode_base64(struct assay_arena *arena, struct assay_bytes bytes,
                                 const char digits[64], bool padded)
{
    char *text = assay_alloc(arena, bytes.size / 3 + 2, 4);
    size_t length = 0;
    unsigned pending = 0;
    unsigned bits = 0;

    if (text == NULL)
        return "";
    for (size_t i = 0; i < bytes.size; i++) {
        pending = pending << 8 | bytes.data[i];
        for (bits += 8; bits >= 6; bits -= 6)
            text[length++] = digits[pending >> (bits - 6) & 63];
    }
    if (bits > 0)
        text[length++] = digits[pending << (6 - bits) & 63];
    while (padded && length % 4 != 0)
        text[length++] = '=';
    return text;
}

const char *assay_base64(struct assay_arena *arena, struct assay_bytes bytes)
{
    return encode_base64(arena, bytes, LETTERS_AND_DIGITS "+/", true);
}

const char *assay_base64url(struct assay_arena *arena, struct assay_bytes bytes)
{
    return encode_base64(arena, bytes, LETTERS_AND_DIGITS "-_", false);
}

const char *assay_percent(struct assay_arena *arena, struct assay_bytes bytes, const char *kept)
{
    struct assay_writer out = {0};

    for (size_t i = 0; i < bytes.size; i++) {
        const uint8_t c = bytes.data[i];
        const bool stays =
            c != 0 && (strchr(LETTERS_AND_DIGITS "-._~", c) != NULL || strchr(kept, c) != NULL);

        assay_write_format(&out, stays ? "%c" : "%%%02X", c);
    }
    const struct assay_bytes text = assay_writer_keep(&out, arena);
    return text.data != NULL ? (const char *)text.data : "";
}

/* A character's value as a digit plus one, so that all others are 0. */
#define RUN2(c, v) [(c)] = (v) + 1, [(c) + 1] = (v) + 2
#define RUN6(c, v) RUN2(c, v), RUN2((c) + 2, (v) + 2), RUN2((c) + 4, (v) + 4)
#define RUN10(c, v) RUN6(c, v), RUN2((c) + 6, (v) + 6), RUN2((c) + 8, (v) + 8)
#define RUN26(c, v) RUN10(c, v), RUN10((c) + 10, (v) + 10), RUN6((c) + 20, (v) + 20)

static const uint8_t hex_digits[256] = {RUN10('0', 0), RUN6('a', 10), RUN6('A', 10)};
static const uint8_t base64_digits[256] = {
    RUN26('A', 0), RUN26('a', 26), RUN10('0', 52), ['+'] = 63, ['-'] = 63, ['/'] = 64, ['_'] = 64,
};

/* The bulk of long base64, a group of four digits at a time. Returns the number of groups. */
static size_t decode_groups(struct assay_bytes text, uint8_t *out)
{
    size_t groups = 0;

    for (const uint8_t *in = text.data; groups < text.size / 4; groups++, in += 4, out += 3) {
        /* Any other character gives -1, which sets the top bit. */
        uint32_t value = (base64_digits[in[0]] - 1U) << 18 | (base64_digits[in[1]] - 1U) << 12 |
                         (base64_digits[in[2]] - 1U) << 6 | (base64_digits[in[3]] - 1U);
        if (value >> 31 != 0)
            break;
        out[0] = (uint8_t)(value >> 16);
        out[1] = (uint8_t)(value >> 8);
        out[2] = (uint8_t)value;
    }
    return groups;
}

/* Packs digits of `width` bits into bytes. A whole digit left over means text that is cut short. */
static struct assay_bytes decode(struct assay_arena *arena, struct assay_bytes text,
                                 const uint8_t digits[256], unsigned width)
{
    uint8_t *out = text.data == NULL ? NULL : assay_alloc(arena, text.size * width / 8 + 1, 1);
    unsigned pending = 0;
    unsigned bits = 0;

    if (out == NULL)
        return ASSAY_NO_BYTES;
    size_t groups = digits == base64_digits ? decode_groups(text, out) : 0;
    size_t size = 3 * groups;
    for (size_t i = 4 * groups; i < text.size; i++) {
        unsigned digit = digits[text.data[i]];
        if (digit == 0 && assay_is_space(text.data[i]))
            continue;
        if (digit == 0)
            return ASSAY_NO_BYTES;
        pending = pending << width | (digit - 1);
        bits += width;
        if (bits >= 8) {
            bits -= 8;
            out[size++] = (uint8_t)(pending >> bits);
        }
    }
    return bits >= width ? ASSAY_NO_BYTES : assay_bytes(out, size);
}

struct assay_bytes assay_from_hex(struct assay_arena *arena, struct assay_bytes text)
{
    text = assay_trim(text);
    if (assay_equal_ignoring_case(assay_slice(text, 0, 2), "0x"))
        text = assay_slice_from(text, 2);
    return decode(arena, text, hex_digits, 4);
}

struct assay_bytes assay_from_base64(struct assay_arena *arena, struct assay_bytes text)
{
    text = assay_trim(text);
    for (int padding = 0; padding < 2 && text.size > 0 && text.data[text.size - 1] == '=';
         padding++)
        text = assay_trim(assay_slice(text, 0, text.size - 1));
    return decode(arena, text, base64_digits, 6);
}

struct assay_bytes assay_from_base64url(struct assay_arena *arena, struct assay_bytes text)
{
    struct assay_bytes bytes = assay_from_base64(arena, text);

    return assay_equal(assay_string_bytes(assay_base64url(arena, bytes)), text) ? bytes
                                                                                : ASSAY_NO_BYTES;
}

struct assay_bytes assay_from_percent(struct assay_arena *arena, struct assay_bytes text)
{
    uint8_t *out = text.data == NULL ? NULL : assay_alloc(arena, text.size + 1, 1);
    size_t size = 0;

    if (out == NULL)
        return ASSAY_NO_BYTES;
    for (size_t i = 0; i < text.size; i++) {
        if (text.data[i] != '%') {
            out[size++] = text.data[i];
            continue;
        }
        struct assay_bytes pair = assay_slice(text, i + 1, 2);
        if (pair.data == NULL || hex_digits[pair.data[0]] == 0 || hex_digits[pair.data[1]] == 0)
            return ASSAY_NO_BYTES;
        out[size++] =
            (uint8_t)((hex_digits[pair.data[0]] - 1) << 4 | (hex_digits[pair.data[1]] - 1));
        i += 2;
    }
    return assay_bytes(out, size);
}

bool assay_parse_hex(const char *text, assay_buffer *out, assay_error *error)
{
    struct assay_arena arena = {0};
    struct assay_bytes bytes = assay_from_hex(&arena, assay_string_bytes(text));
    bool ok = bytes.data != NULL
                  ? assay_buffer_set(out, bytes, error)
                  : assay_malformed(error, "\"%.140s\" is not an even number of hex digits", text);

    assay_arena_release(&arena);
    return ok;
}
