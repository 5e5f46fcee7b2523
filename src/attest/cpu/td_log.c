/* A TD's event logs, and the register that it extends itself. */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "attest/cpu/cpu.h"
#include "attest/runtime_log.h"
#include "base/error.h"
#include "base/writer.h"
#include "evidence/eventlog/log.h"
#include "os/file.h"

#define CCEL_PATH "/sys/firmware/acpi/tables/data/CCEL"
#define RTMR3_PATH "/sys/devices/virtual/misc/tdx_guest/measurements/rtmr3:sha384"
#define END_MARK ASSAY_LITERAL("\xff\xff\xff\xff\xff\xff\xff\xff")

struct assay_bytes assay_td_boot_log(const struct assay_device_job *job)
{
    struct assay_bytes log = ASSAY_NO_BYTES;

    if (access(CCEL_PATH, F_OK) != 0 && errno == ENOENT) {
        assay_error_set(job->error, ASSAY_ERR_IO,
                        "there is no " CCEL_PATH ", so verifiers cannot tell what was booted. "
                        "Containers hide /sys/firmware unless it is mounted in");
        assay_go_on_without(job, "the event log");
    } else {
        (void)assay_read_boot_log(job, CCEL_PATH, &log);
    }
    return log;
}

/* The agent of Confidential Containers keeps bare records, which continue the CCEL. */
struct assay_bytes assay_td_whole_log(const struct assay_device_job *job)
{
    struct assay_bytes boot = assay_with_runtime_log(job, assay_td_boot_log(job)), runtime, whole;

    if (boot.data == NULL)
        return boot;
    if (access(ASSAY_AGENT_LOG_PATH, F_OK) == 0 || errno != ENOENT) {
        if (assay_load(job->arena, ASSAY_AGENT_LOG_PATH, &runtime, job->error) &&
            assay_log_parse(job->arena, whole = ASSAY_JOIN(job->arena, boot, runtime, END_MARK),
                            job->error))
            return whole;
        assay_go_on_without(job, ASSAY_AGENT_LOG_PATH);
    }
    return ASSAY_JOIN(job->arena, boot, END_MARK);
}

/* One write of the whole digest extends it. */
bool assay_td_use_rtmr3(const struct assay_device_job *job, struct assay_bytes digest,
                        struct assay_bytes *value)
{
    if (access(RTMR3_PATH, F_OK) != 0)
        return assay_fail(
            job->error, ASSAY_ERR_UNSUPPORTED,
            "extending RTMR3 needs Linux 6.16 or later. Upgrade it, or open the model "
            "unmeasured");
    if (digest.data != NULL) {
        const int fd = open(RTMR3_PATH, O_WRONLY | O_CLOEXEC);
        const bool ok = (fd >= 0 && write(fd, digest.data, digest.size) == (ssize_t)digest.size) ||
                        assay_fail_errno(job->error, "cannot extend RTMR3");
        if (fd >= 0)
            close(fd);
        if (!ok)
            return false;
    }
    return assay_load(job->arena, RTMR3_PATH, value, job->error);
}
