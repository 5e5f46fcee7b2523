/* MRTD, by the TDX module's TDH.MEM.PAGE.ADD and TDH.MR.EXTEND; then RTMR1 and RTMR2. */
#include <string.h>

#include "base/error.h"
#include "base/writer.h"
#include "evidence/eventlog/claims.h"
#include "measure/boot.h"
#include "measure/rtmr0.h"

#include <openssl/evp.h>

enum {
    RECORD_SIZE = 128,
    ADDRESS_AT = 16,
    CHUNK_SIZE = 256,
    FIRST_STUB_WITH_RTMRS = 256,
};

static bool add_record(EVP_MD_CTX *hash, const char *operation, uint64_t address)
{
    uint8_t record[RECORD_SIZE] = {0};

    memcpy(record, operation, strlen(operation) + 1);
    assay_put_le(record + ADDRESS_AT, sizeof(address), address);
    return EVP_DigestUpdate(hash, record, sizeof(record)) == 1;
}

/* Adds all pages of a range of the section, and then extends with them. */
static bool add_range(EVP_MD_CTX *hash, const struct assay_tdvf_section *section, uint64_t start,
                      uint64_t end)
{
    bool ok = true;

    for (uint64_t at = start; ok && section->added && at < end; at += ASSAY_PAGE_SIZE)
        ok = add_record(hash, "MEM.PAGE.ADD", section->address + at);
    for (uint64_t at = start; ok && section->extended && at < end; at += CHUNK_SIZE)
        ok = add_record(hash, "MR.EXTEND", section->address + at) &&
             EVP_DigestUpdate(hash, section->contents.data + at, CHUNK_SIZE) == 1;
    return ok;
}

static struct assay_bytes compute_mrtd(struct assay_arena *arena,
                                       const struct assay_tdvf_metadata *metadata,
                                       uint64_t page_order)
{
    uint8_t *digest = assay_alloc(arena, 1, ASSAY_SHA384_SIZE);
    EVP_MD_CTX *hash = EVP_MD_CTX_new();
    bool ok = digest != NULL && hash != NULL &&
              EVP_DigestInit_ex2(hash, assay_hash_md(ASSAY_SHA384), NULL) == 1;

    for (size_t i = 0; i < metadata->count; i++) {
        const struct assay_tdvf_section *section = &metadata->sections[i];
        const uint64_t stride =
            page_order == ASSAY_ONE_PASS && section->extended ? ASSAY_PAGE_SIZE : section->size;

        for (uint64_t at = 0; ok && at < section->size; at += stride)
            ok = add_range(hash, section, at, at + stride);
    }
    ok = ok && EVP_DigestFinal_ex(hash, digest, NULL) == 1;
    EVP_MD_CTX_free(hash);
    arena->failed |= !ok;
    return ok ? assay_bytes(digest, ASSAY_SHA384_SIZE) : ASSAY_NO_BYTES;
}

static uint64_t page_order(const assay_image *image)
{
    if (image->page_order != 0)
        return image->page_order;
    return image->qemu < ASSAY_RELEASE(9, 0) ? ASSAY_TWO_PASSES : ASSAY_ONE_PASS;
}

const char *assay_explain_mrtd(const struct assay_measuring *job, struct assay_bytes reported)
{
    const uint64_t other =
        page_order(job->image) == ASSAY_ONE_PASS ? ASSAY_TWO_PASSES : ASSAY_ONE_PASS;
    struct assay_tdvf_metadata metadata;

    if (!assay_read_tdvf_metadata(job->image->files[ASSAY_IMAGE_FIRMWARE].bytes, &metadata, NULL) ||
        !assay_equal(compute_mrtd(job->arena, &metadata, other), reported))
        return NULL;
    return assay_format(job->arena,
                        "the order of the pages: the same firmware fits with --page-order %s",
                        other == ASSAY_ONE_PASS ? "one-pass" : "two-pass");
}

/* OVMF tells the kernel of an initrd by a word on the command line. */
static void extend_direct_linux(const struct assay_measuring *job, struct assay_expected *reg)
{
    const assay_image *image = job->image;
    const struct assay_bytes initrd = image->files[ASSAY_IMAGE_INITRD].bytes;
    const char *options = image->cmdline.data != NULL ? (const char *)image->cmdline.data : "";

    assay_cmdline_claims(job->arena, assay_string_bytes(options), job->out->facts);
    if (initrd.size > 0 && image->ovmf > ASSAY_RELEASE(2025, 5))
        options = assay_format(job->arena, "initrd=initrd %s", options);
    else if (initrd.size > 0)
        options = assay_format(job->arena, "%s initrd=initrd", options);
    assay_extend_linux(job, reg, assay_string_bytes(options),
                       initrd.size > 0 ? ASSAY_DIGEST(job->arena, ASSAY_SHA384, initrd)
                                       : ASSAY_NO_BYTES);
}

/* A kernel that measures nothing gives zeros too, whatever command line and initrd it was handed.
 */
static bool shows_what_linux_got(const struct assay_measuring *job,
                                 const struct assay_expected *reg)
{
    return reg == NULL || reg->steps != NULL ||
           assay_measure_usage(job,
                               "with no command line and no initrd, RTMR2 cannot show that the "
                               "kernel would measure those of the host. Boot with a command line");
}

static bool measure_kernel(const struct assay_measuring *job)
{
    struct assay_kernel kernel;

    if (!assay_read_kernel(job, &kernel))
        return false;
    if (!kernel.is_unified && job->image->kernel_events == ASSAY_SWITCH_OFF)
        return assay_measure_usage(job, "without the kernel's events nothing covers the command "
                                        "line or the initrd. Use Linux 6.9 or later, or a unified "
                                        "kernel image");
    struct assay_expected *programs = assay_expect(job, ASSAY_SHA384, 1, "the kernel");
    if (!assay_extend_programs(job, &kernel, programs))
        return false;
    assay_extend_with(job, programs, "the end of boot services",
                      ASSAY_LITERAL("Exit Boot Services Invocation"));
    assay_extend_with(job, programs, "the end of boot services",
                      ASSAY_LITERAL("Exit Boot Services Returned with Success"));

    struct assay_expected *rest = assay_expect(job, ASSAY_SHA384, 2, "the command line and initrd");
    if (!kernel.is_unified) {
        extend_direct_linux(job, rest);
        return shows_what_linux_got(job, rest);
    }
    if (kernel.uki.stub >= FIRST_STUB_WITH_RTMRS)
        assay_extend_sections(job, &kernel.uki, rest);
    else if (job->image->kernel_events == ASSAY_SWITCH_OFF)
        return assay_measure_usage(job, "without the kernel's events, and with a stub before 256, "
                                        "nothing shows that the host replaced the command line");
    assay_extend_uki_linux(job, &kernel.uki, rest);
    if (!shows_what_linux_got(job, rest))
        return false;
    assay_extend_phases(job, rest);
    return true;
}

bool assay_measure_tdx(const struct assay_measuring *job)
{
    const assay_image *image = job->image;
    const struct assay_image_file firmware = image->files[ASSAY_IMAGE_FIRMWARE];
    const bool has_kernel = image->files[ASSAY_IMAGE_KERNEL].bytes.data != NULL;
    const bool wants_rtmr0 = image->acpi_digests.data != NULL || job->log != NULL;
    struct assay_tdvf_metadata metadata;

    if (firmware.bytes.data == NULL || (image->qemu == 0 && image->page_order == 0))
        return assay_measure_usage(job, "--firmware and --qemu are required");
    if (!assay_read_tdvf_metadata(firmware.bytes, &metadata, job->error))
        return assay_fail_in(job->error, "%s", firmware.name);
    if ((has_kernel || wants_rtmr0) && image->ovmf == 0)
        return assay_measure_usage(job, "--ovmf is required: the firmware's version, such as "
                                        "2025.02, decides what it measures");
    if (wants_rtmr0 && image->memory == 0)
        return assay_measure_usage(job, "--memory is required for RTMR0");

    job->out->part = "tdx";
    assay_expect_launch(job, "tdx_mrtd", "the firmware",
                        compute_mrtd(job->arena, &metadata, page_order(image)));
    if (image->memory == 0 || image->ovmf == 0)
        assay_measure_note(job, "tdx_rtmr0 is left open, and the software is not pinned without "
                                "it: give --memory, --ovmf and --log");
    else if (!assay_expect_rtmr0(job, &metadata))
        return false;
    if (!has_kernel)
        assay_measure_note(job, "tdx_rtmr1 and tdx_rtmr2 are left open, and the software is not "
                                "pinned without them: give --kernel");
    return !has_kernel || measure_kernel(job);
}
