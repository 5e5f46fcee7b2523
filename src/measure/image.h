/* What is booted, and how: the user's description, read but not yet acted on. */
#ifndef ASSAY_MEASURE_IMAGE_H
#define ASSAY_MEASURE_IMAGE_H

#include <assay/measure.h>

#include "base/arena.h"

enum assay_image_role {
    ASSAY_IMAGE_FIRMWARE,
    ASSAY_IMAGE_KERNEL,
    ASSAY_IMAGE_INITRD,
    ASSAY_IMAGE_LOADER,
    ASSAY_IMAGE_LOG,
    ASSAY_IMAGE_ROLES,
};

struct assay_image_file {
    const char *name;         /* printable */
    struct assay_bytes bytes; /* absent if the file was not given */
};

/* In each of these, and for each number in the image, zero means "not given". */
enum assay_vmm {
    ASSAY_VMM_QEMU = 1,
    ASSAY_VMM_EC2,
    ASSAY_VMM_GCE
};
enum assay_boot {
    ASSAY_BOOT_DISK = 1,
    ASSAY_BOOT_DIRECT
};
enum assay_page_order {
    ASSAY_ONE_PASS = 1,
    ASSAY_TWO_PASSES
};
enum assay_kernel_header {
    ASSAY_HEADER_PLAIN = 1,
    ASSAY_HEADER_PATCHED
};
enum assay_bank {
    ASSAY_BANK_SHA256 = 1,
    ASSAY_BANK_SHA384
};
enum assay_switch {
    ASSAY_SWITCH_ON = 1,
    ASSAY_SWITCH_OFF
};

/* QEMU 9.2 and OVMF 2025.02, in a form that compares as releases do. */
#define ASSAY_RELEASE(major, minor) ((major)*100U + (minor))

enum {
    ASSAY_MAX_VCPUS = 4096,
    ASSAY_ACPI_DIGESTS = 3,
};

struct assay_image {
    struct assay_arena arena;
    assay_image_kind kind;
    struct assay_image_file files[ASSAY_IMAGE_ROLES];
    struct assay_bytes cmdline, phases, acpi_digests; /* absent if not given */
    uint64_t vcpus, cpu_signature, guest_features, memory, qemu, ovmf, stub;
    uint64_t vmm, boot, page_order, kernel_header, secure_boot, kernel_events, bank;
    uint64_t covers_kernel; /* the user's word that the firmware boots nothing else */
};

/* QEMU's EPYC models. Ends in a NULL name. */
extern const struct assay_cpu_model {
    const char *name;
    uint32_t signature;
} assay_cpu_models[];

extern const char *const assay_vmm_names[]; /* from ASSAY_VMM_QEMU on; ends in NULL */

/* assay_image_set_file without the copy. */
ASSAY_MUST_USE bool assay_image_lend_file(assay_image *image, const char *role, const char *name,
                                          struct assay_bytes bytes, assay_error *error);

#endif
