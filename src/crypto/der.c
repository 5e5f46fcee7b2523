#include "crypto/der.h"

#include <openssl/crypto.h>

#include "base/reader.h"

enum {
    LONG_FORM = 0x80,
    HIGH_TAG_NUMBER = 0x1F,
};

/* DER allows only the shortest form. */
static bool read_length(struct assay_bytes *in, uint64_t *length)
{
    if (!assay_read_be(in, 1, length))
        return false;
    if (*length < LONG_FORM)
        return true;
    size_t width = (size_t)*length - LONG_FORM;
    return width <= 4 && assay_read_be(in, width, length) && *length >= LONG_FORM &&
           *length >> 8 * (width - 1) != 0;
}

bool assay_der_read_any(struct assay_bytes *in, uint8_t *tag, struct assay_bytes *contents)
{
    struct assay_bytes rest = *in;
    uint64_t length;
    uint8_t found;

    if (!assay_read_u8(&rest, &found) || (found & HIGH_TAG_NUMBER) == HIGH_TAG_NUMBER ||
        !read_length(&rest, &length) || !assay_read_slice(&rest, (size_t)length, contents))
        return false;
    *tag = found;
    *in = rest;
    return true;
}

bool assay_der_read(struct assay_bytes *in, uint8_t tag, struct assay_bytes *contents)
{
    return assay_starts_with(*in, assay_bytes(&tag, 1)) && assay_der_read_any(in, &tag, contents);
}

bool assay_der_read_whole(struct assay_bytes *in, struct assay_bytes *element)
{
    struct assay_bytes rest = *in;
    struct assay_bytes contents;

    return assay_der_read(&rest, ASSAY_DER_SEQUENCE, &contents) &&
           assay_read_slice(in, in->size - rest.size, element);
}

bool assay_der_read_uint(struct assay_bytes *in, uint64_t largest, uint64_t *out)
{
    struct assay_bytes rest = *in;
    struct assay_bytes digits;
    uint64_t value;

    if (!assay_der_read(&rest, ASSAY_DER_INTEGER, &digits) || digits.size == 0 ||
        digits.data[0] >= 0x80)
        return false;
    if (digits.size == sizeof(value) + 1 && digits.data[0] == 0)
        digits = assay_slice_from(digits, 1);
    if (digits.size > sizeof(value) || !assay_read_be(&digits, digits.size, &value) ||
        value > largest)
        return false;
    *out = value;
    *in = rest;
    return true;
}

static size_t width_of(uint64_t value)
{
    size_t width = 1;

    while ((value >>= 8) != 0)
        width++;
    return width;
}

void assay_der_write(struct assay_writer *out, uint8_t tag, struct assay_bytes contents)
{
    assay_write_be(out, 1, tag);
    if (contents.size >= LONG_FORM)
        assay_write_be(out, 1, LONG_FORM + width_of(contents.size));
    assay_write_prefixed_be(out, width_of(contents.size), contents);
}

void assay_der_write_uint(struct assay_writer *out, uint64_t value)
{
    size_t width = width_of(value);
    size_t sign_byte = (size_t)(value >> (8 * width - 1));

    assay_write_be(out, 1, ASSAY_DER_INTEGER);
    assay_write_be(out, 1, sign_byte + width);
    assay_write_fill(out, 0, sign_byte);
    assay_write_be(out, width, value);
}

/* Takes over what an i2d function allocated. */
struct assay_bytes assay_der_keep(struct assay_arena *arena, uint8_t *der, int size)
{
    struct assay_bytes kept = assay_copy(arena, assay_bytes(size > 0 ? der : NULL, (size_t)size));

    OPENSSL_free(der);
    return kept;
}
