/* A boot through shim and GRUB into a kernel with a dm-verity root, which differs by image. */
#include "sim/boot/boot.h"

#include "base/encoding.h"
#include "base/writer.h"
#include "crypto/tpm_algorithm.h"
#include "evidence/eventlog/payload.h"

static const struct assay_sim_fault faults[] = {
    {"eventlog-other-boot", "eventlog.replay", 1, "the log is of a boot with another kernel",
     ASSAY_PLATFORM_TDX},
    {"eventlog-edited", "eventlog.content", 1,
     "the command line in the log is changed, and its digest is not", ASSAY_PLATFORM_TDX},
    {"eventlog-secure-boot-off", "eventlog.secure_boot", 1,
     "the log has Secure Boot off, and the runtime claims have it on", ASSAY_PLATFORM_AZURE_SNP},
    {0},
};

struct boot {
    const struct assay_sim *sim;
    bool rtmrs;
    enum assay_hash bank;
    struct assay_writer log;
    uint8_t registers[ASSAY_LOG_PCRS][ASSAY_MAX_DIGEST_SIZE];
};

static unsigned rtmr_for(unsigned pcr)
{
    return pcr == 1 || pcr == 7 || pcr == 0 ? 0 : pcr <= 6 ? 1 : 2;
}

static void write_header(struct boot *boot)
{
    struct assay_writer *out = &boot->log;

    assay_write_le(out, 4, boot->rtmrs ? 1 : 0);
    assay_write_le(out, 4, ASSAY_EV_NO_ACTION);
    assay_write_fill(out, 0, 20);
    assay_write_le(out, 4, 33);
    assay_write(out, ASSAY_LITERAL("Spec ID Event03\0"));
    assay_write(out, ASSAY_LITERAL("\0\0\0\0\0\2\0\2")); /* a client, version 2.0, 64 bits */
    assay_write_le(out, 4, 1);
    assay_write_le(out, 2, boot->rtmrs ? ASSAY_TPM_SHA384 : ASSAY_TPM_SHA256);
    assay_write_le(out, 2, assay_hash_size(boot->bank));
    assay_write_le(out, 1, 0);
}

/* Extends the register with the hash of `measured`, and logs that of `logged`. */
static void extend(struct boot *boot, unsigned pcr, uint32_t type, struct assay_bytes payload,
                   struct assay_bytes measured, struct assay_bytes logged)
{
    struct assay_arena *arena = boot->sim->arena;
    unsigned index = boot->rtmrs ? rtmr_for(pcr) : pcr;
    uint8_t *value = boot->registers[index];

    if (!assay_hash_into(boot->bank,
                         ASSAY_PIECES(assay_bytes(value, assay_hash_size(boot->bank)),
                                      ASSAY_DIGEST(arena, boot->bank, measured)),
                         value))
        boot->log.failed = true;
    assay_write_le(&boot->log, 4, boot->rtmrs ? index + 1 : index);
    assay_write_le(&boot->log, 4, type);
    assay_write_le(&boot->log, 4, 1);
    assay_write_le(&boot->log, 2, boot->rtmrs ? ASSAY_TPM_SHA384 : ASSAY_TPM_SHA256);
    assay_write(&boot->log, ASSAY_DIGEST(arena, boot->bank, logged));
    assay_write_prefixed_le(&boot->log, 4, payload);
}

static void log_plain(struct boot *boot, unsigned pcr, uint32_t type, struct assay_bytes payload)
{
    extend(boot, pcr, type, payload, payload, payload);
}

static struct assay_bytes with_nul(const char *text)
{
    return assay_bytes(text, assay_string_bytes(text).size + 1);
}

static void log_secure_boot(struct boot *boot)
{
    struct assay_writer out = {0};

    assay_write(&out, ASSAY_LITERAL(ASSAY_EFI_GLOBAL_GUID));
    assay_write_le(&out, 8, sizeof("SecureBoot") - 1);
    assay_write_le(&out, 8, 1);
    assay_write(&out, assay_widen(boot->sim->arena, ASSAY_LITERAL("SecureBoot")));
    assay_write_le(&out, 1, assay_sim_has_fault(boot->sim, "eventlog-secure-boot-off") ? 0 : 1);
    log_plain(boot, 7, ASSAY_EV_VARIABLE_CONFIG, assay_writer_keep(&out, boot->sim->arena));
}

static void log_application(struct boot *boot, const char *path)
{
    struct assay_bytes name = assay_widen(boot->sim->arena, with_nul(path));
    struct assay_writer out = {0};

    assay_write_fill(&out, 0, 3 * 8);
    assay_write_le(&out, 8, 4 + name.size + 4);
    assay_write(&out, ASSAY_LITERAL("\4\4"));
    assay_write_le(&out, 2, 4 + name.size);
    assay_write(&out, name);
    assay_write(&out, ASSAY_LITERAL("\x7f\xff\4\0"));
    extend(boot, 4, ASSAY_EV_APPLICATION, assay_writer_keep(&out, boot->sim->arena), name, name);
}

static void log_grub(struct boot *boot, const char *prefix, const char *text, const char *shown)
{
    extend(boot, 8, ASSAY_EV_IPL, with_nul(assay_format(boot->sim->arena, "%s: %s", prefix, shown)),
           assay_string_bytes(text), assay_string_bytes(text));
}

static void log_firmware(struct boot *boot)
{
    log_plain(boot, 0, ASSAY_EV_S_CRTM_VERSION,
              assay_widen(boot->sim->arena, with_nul("assay simulated firmware")));
    log_secure_boot(boot);
    extend(boot, 1, ASSAY_EV_PLATFORM_CONFIG_FLAGS, ASSAY_LITERAL("ACPI DATA"),
           ASSAY_LITERAL("simulated tables"), ASSAY_LITERAL("simulated tables"));
    log_plain(boot, 4, ASSAY_EV_EFI_ACTION,
              ASSAY_LITERAL("Calling EFI Application from Boot Option"));
    for (unsigned pcr = 0; pcr <= 7; pcr++) {
        if (!boot->rtmrs || pcr == 4 || pcr == 7)
            log_plain(boot, pcr, ASSAY_EV_SEPARATOR, ASSAY_LITERAL("\0\0\0\0"));
    }
    log_application(boot, "\\EFI\\BOOT\\BOOTX64.EFI");
    log_application(boot, "\\EFI\\BOOT\\grubx64.efi");
}

static void log_loader(struct boot *boot)
{
    const struct assay_sim *sim = boot->sim;
    const struct assay_bytes kernel = ASSAY_LITERAL("simulated kernel");
    const struct assay_bytes initrd = ASSAY_LITERAL("simulated initrd");
    const char *cmdline = assay_format(
        sim->arena, "/vmlinuz ro console=ttyS0 roothash=%s",
        assay_hex(sim->arena, assay_sim_image_measurement(sim, "root", ASSAY_SHA256_SIZE)));
    const char *command = assay_format(sim->arena, "linux %s", cmdline);

    log_grub(boot, "grub_cmd", command, command);
    extend(boot, 9, ASSAY_EV_IPL, with_nul("/vmlinuz"), kernel,
           assay_sim_has_fault(sim, "eventlog-other-boot") ? ASSAY_LITERAL("another kernel")
                                                           : kernel);
    log_grub(boot, "kernel_cmdline", cmdline,
             assay_sim_has_fault(sim, "eventlog-edited") ? "/vmlinuz ro lockdown=integrity"
                                                         : cmdline);
    log_grub(boot, "grub_cmd", "initrd /initrd.img", "initrd /initrd.img");
    extend(boot, 9, ASSAY_EV_IPL, with_nul("/initrd.img"), initrd, initrd);
    log_plain(boot, 5, ASSAY_EV_EFI_ACTION, ASSAY_LITERAL("Exit Boot Services Invocation"));
    log_plain(boot, 5, ASSAY_EV_EFI_ACTION,
              ASSAY_LITERAL("Exit Boot Services Returned with Success"));
}

static struct assay_bytes register_file(const struct boot *boot)
{
    size_t size = assay_hash_size(boot->bank);
    struct assay_writer out = {0};

    for (unsigned i = 0; i < (boot->rtmrs ? ASSAY_LOG_RTMRS : ASSAY_LOG_PCRS); i++) {
        if (i >= 17 && i <= 22)
            assay_write_fill(&out, 0xFF, size);
        else
            assay_write(&out, assay_bytes(boot->registers[i], size));
    }
    return assay_writer_keep(&out, boot->sim->arena);
}

/* Plain SEV-SNP has no registers, and so no log. */
static bool create(const struct assay_sim *sim)
{
    bool rtmrs = sim->platform == ASSAY_PLATFORM_TDX;
    struct boot boot = {sim, rtmrs, rtmrs ? ASSAY_SHA384 : ASSAY_SHA256};

    if (sim->platform == ASSAY_PLATFORM_SNP && !sim->vtpm_beside)
        return true;
    write_header(&boot);
    log_firmware(&boot);
    log_loader(&boot);
    return assay_sim_save(sim, ASSAY_SIM_BOOT_LOG, assay_writer_keep(&boot.log, sim->arena)) &&
           assay_sim_save(sim, rtmrs ? ASSAY_SIM_RTMRS : ASSAY_SIM_PCRS, register_file(&boot));
}

static bool collect(const struct assay_sim *sim, enum assay_piece piece,
                    struct assay_bytes challenge, struct assay_bytes *out)
{
    (void)challenge;
    /* Outside Azure, a vTPM's log is inside its protobuf. */
    if ((piece != ASSAY_PIECE_EVENT_LOG && piece != ASSAY_PIECE_WHOLE_LOG) ||
        sim->platform == ASSAY_PLATFORM_SNP || sim->platform == ASSAY_PLATFORM_VTPM)
        return true;
    if (!assay_sim_load(sim, ASSAY_SIM_BOOT_LOG, out))
        return false;
    *out = out->size > 0 ? *out : ASSAY_NO_BYTES;
    return true;
}

const struct assay_sim_technology assay_sim_boot = {faults, create, collect};
