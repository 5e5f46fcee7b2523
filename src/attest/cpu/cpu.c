#include "attest/cpu/cpu.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "base/writer.h"
#include "evidence/snp/layout.h"
#include "evidence/snp/snp.h"
#include "evidence/snp/table.h"
#include "evidence/tdx/tdx.h"
#include "os/environment.h"

typedef enum assay_attempt route(const struct assay_device_job *job,
                                 struct assay_cpu_exchange *exchange);

enum assay_attempt assay_kernel_failed(const struct assay_device_job *job, const char *action,
                                       const char *path)
{
    int cause = errno;

    assay_error_set_errno(job->error, "cannot %s %s%s", action, path,
                          cause == EACCES || cause == EPERM ? " (run as root)" : "");
    return cause == EBUSY || cause == EAGAIN || cause == EINTR ? ASSAY_ATTEMPT_AGAIN
                                                               : ASSAY_ATTEMPT_FAILED;
}

static bool read_vmpl(int *out, assay_error *error)
{
    const char *text = assay_setting("ATTESTATION_VMPL");

    *out = text == NULL ? ASSAY_LOWEST_VMPL : text[0] - '0';
    return text == NULL || (*out >= 0 && *out <= ASSAY_LAST_VMPL && text[1] == '\0') ||
           assay_fail(error, ASSAY_ERR_USAGE, "ATTESTATION_VMPL must be 0, 1, 2 or 3");
}

static bool find_tsm(const struct assay_device_job *job, struct assay_cpu *cpu)
{
    const char *entry = assay_setting("DCAP_TDX_QUOTE_CONFIGFS_PATH");
    struct assay_bytes provider;

    if (entry != NULL)
        cpu->tsm_entry = assay_format(job->arena, "%s", entry);
    else if (access(ASSAY_TSM_FOLDER, F_OK) != 0 && errno == ENOENT)
        return assay_fail(job->error, ASSAY_ERR_UNSUPPORTED, "no " ASSAY_TSM_FOLDER);
    if (!assay_tsm_provider(job, cpu, &provider))
        return false;
    cpu->is_tdx = assay_equal(provider, ASSAY_LITERAL("tdx_guest"));
    return cpu->is_tdx || assay_equal(provider, ASSAY_LITERAL("sev_guest")) ||
           assay_fail(job->error, ASSAY_ERR_UNSUPPORTED,
                      ASSAY_TSM_FOLDER " has the provider \"%.*s\", which assay does not know",
                      (int)provider.size, (const char *)provider.data);
}

bool assay_cpu_find(const struct assay_device_job *job, struct assay_cpu *out)
{
    bool has_tdx = access(ASSAY_TDX_DEVICE, F_OK) == 0;
    bool has_sev = access(ASSAY_SEV_DEVICE, F_OK) == 0;

    if (!read_vmpl(&out->vmpl, job->error))
        return false;
    out->has_tsm = find_tsm(job, out);
    if (!out->has_tsm)
        out->is_tdx = has_tdx;
    out->has_device = out->is_tdx ? has_tdx : has_sev;
    if (out->has_tsm || out->has_device)
        return true;
    assay_error tsm = *job->error;
    return assay_fail(job->error, tsm.code, "%s; no " ASSAY_TDX_DEVICE "; no " ASSAY_SEV_DEVICE,
                      tsm.message);
}

/* The host writes the table. The verifier can fetch what it holds, so a bad one is left out. */
static struct assay_bytes usable_table(const struct assay_device_job *job, struct assay_bytes bytes)
{
    struct assay_snp_table table;
    size_t size = 0;

    if (bytes.size == 0)
        return ASSAY_LITERAL("");
    if (!assay_snp_table_parse(bytes, &table, job->error)) {
        assay_go_on_without(job, "the host's certificates");
        return ASSAY_LITERAL("");
    }
    for (size_t i = 0; i < table.count; i++) {
        struct assay_bytes contents = table.entries[i].contents;
        size_t end = contents.size > 0 ? (size_t)(contents.data - bytes.data) + contents.size : 0;

        size = end > size ? end : size;
    }
    return assay_slice(bytes, 0, size);
}

/* Returns the report's data, and cuts any padding off the report. Absent if it is not whole. */
static struct assay_bytes take_apart(const struct assay_device_job *job,
                                     struct assay_cpu_exchange *exchange)
{
    if (exchange->cpu->is_tdx) {
        const struct assay_quote *quote =
            assay_quote_parse(job->arena, exchange->report, job->error);

        if (quote == NULL)
            return ASSAY_NO_BYTES;
        exchange->report = quote->bytes;
        return quote->report_data;
    }
    if (exchange->report.size == ASSAY_SNP_REPORT_SIZE)
        return assay_slice(exchange->report, SNP_REPORT_DATA, ASSAY_SNP_REPORT_DATA_SIZE);
    assay_error_set(job->error, ASSAY_ERR_IO, "it has %zu bytes, not %d", exchange->report.size,
                    ASSAY_SNP_REPORT_SIZE);
    return ASSAY_NO_BYTES;
}

static enum assay_attempt attempt(const struct assay_device_job *job, route *ask,
                                  struct assay_cpu_exchange *exchange)
{
    enum assay_attempt outcome = ask(job, exchange);

    if (outcome != ASSAY_ATTEMPT_DONE)
        return outcome;
    if (exchange->report.size == 0 && exchange->cpu->is_tdx)
        return assay_fail(job->error, ASSAY_ERR_IO,
                          "the quote is empty: the host must run Intel's quote generation service");
    struct assay_bytes report_data = take_apart(job, exchange);
    if (assay_equal(report_data, ASSAY_ARRAY(exchange->report_data)))
        return ASSAY_ATTEMPT_DONE;
    if (report_data.data == NULL)
        assay_error_prefix(job->error, "the report is incomplete");
    else
        assay_error_set(job->error, ASSAY_ERR_IO, "the report answers another request");
    return ASSAY_ATTEMPT_AGAIN;
}

static bool take_route(const struct assay_device_job *job, bool through_device,
                       struct assay_cpu_exchange *exchange)
{
    bool is_tdx = exchange->cpu->is_tdx;
    route *ask = !through_device ? assay_ask_tsm
                 : is_tdx        ? assay_ask_tdx_device
                                 : assay_ask_sev_device;
    struct assay_retry retry = {0};

    while (assay_try_again(&retry, attempt(job, ask, exchange), job->error))
        continue;
    return retry.succeeded || assay_fail_in(job->error, "no report through %s",
                                            !through_device ? "configfs-tsm"
                                            : is_tdx        ? "the TDX device"
                                                            : "the SEV device");
}

static bool take_any_route(const struct assay_device_job *job, struct assay_cpu_exchange *exchange)
{
    const struct assay_cpu *cpu = exchange->cpu;
    /* Behind configfs, Linux looks for the host's quote only once a second. */
    bool device_first =
        cpu->has_device && (!cpu->has_tsm || (cpu->is_tdx && assay_tdx_names_port(job)));

    if (take_route(job, device_first, exchange))
        return true;
    if (!cpu->has_tsm || !cpu->has_device)
        return false;
    assay_error first = *job->error;
    return take_route(job, !device_first, exchange) ||
           assay_fail_in(job->error, "%s. Then", first.message);
}

bool assay_cpu_collect(const struct assay_device_job *job, const struct assay_cpu *cpu,
                       struct assay_bytes challenge, struct assay_bytes *out)
{
    struct assay_cpu_exchange exchange = {.cpu = cpu};

    if (challenge.size == 0 || challenge.size > sizeof(exchange.report_data))
        return assay_fail(job->error, ASSAY_ERR_USAGE, "report data has 1 to 64 bytes, not %zu",
                          challenge.size);
    memcpy(exchange.report_data, challenge.data, challenge.size);
    if (!take_any_route(job, &exchange))
        return false;
    *out = ASSAY_JOIN(job->arena, exchange.report, usable_table(job, exchange.table));
    return true;
}
