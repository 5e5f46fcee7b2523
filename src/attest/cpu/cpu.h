/* Reports from a TDX or SEV-SNP CPU, through the guest kernel. */
#ifndef ASSAY_ATTEST_CPU_CPU_H
#define ASSAY_ATTEST_CPU_CPU_H

#include "attest/job.h"

#define ASSAY_TSM_FOLDER "/sys/kernel/config/tsm/report"
#define ASSAY_SEV_DEVICE "/dev/sev-guest"
#define ASSAY_TDX_DEVICE "/dev/tdx_guest"

enum {
    ASSAY_LOWEST_VMPL = -1, /* the most privileged level that this guest may name */
    ASSAY_LAST_VMPL = 3,
};

struct assay_cpu {
    bool is_tdx;
    bool has_tsm, has_device;
    const char *tsm_entry; /* a report folder that was made for us, or NULL to make our own */
    int vmpl;
};

/* ASSAY_ERR_UNSUPPORTED, saying what was looked for, if there is neither kind. */
ASSAY_MUST_USE bool assay_cpu_find(const struct assay_device_job *job, struct assay_cpu *out);

/* ASSAY_PIECE_CPU. */
ASSAY_MUST_USE bool assay_cpu_collect(const struct assay_device_job *job,
                                      const struct assay_cpu *cpu, struct assay_bytes challenge,
                                      struct assay_bytes *out);

/* A TD's ASSAY_PIECE_EVENT_LOG and ASSAY_PIECE_WHOLE_LOG. Absent, with a warning, if none. */
struct assay_bytes assay_td_boot_log(const struct assay_device_job *job);
struct assay_bytes assay_td_whole_log(const struct assay_device_job *job);

/* The rest is for this folder: the three routes to a report. */
struct assay_cpu_exchange {
    const struct assay_cpu *cpu;
    uint8_t report_data[64];
    struct assay_bytes report, table; /* as they came */
};

ASSAY_MUST_USE bool assay_tsm_provider(const struct assay_device_job *job,
                                       const struct assay_cpu *cpu, struct assay_bytes *out);
enum assay_attempt assay_ask_tsm(const struct assay_device_job *job,
                                 struct assay_cpu_exchange *exchange);
enum assay_attempt assay_ask_sev_device(const struct assay_device_job *job,
                                        struct assay_cpu_exchange *exchange);
enum assay_attempt assay_ask_tdx_device(const struct assay_device_job *job,
                                        struct assay_cpu_exchange *exchange);

/* Sets the error from errno, with advice, and says whether the cause may pass. */
enum assay_attempt assay_kernel_failed(const struct assay_device_job *job, const char *action,
                                       const char *path);

/* Adds to the error what this errno means when it comes from the SEV guest driver. */
void assay_explain_sev_failure(int cause, assay_error *error);

/* Whether the guest is set up to reach the host's quote service over vsock. */
bool assay_tdx_names_port(const struct assay_device_job *job);

/* The quote in a reply of Intel's quote generation service, without the length before it. */
ASSAY_MUST_USE bool assay_quote_service_read(struct assay_bytes reply, struct assay_bytes *quote,
                                             assay_error *error);

/* As `use_register` of a collector. */
ASSAY_MUST_USE bool assay_td_use_rtmr3(const struct assay_device_job *job,
                                       struct assay_bytes digest, struct assay_bytes *value);

#endif
