/* A borrowed run of bytes. */
#ifndef ASSAY_BASE_BYTES_H
#define ASSAY_BASE_BYTES_H

#include <assay/common.h>

#define ASSAY_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define ASSAY_PRINTF(format_index, first) __attribute__((format(printf, format_index, first)))

/* `data` is NULL for "absent", which differs from present and empty. */
struct assay_bytes {
    const uint8_t *data;
    size_t size;
};

#define ASSAY_NO_BYTES ((struct assay_bytes){NULL, 0})
#define ASSAY_ARRAY(array) assay_bytes((array), sizeof(array))
#define ASSAY_LITERAL(text) assay_bytes("" text, sizeof(text) - 1)

/* The two arguments `pieces, count` from a list of struct assay_bytes. */
#define ASSAY_PIECES(...)                                                                          \
    (const struct assay_bytes[]){__VA_ARGS__},                                                     \
        ASSAY_COUNT(((const struct assay_bytes[]){__VA_ARGS__}))

static inline struct assay_bytes assay_bytes(const void *data, size_t size)
{
    return (struct assay_bytes){data, size};
}

/* The bytes of a string without its NUL; absent for NULL. */
struct assay_bytes assay_string_bytes(const char *text);

/* Absent if the range does not lie wholly inside `bytes`. */
struct assay_bytes assay_slice(struct assay_bytes bytes, size_t offset, size_t size);
struct assay_bytes assay_slice_from(struct assay_bytes bytes, size_t offset);

/* Absent bytes equal nothing, so two missing values never match by accident. */
bool assay_equal(struct assay_bytes a, struct assay_bytes b);

/* Whether `field` is `value`, which must not be empty, followed by zeros only. */
bool assay_equal_padded(struct assay_bytes field, struct assay_bytes value);

bool assay_starts_with(struct assay_bytes bytes, struct assay_bytes prefix);
bool assay_all_are(struct assay_bytes bytes, uint8_t value);

/* The rest of `bytes` from the first `needle` on, or absent. */
struct assay_bytes assay_find(struct assay_bytes bytes, struct assay_bytes needle);

#endif
