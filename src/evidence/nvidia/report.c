#include "evidence/nvidia/report.h"

#include <string.h>

#include "base/error.h"
#include "base/reader.h"

enum {
    MAX_FIELDS = 128,
    MAX_TEXT_SIZE = 32,
    BLOCK_COUNT_OFFSET = 41,
    TYPED_HEADER_SIZE = 12,
    GPU_BIOS_VERSION_SIZE = 8,
};

/* SPDM 1.1, GET_MEASUREMENTS, signed, all blocks. */
#define REQUEST ASSAY_LITERAL("\x11\xE0\x01\xFF")
/* Starts the newer encoding of the opaque data, in which each field also has a value type. */
#define TYPED_MAGIC ASSAY_LITERAL("NVDAOD")

struct opaque {
    struct assay_bytes rest;
    bool typed;
};

static struct opaque open_opaque(struct assay_bytes bytes)
{
    bool typed = assay_starts_with(bytes, TYPED_MAGIC);

    return (struct opaque){assay_slice_from(bytes, typed ? TYPED_HEADER_SIZE : 0), typed};
}

static bool read_field(struct opaque *in, struct assay_nvidia_field *out)
{
    return assay_read_u16le(&in->rest, &out->type) && assay_skip(&in->rest, in->typed ? 2 : 0) &&
           assay_read_prefixed_le(&in->rest, 2, &out->value);
}

struct assay_bytes assay_nvidia_report_nonce(struct assay_bytes bytes)
{
    return assay_slice(bytes, REQUEST.size, ASSAY_SPDM_NONCE_SIZE);
}

bool assay_nvidia_report_recognise(struct assay_arena *arena, struct assay_bytes bytes)
{
    struct assay_spdm_transcript transcript;
    struct assay_nvidia_field field;

    if (!assay_starts_with(bytes, REQUEST) || !assay_spdm_parse(arena, bytes, &transcript, NULL))
        return false;
    struct opaque in = open_opaque(transcript.opaque);
    while (read_field(&in, &field)) {
        if (field.type == ASSAY_NVIDIA_BIOS_VERSION)
            return true;
    }
    return in.typed;
}

struct assay_bytes assay_nvidia_field(const struct assay_nvidia_report *report, unsigned type)
{
    for (size_t i = 0; i < report->field_count; i++) {
        if (report->fields[i].type == type)
            return report->fields[i].value;
    }
    return ASSAY_NO_BYTES;
}

bool assay_nvidia_number(const struct assay_nvidia_report *report, unsigned type, uint64_t *out)
{
    struct assay_bytes value = assay_nvidia_field(report, type);

    return value.size >= 1 && assay_read_le(&value, value.size, out);
}

static bool read_fields(struct assay_arena *arena, struct assay_nvidia_report *report,
                        assay_error *error)
{
    struct assay_nvidia_field *fields = assay_alloc(arena, MAX_FIELDS, sizeof(*fields));
    struct opaque in = open_opaque(report->transcript.opaque);

    if (fields == NULL)
        return assay_no_memory(error);
    if (in.typed && assay_le_at(report->transcript.opaque, TYPED_MAGIC.size, 2) != 0)
        return assay_malformed(error, "its opaque data has a profile other than 0");
    report->fields = fields;
    for (; in.rest.size != 0; report->field_count++, fields++) {
        if (report->field_count == MAX_FIELDS)
            return assay_malformed(error, "its opaque data has more than %d fields", MAX_FIELDS);
        if (!read_field(&in, fields))
            return assay_malformed(error, "its opaque data ends inside a field");
        if (assay_nvidia_field(report, fields->type).data != NULL)
            return assay_malformed(error, "its opaque data has field %u twice", fields->type);
    }
    return true;
}

/* Text that zeros may follow. NVIDIA's ids have it in upper case. */
static bool read_text(struct assay_arena *arena, const struct assay_nvidia_report *report,
                      unsigned type, const char **out, assay_error *error)
{
    struct assay_bytes value = assay_nvidia_field(report, type);

    while (value.size != 0 && value.data[value.size - 1] == 0)
        value.size--;
    if (value.size == 0 || value.size > MAX_TEXT_SIZE)
        return assay_malformed(error, "opaque field %u is missing, empty or too long", type);
    char *text = assay_alloc(arena, value.size + 1, 1);
    if (text == NULL)
        return assay_no_memory(error);
    for (size_t i = 0; i < value.size; i++) {
        uint8_t c = value.data[i];

        text[i] = (char)(c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c);
    }
    if (strspn(text, "0123456789._ABCDEFGHIJKLMNOPQRSTUVWXYZ") != value.size)
        return assay_malformed(error, "opaque field %u holds more than letters, digits, . and _",
                               type);
    *out = text;
    return true;
}

/* A field that is missing leaves `out` as it is. */
static bool read_status(const struct assay_nvidia_report *report, unsigned type, bool *out,
                        assay_error *error)
{
    uint64_t value = 0;

    if (assay_nvidia_field(report, type).data == NULL)
        return true;
    if (!assay_nvidia_number(report, type, &value) ||
        (value != ASSAY_NVIDIA_ON && value != ASSAY_NVIDIA_OFF))
        return assay_malformed(error, "opaque field %u says neither on nor off", type);
    *out = value == ASSAY_NVIDIA_ON;
    return true;
}

static bool read_mode(struct assay_nvidia_report *report, assay_error *error)
{
    bool protected_pcie = false;
    uint64_t feature = 0;

    if (!read_status(report, ASSAY_NVIDIA_PROTECTED_PCIE, &protected_pcie, error))
        return false;
    report->mode = protected_pcie ? ASSAY_NVIDIA_PPCIE : ASSAY_NVIDIA_UNSTATED_MODE;
    if (assay_nvidia_field(report, ASSAY_NVIDIA_FEATURE).data == NULL)
        return true;
    if (!assay_nvidia_number(report, ASSAY_NVIDIA_FEATURE, &feature) ||
        feature > ASSAY_NVIDIA_PPCIE)
        return assay_malformed(error, "it states a mode other than SPT, MPT and protected PCIe");
    if (protected_pcie != (feature == ASSAY_NVIDIA_PPCIE))
        return assay_malformed(error, "its two fields about protected PCIe disagree");
    report->mode = (enum assay_nvidia_mode)feature;
    return true;
}

static void add_peer(struct assay_nvidia_report *report, uint64_t id)
{
    size_t at = 0;

    while (at < report->peer_count && report->peers[at] < id)
        at++;
    if (id == 0 || (at < report->peer_count && report->peers[at] == id))
        return;
    memmove(&report->peers[at + 1], &report->peers[at], (report->peer_count - at) * sizeof(id));
    report->peers[at] = id;
    report->peer_count++;
}

static bool read_gpu(struct assay_arena *arena, struct assay_nvidia_report *report,
                     assay_error *error)
{
    struct assay_bytes version = assay_nvidia_field(report, ASSAY_NVIDIA_BIOS_VERSION);
    struct assay_bytes links = assay_nvidia_field(report, ASSAY_NVIDIA_SWITCH_PDI);
    bool nvdec_on = true;
    uint64_t id = 0;

    if (version.size != GPU_BIOS_VERSION_SIZE)
        return assay_malformed(error, "its VBIOS version has %zu bytes, not 8", version.size);
    report->bios_version =
        assay_format(arena, "%02X.%02X.%02X.%02X.%02X", version.data[3], version.data[2],
                     version.data[1], version.data[0], version.data[4]);
    if (links.size > sizeof(report->peers) || links.size % ASSAY_NVIDIA_PDI_SIZE != 0)
        return assay_malformed(error, "its list of switches has %zu bytes", links.size);
    /* Unlike switches and certificates, a GPU gives ids with the low byte first. */
    while (assay_read_le(&links, ASSAY_NVIDIA_PDI_SIZE, &id))
        add_peer(report, id);
    if (!read_status(report, ASSAY_NVIDIA_NVDEC_STATUS, &nvdec_on, error))
        return false;
    report->nvdec_off = !nvdec_on;
    return read_mode(report, error) &&
           read_text(arena, report, ASSAY_NVIDIA_DRIVER_VERSION, &report->driver_version, error) &&
           read_text(arena, report, ASSAY_NVIDIA_PROJECT, &report->project, error) &&
           read_text(arena, report, ASSAY_NVIDIA_PROJECT_SKU, &report->project_sku, error) &&
           read_text(arena, report, ASSAY_NVIDIA_CHIP_SKU, &report->chip_sku, error) &&
           (assay_nvidia_field(report, ASSAY_NVIDIA_CHIP).data == NULL ||
            read_text(arena, report, ASSAY_NVIDIA_CHIP, &report->chip, error));
}

static bool read_switch(struct assay_arena *arena, struct assay_nvidia_report *report,
                        assay_error *error)
{
    struct assay_bytes own = assay_nvidia_field(report, ASSAY_NVIDIA_SWITCH_PDI);
    struct assay_bytes gpus = assay_nvidia_field(report, ASSAY_NVIDIA_GPU_PDIS);
    uint64_t id = 0;

    report->mode = ASSAY_NVIDIA_UNSTATED_MODE;
    if (own.data != NULL &&
        (!assay_read_be(&own, ASSAY_NVIDIA_PDI_SIZE, &report->switch_id) || own.size != 0))
        return assay_malformed(error, "the switch's id does not have 8 bytes");
    for (int i = 0; i < ASSAY_NVIDIA_BOARD_GPUS && assay_read_be(&gpus, ASSAY_NVIDIA_PDI_SIZE, &id);
         i++)
        add_peer(report, id);
    return read_text(arena, report, ASSAY_NVIDIA_BIOS_VERSION, &report->bios_version, error);
}

static bool read_report(struct assay_arena *arena, struct assay_bytes bytes,
                        struct assay_nvidia_report *report, assay_error *error)
{
    struct assay_spdm_transcript *transcript = &report->transcript;

    if (!assay_starts_with(bytes, REQUEST))
        return assay_malformed(error, "it does not start with the bytes 11 e0 01 ff");
    if (!assay_spdm_parse(arena, bytes, transcript, error))
        return false;
    if (assay_le_at(bytes, BLOCK_COUNT_OFFSET, 1) != transcript->block_count)
        return assay_malformed(error, "it has a measurement block twice");
    if (transcript->signature.size < ASSAY_NVIDIA_SIGNATURE_SIZE)
        return assay_malformed(error, "its signature is cut short");
    /* Some collectors leave zeros after the signature. */
    struct assay_bytes rest = assay_slice_from(transcript->signature, ASSAY_NVIDIA_SIGNATURE_SIZE);
    if (rest.size != 0 && !assay_all_are(rest, 0))
        return assay_malformed(error, "%zu unsigned bytes follow its signature", rest.size);
    transcript->signature.size = ASSAY_NVIDIA_SIGNATURE_SIZE;
    if (!read_fields(arena, report, error))
        return false;
    report->is_switch = assay_nvidia_field(report, ASSAY_NVIDIA_DRIVER_VERSION).data == NULL;
    return report->is_switch ? read_switch(arena, report, error) : read_gpu(arena, report, error);
}

const struct assay_nvidia_report *
assay_nvidia_report_parse(struct assay_arena *arena, struct assay_bytes bytes, assay_error *error)
{
    struct assay_nvidia_report *report = ASSAY_NEW(arena, struct assay_nvidia_report);

    if (report == NULL ? assay_no_memory(error) : read_report(arena, bytes, report, error))
        return report;
    assay_error_prefix(error, "NVIDIA report");
    return NULL;
}

const char *assay_nvidia_mode_name(enum assay_nvidia_mode mode)
{
    static const char *const names[] = {"spt", "mpt", "ppcie", "unstated"};

    return names[mode];
}
