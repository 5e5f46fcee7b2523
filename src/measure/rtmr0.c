/* RTMR0: the machine's memory, its variables, and the tables that QEMU makes. */
#include "measure/rtmr0.h"

#include "base/error.h"
#include "base/writer.h"
#include "evidence/eventlog/payload.h"
#include "measure/boot.h"

#define SECURITY_DATABASE_GUID "\xcb\xb2\x19\xd7\x3a\x3d\x96\x45\xa3\xbc\xda\xd0\x0e\x67\x65\x6f"
#define DXE_VOLUME_GUID "\xc9\xbd\xb8\x7c\xeb\xf8\x34\x4f\xaa\xea\x3e\xe4\xaf\x65\x16\xa1"
#define SETUP_PROGRAM_GUID "\x21\xaa\x2c\x46\x14\x76\x03\x45\x83\x6e\x8a\xb6\xf4\x66\x23\x31"

#define HIGH_MEMORY_START UINT64_C(0x100000000)

/* UEFI Platform Initialization, volume 3, chapter 5. */
enum {
    HOB_HEADER = 1,
    HOB_HEADER_SIZE = 56,
    HOB_VERSION = 9,
    HOB_RANGE = 3,
    HOB_RANGE_SIZE = 48,
    HOB_END_SIZE = 8,
    MEMORY_ACCEPTED = 0,
    MEMORY_UNACCEPTED = 7,
    PRESENT_INITIALISED_TESTED = 7,
};

static void write_range(struct assay_writer *out, unsigned kind, uint64_t start, uint64_t end)
{
    if (start == end)
        return;
    assay_write_le(out, 2, HOB_RANGE);
    assay_write_le(out, 2, HOB_RANGE_SIZE);
    assay_write_fill(out, 0, 20);
    assay_write_le(out, 4, kind);
    assay_write_le(out, 4, PRESENT_INITIALISED_TESTED);
    assay_write_le(out, 8, start);
    assay_write_le(out, 8, end - start);
}

static bool is_in_memory(const struct assay_tdvf_section *section)
{
    return section->size > 0 &&
           (section->type == ASSAY_TDVF_HAND_OFF || section->type == ASSAY_TDVF_SCRATCH);
}

/* The lowest such section that starts at `start` or above, or NULL. */
static const struct assay_tdvf_section *next_in_memory(const struct assay_tdvf_metadata *metadata,
                                                       uint64_t start)
{
    const struct assay_tdvf_section *next = NULL;

    for (size_t i = 0; i < metadata->count; i++) {
        const struct assay_tdvf_section *section = &metadata->sections[i];

        if (is_in_memory(section) && section->address >= start &&
            (next == NULL || section->address < next->address))
            next = section;
    }
    return next;
}

static const struct assay_tdvf_section *section_of_type(const struct assay_tdvf_metadata *metadata,
                                                        uint32_t type)
{
    for (size_t i = 0; i < metadata->count; i++)
        if (metadata->sections[i].type == type)
            return &metadata->sections[i];
    return NULL;
}

static struct assay_bytes list_ranges(struct assay_arena *arena,
                                      const struct assay_tdvf_metadata *metadata, uint64_t memory)
{
    const uint64_t low = assay_low_memory(memory);
    const struct assay_tdvf_section *section;
    struct assay_writer out = {0};
    uint64_t listed_to = 0;
    size_t unlisted = 0;

    for (size_t i = 0; i < metadata->count; i++)
        unlisted += is_in_memory(&metadata->sections[i]);
    for (; (section = next_in_memory(metadata, listed_to)) != NULL; unlisted--) {
        write_range(&out, MEMORY_UNACCEPTED, listed_to, section->address);
        listed_to = section->address + section->size;
        write_range(&out, MEMORY_ACCEPTED, section->address, listed_to);
    }
    if (unlisted > 0 || listed_to > low) {
        assay_writer_discard(&out);
        return ASSAY_NO_BYTES;
    }
    write_range(&out, MEMORY_UNACCEPTED, listed_to, low);
    write_range(&out, MEMORY_UNACCEPTED, HIGH_MEMORY_START, HIGH_MEMORY_START + memory - low);
    return assay_writer_keep(&out, arena);
}

/* The list of memory that QEMU hands to the firmware. Absent if the sections do not fit it. */
static struct assay_bytes hand_off_list(struct assay_arena *arena,
                                        const struct assay_tdvf_metadata *metadata, uint64_t memory)
{
    const struct assay_tdvf_section *place = section_of_type(metadata, ASSAY_TDVF_HAND_OFF);
    const struct assay_bytes ranges = list_ranges(arena, metadata, memory);
    struct assay_writer out = {0};

    if (place == NULL || ranges.data == NULL)
        return ASSAY_NO_BYTES;
    assay_write_le(&out, 2, HOB_HEADER);
    assay_write_le(&out, 2, HOB_HEADER_SIZE);
    assay_write_le(&out, 4, 0);
    assay_write_le(&out, 4, HOB_VERSION);
    assay_write_fill(&out, 0, 36);
    assay_write_le(&out, 8, place->address + HOB_HEADER_SIZE + ranges.size + HOB_END_SIZE);
    assay_write(&out, ranges);
    return assay_writer_keep(&out, arena);
}

static struct assay_bytes variable(struct assay_arena *arena, const char *guid, const char *name,
                                   struct assay_bytes data)
{
    struct assay_writer out = {0};

    assay_write(&out, assay_bytes(guid, 16));
    assay_write_le(&out, 8, assay_string_bytes(name).size);
    assay_write_le(&out, 8, data.size);
    assay_write(&out, assay_widen(arena, assay_string_bytes(name)));
    assay_write(&out, data);
    return assay_writer_keep(&out, arena);
}

/* A build that supports Secure Boot sets its variable to zero, and any other leaves it unset. */
static void extend_secure_boot(const struct assay_measuring *job, struct assay_expected *reg)
{
    const struct assay_bytes none = ASSAY_LITERAL(""), zero = ASSAY_LITERAL("\0");
    const char *global = ASSAY_EFI_GLOBAL_GUID, *keys = "the keys of Secure Boot";
    const struct assay_event *logged = assay_logged_next(job, reg);
    const bool is_off =
        job->image->secure_boot == ASSAY_SWITCH_OFF ||
        (logged != NULL &&
         assay_hashes_to(ASSAY_SHA384, variable(job->arena, global, "SecureBoot", zero),
                         logged->digest));

    assay_extend_with(job, reg, "the state of Secure Boot",
                      variable(job->arena, global, "SecureBoot", is_off ? zero : none));
    assay_extend_with(job, reg, keys, variable(job->arena, global, "PK", none));
    assay_extend_with(job, reg, keys, variable(job->arena, global, "KEK", none));
    assay_extend_with(job, reg, keys, variable(job->arena, SECURITY_DATABASE_GUID, "db", none));
    assay_extend_with(job, reg, keys, variable(job->arena, SECURITY_DATABASE_GUID, "dbx", none));
}

/* Boot0000, the firmware's setup program. */
static struct assay_bytes boot_option(struct assay_arena *arena)
{
    const struct assay_bytes path =
        ASSAY_LITERAL("\4\7\x14\0" DXE_VOLUME_GUID "\4\6\x14\0" SETUP_PROGRAM_GUID "\x7f\xff\4\0");
    struct assay_writer out = {0};

    assay_write_le(&out, 4, 0x109); /* active, hidden, an application */
    assay_write_le(&out, 2, path.size);
    assay_write(&out, assay_widen(arena, ASSAY_LITERAL("UiApp\0")));
    assay_write(&out, path);
    return assay_writer_keep(&out, arena);
}

static void extend_plain_machine(const struct assay_measuring *job, struct assay_expected *reg)
{
    const struct assay_bytes given = job->image->acpi_digests;
    const struct assay_bytes separator = ASSAY_LITERAL("\0\0\0\0");
    const char *acpi = "QEMU's ACPI tables";

    extend_secure_boot(job, reg);
    assay_extend_with(job, reg, "the firmware's separator", separator);
    for (size_t i = 0; i < ASSAY_ACPI_DIGESTS; i++) {
        if (given.data != NULL)
            assay_extend(job, reg, acpi, ASSAY_COPIED,
                         assay_slice(given, i * ASSAY_SHA384_SIZE, ASSAY_SHA384_SIZE));
        else
            assay_extend_from_log(job, reg, acpi, ASSAY_EV_PLATFORM_CONFIG_FLAGS);
    }
    assay_extend_with(job, reg, "the boot order", ASSAY_LITERAL("\0\0"));
    assay_extend_with(job, reg, "the boot options", boot_option(job->arena));
    if (job->image->ovmf < ASSAY_RELEASE(2024, 11))
        assay_extend_with(job, reg, "the firmware's separator", separator);
}

/* The tables describe the memory, so those of another shape of machine would never be reported. */
static bool check_log_fits(const struct assay_measuring *job, const struct assay_expected *reg)
{
    if (job->log == NULL || job->arena->failed || !assay_log_has_bank(job->log, ASSAY_SHA384))
        return true;
    const struct assay_events events = assay_log_events(job->arena, job->log, ASSAY_SHA384);
    const char *input = assay_first_difference(job->arena, reg, &events);

    return input == NULL ||
           assay_measure_usage(job, "%s is the log of another kind of machine: it differs in %s",
                               job->image->files[ASSAY_IMAGE_LOG].name, input);
}

bool assay_expect_rtmr0(const struct assay_measuring *job,
                        const struct assay_tdvf_metadata *metadata)
{
    const assay_image *image = job->image;
    const struct assay_tdvf_section *store = section_of_type(metadata, ASSAY_TDVF_VARIABLES);
    const struct assay_bytes hand_off = hand_off_list(job->arena, metadata, image->memory);

    if (store == NULL || hand_off.data == NULL)
        return assay_malformed(job->error,
                               "%s lacks a variable store or a hand-off section, or its sections "
                               "overlap or lie outside the machine's memory",
                               image->files[ASSAY_IMAGE_FIRMWARE].name);
    /* Later builds also measure the host's SMBIOS table, and a disk adds boot options. */
    const bool is_plain = image->ovmf < ASSAY_RELEASE(2025, 5) && image->boot != ASSAY_BOOT_DISK &&
                          image->secure_boot != ASSAY_SWITCH_ON &&
                          assay_variable_store_is_empty(store->contents);
    if (!is_plain && image->acpi_digests.data != NULL)
        return assay_measure_usage(job, "--acpi-digests is not enough for RTMR0 with OVMF 2025.05 "
                                        "or later, stored variables or a boot from disk. Give "
                                        "--log instead");

    struct assay_expected *reg =
        assay_expect(job, ASSAY_SHA384, 0, "the machine's memory, devices and settings");
    assay_extend_with(job, reg, "the size of memory", hand_off);
    assay_extend_with(job, reg, "the firmware's variable store", store->contents);
    if (is_plain)
        extend_plain_machine(job, reg);
    else
        assay_extend_rest_from_log(job, reg, "the host's tables and the boot variables");
    return check_log_fits(job, reg);
}
