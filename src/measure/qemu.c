/* What QEMU's x86_load_linux writes into a kernel's setup header before the firmware sees it. */
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/reader.h"
#include "base/writer.h"
#include "measure/boot.h"
#include "measure/ovmf.h"

/* Linux's Documentation/arch/x86/boot.rst */
enum {
    OLD_CMDLINE_MAGIC = 0x20,
    OLD_CMDLINE_OFFSET = 0x22,
    VID_MODE = 0x1FA,
    HEADER_MAGIC = 0x202,
    PROTOCOL = 0x206,
    TYPE_OF_LOADER = 0x210,
    LOADFLAGS = 0x211,
    RAMDISK_IMAGE = 0x218,
    RAMDISK_SIZE = 0x21C,
    HEAP_END_PTR = 0x224,
    CMD_LINE_PTR = 0x228,
    INITRD_ADDR_MAX = 0x22C,
    XLOADFLAGS = 0x236,
    HEADER_END = 0x238,

    LOADED_HIGH = 0x01,
    CAN_USE_HEAP = 0x80,
    CAN_BE_LOADED_ABOVE_4G = 0x02,
    ACPI_DATA_SIZE = 0x28000,
};

uint64_t assay_low_memory(uint64_t memory)
{
    return memory < 0xB0000000 ? memory : 0x80000000;
}

static bool patch_video_mode(const struct assay_measuring *job, uint8_t *header)
{
    static const char *const names[] = {"normal", "ext", "ask"};
    const char *cmdline = (const char *)job->image->cmdline.data;
    const char *mode = cmdline != NULL ? strstr(cmdline, "vga=") : NULL;
    char *end;

    if (mode == NULL)
        return true;
    mode += strlen("vga=");
    for (size_t i = 0; i < ASSAY_COUNT(names); i++) {
        if (strncmp(mode, names[i], strlen(names[i])) == 0) {
            assay_put_le(header + VID_MODE, 2, 0xFFFF - i);
            return true;
        }
    }
    assay_put_le(header + VID_MODE, 2, strtoul(mode, &end, 0));
    return (end != mode && (*end == 0 || *end == ' ')) ||
           assay_measure_usage(job, "QEMU does not start with this vga= on the command line");
}

static bool patch_initrd(const struct assay_measuring *job, struct assay_bytes kernel,
                         uint8_t *header)
{
    const struct assay_image_file initrd = job->image->files[ASSAY_IMAGE_INITRD];

    if (initrd.bytes.data == NULL)
        return true;
    if (job->image->memory == 0)
        return assay_measure_usage(job, "--memory is required: this QEMU writes the initrd's "
                                        "address into the kernel");
    uint64_t top = assay_low_memory(job->image->memory) - ACPI_DATA_SIZE - 1;
    if ((assay_le_at(kernel, XLOADFLAGS, 2) & CAN_BE_LOADED_ABOVE_4G) == 0 &&
        assay_le_at(kernel, INITRD_ADDR_MAX, 4) < top)
        top = assay_le_at(kernel, INITRD_ADDR_MAX, 4);
    if (initrd.bytes.size >= top)
        return assay_measure_usage(job, "%s does not fit in the machine's low memory", initrd.name);
    assay_put_le(header + RAMDISK_IMAGE, 4,
                 (top - initrd.bytes.size) / ASSAY_PAGE_SIZE * ASSAY_PAGE_SIZE);
    assay_put_le(header + RAMDISK_SIZE, 4, initrd.bytes.size);
    return true;
}

static bool patch_linux(const struct assay_measuring *job, struct assay_bytes kernel,
                        uint8_t *header)
{
    const uint64_t flags = assay_le_at(kernel, LOADFLAGS, 1);

    if (assay_le_at(kernel, PROTOCOL, 2) < 0x20C || (flags & LOADED_HIGH) == 0)
        return assay_fail(job->error, ASSAY_ERR_UNSUPPORTED,
                          "%s is not a bzImage with boot protocol 2.12 or later",
                          job->image->files[ASSAY_IMAGE_KERNEL].name);
    assay_put_le(header + TYPE_OF_LOADER, 1, 0xB0);
    assay_put_le(header + LOADFLAGS, 1, flags | CAN_USE_HEAP);
    assay_put_le(header + HEAP_END_PTR, 2, 0xFE00);
    assay_put_le(header + CMD_LINE_PTR, 4, 0x20000);
    return patch_video_mode(job, header) && patch_initrd(job, kernel, header);
}

/*
 * Until 2025 QEMU took any other file, such as a unified image, for a Linux of 1995. The fix went
 * into its stable branches too, so no version number implies this.
 */
static bool patch_other(const struct assay_measuring *job, uint8_t *header)
{
    if (job->image->files[ASSAY_IMAGE_INITRD].bytes.data != NULL)
        return assay_measure_usage(job, "QEMU loads an initrd only for a kernel that is a bzImage");
    assay_put_le(header + OLD_CMDLINE_MAGIC, 2, 0xA33F);
    assay_put_le(header + OLD_CMDLINE_OFFSET, 2,
                 0xA000 - (job->image->cmdline.size + 16) / 16 * 16);
    return patch_video_mode(job, header);
}

static bool is_patched(const struct assay_measuring *job, bool is_linux, bool *out)
{
    const assay_image *image = job->image;

    if (is_linux && image->kernel_header == 0 && image->qemu == 0)
        return assay_measure_usage(job, "--qemu is required: older versions change the kernel");
    if (image->kernel_header != 0)
        *out = image->kernel_header == ASSAY_HEADER_PATCHED;
    else if (!is_linux)
        *out = false;
    else /* From 10.0 on QEMU also offers the plain file, which OVMF takes from 2025.02 on. */
        *out = image->qemu < ASSAY_RELEASE(10, 0) ||
               (image->qemu < ASSAY_RELEASE(10, 2) && image->ovmf < ASSAY_RELEASE(2025, 2));
    return true;
}

bool assay_qemu_load_kernel(const struct assay_measuring *job, struct assay_bytes *kernel)
{
    const bool is_linux = assay_equal(assay_slice(*kernel, HEADER_MAGIC, 4), ASSAY_LITERAL("HdrS"));
    bool patched;

    if (!is_patched(job, is_linux, &patched))
        return false;
    if (!patched)
        return true;
    if (kernel->size < HEADER_END)
        return assay_malformed(job->error, "%s is too short for a kernel",
                               job->image->files[ASSAY_IMAGE_KERNEL].name);
    uint8_t *copy = assay_alloc(job->arena, 1, kernel->size);
    if (copy == NULL)
        return false;
    memcpy(copy, kernel->data, kernel->size);
    const bool ok = is_linux ? patch_linux(job, *kernel, copy) : patch_other(job, copy);
    kernel->data = copy;
    return ok;
}
