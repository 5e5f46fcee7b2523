/* SEV-SNP Firmware ABI, SNP_LAUNCH_UPDATE; the order of pages and the registers are the host's. */
#include "measure/snp.h"

#include <inttypes.h>
#include <string.h>

#include "base/error.h"
#include "base/writer.h"
#include "measure/measurement.h"

#define TABLE_GUID "\x06\xd6\x38\x94\x22\x4f\xc9\x4c\xb4\x79\xa7\x93\xd4\x11\xfd\x21"
#define CMDLINE_GUID "\xd8\x2d\xd0\x97\x20\xbd\x94\x4c\xaa\x78\xe7\x71\x4d\x36\xab\x2a"
#define INITRD_GUID "\x31\xf7\xba\x44\x2f\x3a\xd7\x4b\x9a\xf1\x41\xe2\x91\x69\x78\x1d"
#define KERNEL_GUID "\x37\x94\xe7\x4d\xd2\xab\x7f\x42\xb8\x35\xd5\xb1\x72\xd2\x04\x5b"

#define FIRMWARE_END UINT64_C(0x100000000)
#define VMSA_ADDRESS UINT64_C(0xFFFFFFFFF000)
#define RESET_VECTOR 0xFFFFFFF0U

enum page_type {
    PAGE_NORMAL = 1,
    PAGE_VMSA = 2,
    PAGE_ZERO = 3,
    PAGE_UNMEASURED = 4,
    PAGE_SECRETS = 5,
    PAGE_CPUID = 6,
};

enum {
    GUID_SIZE = 16,
    HASH_ENTRY_SIZE = GUID_SIZE + 2 + ASSAY_SHA256_SIZE,
    HASHES_TABLE_SIZE = GUID_SIZE + 2 + 3 * HASH_ENTRY_SIZE,
    HASHES_TABLE_PADDED = 176,
    FEATURE_SNP = 0x1,
    FEATURE_DEBUG_SWAP = 0x20,
    MOST_VCPUS_TRIED = 512,
};

struct page_hash {
    uint8_t bytes[ASSAY_SHA384_SIZE];
};

static struct page_hash hash_page(struct assay_launch_digest *digest, const uint8_t *page)
{
    struct page_hash hash = {0};

    digest->failed |= !assay_hash_into(
        ASSAY_SHA384, ASSAY_PIECES(assay_bytes(page, ASSAY_PAGE_SIZE)), hash.bytes);
    return hash;
}

/* The digest becomes the hash of a PAGE_INFO structure that holds the digest so far. */
static void add_page(struct assay_launch_digest *digest, enum page_type type, uint64_t address,
                     struct page_hash contents)
{
    uint8_t fields[16] = {0x70, 0, (uint8_t)type};

    assay_put_le(fields + 8, 8, address);
    digest->failed |= !assay_hash_into(
        ASSAY_SHA384,
        ASSAY_PIECES(ASSAY_ARRAY(digest->bytes), ASSAY_ARRAY(contents.bytes), ASSAY_ARRAY(fields)),
        digest->bytes);
}

static struct assay_launch_digest add_firmware(struct assay_bytes firmware)
{
    struct assay_launch_digest digest = {0};
    struct page_hash hash = {0};

    for (size_t at = 0; at < firmware.size; at += ASSAY_PAGE_SIZE) {
        const uint8_t *page = firmware.data + at;

        /* Half of a firmware file is erased flash, one page like the next. */
        if (at == 0 || memcmp(page, page - ASSAY_PAGE_SIZE, ASSAY_PAGE_SIZE) != 0)
            hash = hash_page(&digest, page);
        add_page(&digest, PAGE_NORMAL, FIRMWARE_END - firmware.size + at, hash);
    }
    return digest;
}

static void add_hashes_page(struct assay_launch_digest *digest,
                            const struct assay_snp_launch *launch, uint64_t address)
{
    static const char *const guids[] = {CMDLINE_GUID, INITRD_GUID, KERNEL_GUID};
    static const uint8_t table_guid[] = TABLE_GUID;
    uint8_t page[ASSAY_PAGE_SIZE] = {0};
    size_t at = launch->metadata->hashes_address % ASSAY_PAGE_SIZE;

    memcpy(page + at, table_guid, GUID_SIZE);
    assay_put_le(page + at + GUID_SIZE, 2, HASHES_TABLE_SIZE);
    at += GUID_SIZE + 2;
    for (size_t i = 0; i < ASSAY_COUNT(guids); i++, at += HASH_ENTRY_SIZE) {
        memcpy(page + at, guids[i], GUID_SIZE);
        assay_put_le(page + at + GUID_SIZE, 2, HASH_ENTRY_SIZE);
        memcpy(page + at + GUID_SIZE + 2, launch->kernel_hashes[i].data, ASSAY_SHA256_SIZE);
    }
    add_page(digest, PAGE_NORMAL, address, hash_page(digest, page));
}

static void add_section(struct assay_launch_digest *digest, const struct assay_snp_launch *launch,
                        const struct assay_sev_section *section)
{
    enum page_type type = PAGE_ZERO;

    if (section->kind == ASSAY_SEV_SECRETS)
        type = PAGE_SECRETS;
    if (section->kind == ASSAY_SEV_CPUID)
        type = PAGE_CPUID;
    if (section->kind == ASSAY_SEV_MEMORY && launch->vmm == ASSAY_VMM_GCE)
        type = PAGE_UNMEASURED;
    for (uint64_t at = 0; at < section->size; at += ASSAY_PAGE_SIZE) {
        if (section->kind == ASSAY_SEV_KERNEL_HASHES && launch->kernel_hashes[0].data != NULL)
            add_hashes_page(digest, launch, section->address + at);
        else
            add_page(digest, type, section->address + at, (struct page_hash){0});
    }
}

/* AMD's manual, volume 2, table B-4: the state in which a vCPU starts. */
static struct page_hash hash_vmsa(struct assay_launch_digest *digest,
                                  const struct assay_snp_launch *launch, uint32_t start)
{
    const bool qemu = launch->vmm == ASSAY_VMM_QEMU, ec2 = launch->vmm == ASSAY_VMM_EC2;
    const uint16_t segment_attributes[] = {
        0x93,                                       /* ES */
        ec2 && start == RESET_VECTOR ? 0x9A : 0x9B, /* CS */
        ec2 ? 0x92 : 0x93,                          /* SS */
        0x93,                                       /* DS */
        0x93,                                       /* FS */
        0x93,                                       /* GS */
        0,                                          /* GDTR */
        0x82,                                       /* LDTR */
        0,                                          /* IDTR */
        ec2 ? 0x83 : 0x8B,                          /* TR */
    };
    uint8_t page[ASSAY_PAGE_SIZE] = {0};

    for (size_t i = 0; i < ASSAY_COUNT(segment_attributes); i++) {
        assay_put_le(page + 16 * i + 2, 2, segment_attributes[i]);
        assay_put_le(page + 16 * i + 4, 4, 0xFFFF); /* the limit */
    }
    assay_put_le(page + 0x010, 2, 0xF000);             /* the selector of CS */
    assay_put_le(page + 0x018, 8, start & 0xFFFF0000); /* its base */
    assay_put_le(page + 0x0D0, 8, 0x1000);             /* EFER */
    assay_put_le(page + 0x148, 8, 0x40);               /* CR4 */
    assay_put_le(page + 0x158, 8, 0x10);               /* CR0 */
    assay_put_le(page + 0x160, 8, 0x400);              /* DR7 */
    assay_put_le(page + 0x168, 8, 0xFFFF0FF0);         /* DR6 */
    assay_put_le(page + 0x170, 8, 2);                  /* RFLAGS */
    assay_put_le(page + 0x178, 8, start & 0xFFFF);     /* RIP */
    assay_put_le(page + 0x268, 8,
                 launch->vmm == ASSAY_VMM_GCE ? 0x70106 : 0x0007040600070406); /* PAT */
    assay_put_le(page + 0x310, 8, qemu ? launch->cpu_signature : 0x600);       /* RDX */
    assay_put_le(page + 0x3B0, 8, launch->guest_features);
    assay_put_le(page + 0x3E8, 8, 1);                 /* XCR0 */
    assay_put_le(page + 0x408, 4, qemu ? 0x1F80 : 0); /* MXCSR */
    assay_put_le(page + 0x410, 2, qemu ? 0x37F : 0);  /* FCW */
    return hash_page(digest, page);
}

struct assay_launch_digest assay_snp_launch_digest(const struct assay_snp_launch *launch)
{
    const struct assay_sev_metadata *metadata = launch->metadata;
    struct assay_launch_digest digest = launch->after_firmware;

    /* EC2 adds the CPUID page after all others. */
    for (int late = 0; late <= 1; late++)
        for (size_t i = 0; i < metadata->count; i++)
            if (late ==
                (launch->vmm == ASSAY_VMM_EC2 && metadata->sections[i].kind == ASSAY_SEV_CPUID))
                add_section(&digest, launch, &metadata->sections[i]);
    add_page(&digest, PAGE_VMSA, VMSA_ADDRESS, hash_vmsa(&digest, launch, RESET_VECTOR));

    const struct page_hash other = hash_vmsa(&digest, launch, metadata->reset_address);
    for (uint64_t i = 1; i < launch->vcpus; i++)
        add_page(&digest, PAGE_VMSA, VMSA_ADDRESS, other);
    return digest;
}

static bool has_room_for_hashes(const struct assay_sev_metadata *metadata)
{
    const uint32_t offset = metadata->hashes_address % ASSAY_PAGE_SIZE;
    size_t found = 0, fitting = 0;

    for (size_t i = 0; i < metadata->count; i++) {
        const struct assay_sev_section *section = &metadata->sections[i];

        if (section->kind != ASSAY_SEV_KERNEL_HASHES || section->size == 0)
            continue;
        found++;
        fitting += section->size == ASSAY_PAGE_SIZE &&
                   section->address == metadata->hashes_address - offset;
    }
    return found == 1 && fitting == 1 && offset + HASHES_TABLE_PADDED <= ASSAY_PAGE_SIZE;
}

static struct assay_bytes or_empty(struct assay_bytes bytes)
{
    return bytes.data != NULL ? bytes : ASSAY_LITERAL("");
}

static bool hash_kernel(const struct assay_measuring *job, struct assay_snp_launch *launch)
{
    const struct assay_image_file *files = job->image->files;

    if (files[ASSAY_IMAGE_KERNEL].bytes.data == NULL)
        return true;
    if (!has_room_for_hashes(launch->metadata))
        return assay_measure_usage(job,
                                   "%s has no page for kernel hashes, so no launch measurement of "
                                   "it covers a kernel. Use OVMF's AmdSev build",
                                   files[ASSAY_IMAGE_FIRMWARE].name);
    launch->kernel_hashes[0] =
        ASSAY_DIGEST(job->arena, ASSAY_SHA256, or_empty(job->image->cmdline), ASSAY_LITERAL("\0"));
    launch->kernel_hashes[1] =
        ASSAY_DIGEST(job->arena, ASSAY_SHA256, or_empty(files[ASSAY_IMAGE_INITRD].bytes));
    launch->kernel_hashes[2] =
        ASSAY_DIGEST(job->arena, ASSAY_SHA256, files[ASSAY_IMAGE_KERNEL].bytes);
    return !job->arena->failed;
}

static bool prepare(const struct assay_measuring *job, struct assay_sev_metadata *metadata,
                    struct assay_snp_launch *out)
{
    const assay_image *image = job->image;
    const struct assay_image_file firmware = image->files[ASSAY_IMAGE_FIRMWARE];

    *out = (struct assay_snp_launch){
        .metadata = metadata,
        .vmm = image->vmm != 0 ? image->vmm : ASSAY_VMM_QEMU,
        .cpu_signature = image->cpu_signature,
        .guest_features = image->guest_features != 0 ? image->guest_features : FEATURE_SNP,
        .vcpus = image->vcpus,
    };
    if (firmware.bytes.data == NULL || image->vcpus == 0)
        return assay_measure_usage(job, "--firmware and --vcpus are required");
    if (out->vmm == ASSAY_VMM_QEMU && image->cpu_signature == 0)
        return assay_measure_usage(job, "--cpu is required: QEMU's -cpu, such as EPYC-Milan");
    if (!assay_read_sev_metadata(firmware.bytes, metadata, job->error))
        return assay_fail_in(job->error, "%s", firmware.name);
    if (image->vcpus > 1 && metadata->reset_address == 0)
        return assay_malformed(job->error, "%s does not say where a second vCPU starts",
                               firmware.name);
    out->after_firmware = add_firmware(firmware.bytes);
    return hash_kernel(job, out);
}

bool assay_measure_snp(const struct assay_measuring *job)
{
    const bool has_kernel = job->image->files[ASSAY_IMAGE_KERNEL].bytes.data != NULL;
    struct assay_sev_metadata metadata;
    struct assay_snp_launch launch;

    if (job->image->covers_kernel != 0 && !has_kernel)
        return assay_measure_usage(job, "launch_covers_kernel is not true without --kernel");
    if (!prepare(job, &metadata, &launch))
        return false;
    const struct assay_launch_digest digest = assay_snp_launch_digest(&launch);

    job->arena->failed |= digest.failed;
    job->out->part = "snp";
    job->out->covers_kernel = job->image->covers_kernel != 0;
    assay_expect_launch(job, "snp_measurement",
                        has_kernel ? "the firmware, kernel, initrd and command line"
                                   : "the firmware",
                        ASSAY_ARRAY(digest.bytes));
    if (!has_kernel)
        assay_measure_note(job, "the launch measurement covers only the firmware, so it does not "
                                "pin the software. Give --kernel, or pin the PCRs of a vTPM");
    else if (!job->out->covers_kernel)
        assay_measure_note(job, "the launch measurement holds the kernel's hash, but OVMF's "
                                "general build ignores that and boots any kernel. The software is "
                                "pinned only with --assume launch_covers_kernel: give it if the "
                                "firmware enforces the hashes, as the AmdSev build does");
    return true;
}

/* The number of vCPUs with which this launch gives `reported`, or 0. */
static uint64_t fitting_vcpus(struct assay_snp_launch launch, struct assay_bytes reported)
{
    launch.vcpus = 1;
    struct assay_launch_digest digest = assay_snp_launch_digest(&launch);
    const struct page_hash other = hash_vmsa(&digest, &launch, launch.metadata->reset_address);

    for (uint64_t vcpus = 1; vcpus <= MOST_VCPUS_TRIED; vcpus++) {
        if (assay_equal(ASSAY_ARRAY(digest.bytes), reported))
            return vcpus;
        add_page(&digest, PAGE_VMSA, VMSA_ADDRESS, other);
    }
    return 0;
}

static const char *try_features(struct assay_arena *arena, struct assay_snp_launch launch,
                                struct assay_bytes reported, const char *host)
{
    for (int i = 0; i < 2; i++, launch.guest_features ^= FEATURE_DEBUG_SWAP) {
        const uint64_t vcpus = fitting_vcpus(launch, reported);

        if (vcpus != 0)
            return assay_format(arena, "%s--vcpus %" PRIu64 " --guest-features %#" PRIx64, host,
                                vcpus, launch.guest_features);
    }
    return NULL;
}

static const char *try_hosts(struct assay_arena *arena, struct assay_snp_launch launch,
                             struct assay_bytes reported)
{
    const char *found = try_features(arena, launch, reported, "");

    for (launch.vmm = ASSAY_VMM_EC2; found == NULL && launch.vmm <= ASSAY_VMM_GCE; launch.vmm++)
        found = try_features(arena, launch, reported,
                             assay_format(arena, "--vmm %s ", assay_vmm_names[launch.vmm - 1]));
    launch.vmm = ASSAY_VMM_QEMU;
    for (const struct assay_cpu_model *cpu = assay_cpu_models; !found && cpu->name; cpu++) {
        launch.cpu_signature = cpu->signature;
        found = try_features(arena, launch, reported,
                             assay_format(arena, "--vmm qemu --cpu %s ", cpu->name));
    }
    return found;
}

const char *assay_explain_snp(const struct assay_measuring *job, struct assay_bytes reported)
{
    struct assay_sev_metadata metadata;
    struct assay_snp_launch launch;

    if (!prepare(job, &metadata, &launch))
        return NULL;
    const char *found = try_hosts(job->arena, launch, reported);
    if (found != NULL)
        return assay_format(job->arena, "the machine's shape: the same files fit with %s", found);
    if (launch.kernel_hashes[0].data == NULL)
        return NULL;
    launch.kernel_hashes[0] = ASSAY_NO_BYTES;
    return try_hosts(job->arena, launch, reported) == NULL
               ? NULL
               : "the kernel hashes: this firmware was launched without them, so nothing covers "
                 "the kernel. QEMU needs kernel-hashes=on";
}
