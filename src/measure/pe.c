/* The hash is that of edk2's MeasurePeImageAndExtend, which unlike a signing tool pads nothing. */
#include "measure/pe.h"

#include <string.h>

#include "base/error.h"
#include "base/reader.h"

enum {
    PE_OFFSET_AT = 0x3C,
    FILE_HEADER_SIZE = 24,
    SECTION_HEADER_SIZE = 40,
    /* In the optional header. */
    MAGIC_32 = 0x10B,
    MAGIC_64 = 0x20B,
    HEADERS_SIZE_AT = 60,
    CHECKSUM_AT = 64,
    CHECKSUM_SIZE = 4,
    DIRECTORIES_BEFORE_SIGNATURES = 4,
    DIRECTORY_SIZE = 8,
    MAX_ZERO_FILL = 256 << 20,
};

static bool read_sections(struct assay_bytes file, struct assay_bytes table, struct assay_pe *out,
                          assay_error *error)
{
    struct assay_bytes in;
    uint64_t zero_fill = 0;

    for (out->count = 0; assay_read_slice(&table, SECTION_HEADER_SIZE, &in); out->count++) {
        const size_t raw_size = assay_le_at(in, 16, 4);
        const struct assay_pe_section section = {
            .name = assay_slice(in, 0, 8),
            .raw = assay_slice(file, raw_size > 0 ? assay_le_at(in, 20, 4) : 0, raw_size),
            .virtual_size = assay_le_at(in, 8, 4),
        };
        size_t place = out->count;

        if (section.raw.data == NULL)
            return assay_malformed(error, "a section lies beyond the end of the file. Is it cut "
                                          "short?");
        zero_fill += section.virtual_size > raw_size ? section.virtual_size - raw_size : 0;
        if (zero_fill > MAX_ZERO_FILL)
            return assay_malformed(error, "its sections are more than 256 MiB larger in memory "
                                          "than in the file");
        for (; place > 0 && out->sections[place - 1].raw.data > section.raw.data; place--)
            out->sections[place] = out->sections[place - 1];
        out->sections[place] = section;
    }
    return true;
}

static bool find_trailer(struct assay_bytes file, uint64_t hashed, uint64_t signatures_size,
                         struct assay_pe *out, assay_error *error)
{
    for (size_t i = 0; i < out->count; i++)
        hashed += out->sections[i].raw.size;
    if (hashed / 2 > file.size)
        return assay_malformed(error, "its sections overlap");
    out->trailer = ASSAY_LITERAL("");
    if (hashed >= file.size)
        return true;
    if (signatures_size > file.size - hashed)
        return assay_malformed(error, "its signatures do not fit in the file. Is it cut short?");
    out->trailer = assay_slice(file, hashed, file.size - hashed - signatures_size);
    return true;
}

bool assay_pe_read(struct assay_bytes file, struct assay_pe *out, assay_error *error)
{
    const size_t start = assay_le_at(file, PE_OFFSET_AT, 4);
    struct assay_bytes in = assay_slice_from(file, start), header, optional, table;

    if (!assay_starts_with(file, ASSAY_LITERAL("MZ")) ||
        !assay_read_slice(&in, FILE_HEADER_SIZE, &header) ||
        !assay_starts_with(header, ASSAY_LITERAL("PE\0\0")))
        return assay_malformed(error, "not an EFI program: it has no PE header");
    const size_t count = assay_le_at(header, 6, 2);
    if (count > ASSAY_MAX_PE_SECTIONS)
        return assay_malformed(error, "it has %zu sections, and the limit is 96", count);
    if (!assay_read_slice(&in, assay_le_at(header, 20, 2), &optional) ||
        !assay_read_slice(&in, count * SECTION_HEADER_SIZE, &table))
        return assay_malformed(error, "the file ends inside its PE headers");

    const uint64_t magic = assay_le_at(optional, 0, 2);
    const size_t directories_at = magic == MAGIC_64 ? 112 : 96;
    const size_t entry_at = directories_at + (size_t)DIRECTORIES_BEFORE_SIGNATURES * DIRECTORY_SIZE;
    const bool has_entry =
        assay_le_at(optional, directories_at - 4, 4) > DIRECTORIES_BEFORE_SIGNATURES;
    const size_t entry_end = has_entry ? entry_at + DIRECTORY_SIZE : directories_at;
    if ((magic != MAGIC_32 && magic != MAGIC_64) || optional.size < entry_end)
        return assay_malformed(error, "its optional header is neither PE32 nor PE32+");

    const struct assay_bytes headers =
        assay_slice(file, 0, assay_le_at(optional, HEADERS_SIZE_AT, 4));
    const size_t base = start + FILE_HEADER_SIZE, after_checksum = CHECKSUM_AT + CHECKSUM_SIZE;
    if (headers.size < file.size - in.size)
        return assay_malformed(error, "the size that it gives for its headers is wrong");
    out->headers[0] = assay_slice(headers, 0, base + CHECKSUM_AT);
    out->headers[1] =
        assay_slice(optional, after_checksum, (has_entry ? entry_at : entry_end) - after_checksum);
    out->headers[2] = assay_slice_from(headers, base + entry_end);
    return read_sections(file, table, out, error) &&
           find_trailer(file, headers.size, has_entry ? assay_le_at(optional, entry_at + 4, 4) : 0,
                        out, error);
}

struct assay_bytes assay_pe_authenticode(struct assay_arena *arena, const struct assay_pe *pe,
                                         enum assay_hash hash)
{
    struct assay_bytes pieces[ASSAY_COUNT(pe->headers) + ASSAY_MAX_PE_SECTIONS + 1];
    size_t count = 0;

    for (size_t i = 0; i < ASSAY_COUNT(pe->headers); i++)
        pieces[count++] = pe->headers[i];
    for (size_t i = 0; i < pe->count; i++)
        pieces[count++] = pe->sections[i].raw;
    pieces[count++] = pe->trailer;
    return assay_hash_pieces(arena, hash, pieces, count);
}

size_t assay_pe_count(const struct assay_pe *pe, const char *name)
{
    size_t count = 0;

    for (size_t i = 0; i < pe->count; i++)
        count += assay_equal_padded(pe->sections[i].name, assay_string_bytes(name));
    return count;
}

struct assay_bytes assay_pe_contents(struct assay_arena *arena, const struct assay_pe *pe,
                                     const char *name)
{
    for (size_t i = 0; i < pe->count; i++) {
        const struct assay_pe_section *section = &pe->sections[i];

        if (!assay_equal_padded(section->name, assay_string_bytes(name)) ||
            section->virtual_size == 0)
            continue;
        if (section->virtual_size <= section->raw.size)
            return assay_slice(section->raw, 0, section->virtual_size);
        uint8_t *filled = assay_alloc(arena, 1, section->virtual_size);
        if (filled == NULL)
            break;
        memcpy(filled, section->raw.data, section->raw.size);
        return assay_bytes(filled, section->virtual_size);
    }
    return ASSAY_NO_BYTES;
}
