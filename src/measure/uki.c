/* Unified kernel images, as systemd-stub boots them. */
#include <string.h>

#include "base/error.h"
#include "base/reader.h"
#include "base/text.h"
#include "evidence/eventlog/claims.h"
#include "measure/boot.h"

enum {
    FIRST_MEASURING_STUB = 252,
    /* Later ones may hand Linux a console of their choice and a secret of the machine. */
    LAST_PREDICTABLE_STUB = 258,
};

/* In the order of measuring, with the first stub that knows each. */
static const struct {
    const char *name;
    unsigned since;
    const char *input;
} known[ASSAY_UKI_SECTIONS] = {
    {".linux", 252, "the kernel"},         {".osrel", 252, "the os-release file"},
    {".cmdline", 252, "the command line"}, {".initrd", 252, "the initrd"},
    {".ucode", 256, "the microcode"},      {".splash", 252, "the splash image"},
    {".dtb", 252, "the device tree"},      {".uname", 254, "the kernel's version"},
    {".sbat", 254, "the SBAT data"},       {".pcrpkey", 252, "the key for PCR policies"},
};

/* From "#### LoaderInfo: systemd-stub 257.13-1 ####". Zero if it is not there. */
static uint64_t stub_version(struct assay_bytes magic)
{
    struct assay_bytes before;
    uint64_t version = 0;
    uint8_t c;

    if (!assay_read_through(&magic, ASSAY_LITERAL("systemd-stub "), &before))
        return 0;
    if (assay_starts_with(magic, ASSAY_LITERAL("v")))
        magic = assay_slice_from(magic, 1);
    while (version < 1000 && assay_read_u8(&magic, &c) && c >= '0' && c <= '9')
        version = 10 * version + (c - '0');
    return version;
}

bool assay_read_uki(const struct assay_measuring *job, const struct assay_pe *pe,
                    struct assay_uki *out)
{
    static const char *const selected[] = {".profile", ".dtbauto", ".hwids", ".efifw"};

    for (size_t i = 0; i < ASSAY_COUNT(selected); i++)
        if (assay_pe_count(pe, selected[i]) > 0)
            return assay_fail(job->error, ASSAY_ERR_UNSUPPORTED,
                              "it has a %s section, so what the stub measures is chosen at boot. "
                              "Build one image for each choice",
                              selected[i]);
    out->stub = job->image->stub != 0 ? job->image->stub
                                      : stub_version(assay_pe_contents(job->arena, pe, ".sdmagic"));
    if (out->stub == 0)
        return assay_malformed(job->error, "it names no version of systemd-stub. If its stub "
                                           "measures as one does, give that with --stub");
    if (out->stub < FIRST_MEASURING_STUB)
        return assay_fail(job->error, ASSAY_ERR_UNSUPPORTED,
                          "systemd-stub measures an image's sections only from version 252 on");
    for (size_t i = 0; i < ASSAY_UKI_SECTIONS; i++) {
        if (assay_pe_count(pe, known[i].name) > 1)
            return assay_malformed(job->error, "it has more than one %s section", known[i].name);
        out->sections[i] = out->stub >= known[i].since
                               ? assay_pe_contents(job->arena, pe, known[i].name)
                               : ASSAY_NO_BYTES;
    }
    if (out->sections[0].data == NULL)
        return assay_malformed(job->error, "its .linux section is empty");
    out->pcr_signature = assay_pe_contents(job->arena, pe, ".pcrsig");
    const struct assay_bytes cmdline = assay_uki_section(out, ".cmdline");
    assay_measure_fact(job, "systemd_stub", json_integer((json_int_t)out->stub));
    if (cmdline.data != NULL)
        assay_cmdline_claims(job->arena, assay_trim(assay_before_nul(cmdline)), job->out->facts);
    return true;
}

struct assay_bytes assay_uki_section(const struct assay_uki *uki, const char *name)
{
    for (size_t i = 0; i < ASSAY_UKI_SECTIONS; i++)
        if (strcmp(known[i].name, name) == 0)
            return uki->sections[i];
    return ASSAY_NO_BYTES;
}

void assay_extend_sections(const struct assay_measuring *job, const struct assay_uki *uki,
                           struct assay_expected *reg)
{
    for (size_t i = 0; i < ASSAY_UKI_SECTIONS; i++) {
        if (uki->sections[i].data == NULL)
            continue;
        assay_extend_with(job, reg,
                          assay_format(job->arena, "the image's sections, at %s", known[i].name),
                          assay_bytes(known[i].name, strlen(known[i].name) + 1));
        assay_extend_with(job, reg, known[i].input, uki->sections[i]);
    }
}

void assay_extend_phases(const struct assay_measuring *job, struct assay_expected *reg)
{
    struct assay_bytes phases = job->image->phases, phase;

    while (assay_read_until(&phases, ':', &phase))
        if (phase.size > 0)
            assay_extend_with(
                job, reg,
                assay_format(job->arena, "the boot phase %s", assay_printable(job->arena, phase)),
                phase);
}

/*
 * The command line that the stub passes on. From 256 on it drops white space at both ends, and what
 * older ones do with that or with other than plain ASCII depends on their patches: absent then.
 */
static struct assay_bytes load_options(const struct assay_uki *uki)
{
    const struct assay_bytes section = assay_uki_section(uki, ".cmdline");
    const struct assay_bytes line = section.data ? assay_before_nul(section) : ASSAY_LITERAL("");
    const struct assay_bytes trimmed = assay_trim(line);

    if (assay_ascii_length(trimmed) != trimmed.size ||
        (uki->stub < 256 && trimmed.size != line.size))
        return ASSAY_NO_BYTES;
    return trimmed;
}

void assay_extend_uki_linux(const struct assay_measuring *job, const struct assay_uki *uki,
                            struct assay_expected *reg)
{
    const struct assay_bytes options = load_options(uki);

    if (reg == NULL || job->image->kernel_events == ASSAY_SWITCH_OFF)
        return;
    if (uki->stub > LAST_PREDICTABLE_STUB) {
        assay_extend_rest_from_log(job, reg, "what this stub hands to Linux");
        return;
    }
    if (options.data == NULL)
        assay_extend_from_log(job, reg, "this stub's spelling of the command line",
                              ASSAY_EV_EVENT_TAG);
    assay_extend_linux(job, reg, options, assay_uki_initrd_digest(job->arena, uki, reg->bank));
}

static bool measure_bank(const struct assay_measuring *job, const struct assay_kernel *kernel,
                         enum assay_hash bank)
{
    assay_extend_rest_from_log(job, assay_expect(job, bank, 0, "the firmware"), "the firmware");
    assay_extend_rest_from_log(job, assay_expect(job, bank, 2, "the drivers of devices"),
                               "the drivers of devices");
    if (!assay_extend_programs(job, kernel, assay_expect(job, bank, 4, "the image as a whole")))
        return false;
    assay_extend_uki_linux(
        job, &kernel->uki,
        assay_expect(job, bank, 9, "the command line and initrd that Linux got"));

    struct assay_expected *sections = assay_expect(job, bank, 11, "the image's sections");
    assay_extend_sections(job, &kernel->uki, sections);
    assay_extend_phases(job, sections);
    /* Without Secure Boot the host can replace the command line, and only PCR 12 shows it. */
    (void)assay_expect(job, bank, 12, "a command line, credentials or add-ons from outside");
    (void)assay_expect(job, bank, 13, "system extensions");
    return true;
}

bool assay_measure_uki(const struct assay_measuring *job)
{
    const bool log_lacks_sha256 = job->log != NULL && !assay_log_has_bank(job->log, ASSAY_SHA256);
    struct assay_kernel kernel;

    if (job->image->files[ASSAY_IMAGE_KERNEL].bytes.data == NULL)
        return assay_measure_usage(job, "a unified kernel image is required");
    job->out->part = "cvm_guest";
    if (job->image->bank != 0 ? job->image->bank == ASSAY_BANK_SHA256 : !log_lacks_sha256)
        job->out->policy_bank = ASSAY_SHA256;
    return assay_read_kernel(job, &kernel) && measure_bank(job, &kernel, ASSAY_SHA256) &&
           measure_bank(job, &kernel, ASSAY_SHA384);
}
