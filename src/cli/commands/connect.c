#include <limits.h>
#include <stdio.h>

#include "cli/shared/report.h"
#include "cli/shared/tls_options.h"

enum {
    DEFAULT_TIMEOUT = 30,
    LONGEST_TIMEOUT = 3600,
};

static const struct cli_option options[] = {
    {"--save", "FILE", "keep the evidence, whatever the verdict, for `assay verify`",
     .output = CLI_PRECIOUS_OUTPUT},
    {"--write-policy", "FILE", "write a policy that pins this server, if it is authentic",
     .output = CLI_PRECIOUS_OUTPUT},
    CLI_FORCE_OPTION,
    {"--timeout", "SECONDS", "how long to wait for the server (default 30)"},
    {NULL},
};

static void print_option(const assay_tls *tls, const char *option, assay_tls_item item)
{
    size_t size = 0;
    const uint8_t *value = assay_tls_audit(tls, item, &size);
    if (value != NULL)
        fprintf(stderr, " %s ", option);
    for (size_t i = 0; value != NULL && i < size; i++)
        fprintf(stderr, "%02x", value[i]);
}

/* The nonce stays out of the file: an auditor must have it from someone they trust. */
static bool save_evidence(const struct cli_arguments *arguments, const assay_tls *tls,
                          assay_error *error)
{
    const char *path = cli_value(arguments, "--save");
    char shown[PATH_MAX];
    size_t size = 0;
    const uint8_t *evidence = assay_tls_audit(tls, ASSAY_TLS_EVIDENCE, &size);
    if (path == NULL || evidence == NULL)
        return true;
    if (!cli_write(arguments, "--save", evidence, size, 0666, error))
        return false;
    (void)snprintf(shown, sizeof(shown), "%s", path);
    assay_make_printable(shown);
    fprintf(stderr, "assay: to check the evidence again: assay verify %s", shown);
    print_option(tls, "--nonce", ASSAY_TLS_NONCE);
    print_option(tls, "--report-data", ASSAY_TLS_REPORT_DATA);
    fputc('\n', stderr);
    return true;
}

static bool write_policy(const struct cli_arguments *arguments, const assay_result *result,
                         assay_error *error)
{
    if (cli_value(arguments, "--write-policy") == NULL)
        return true;
    if (!assay_result_is_authentic(result)) {
        cli_say("no policy is written for a server that is not authentic");
        return true;
    }
    assay_buffer policy = {0};
    bool written = assay_policy_write(result, ASSAY_POLICY_YAML, &policy, error) &&
                   cli_write(arguments, "--write-policy", policy.data, policy.size, 0666, error);
    assay_buffer_free(&policy);
    return written;
}

static int attest_server(const struct cli_arguments *arguments, assay_tls *tls, int timeout_ms)
{
    assay_error failure = {0};
    assay_error error;
    bool open = assay_tls_handshake(tls, timeout_ms, &failure);
    if (open)
        assay_tls_shutdown(tls, timeout_ms, NULL);
    if (!save_evidence(arguments, tls, &error))
        return cli_fail(&error);

    const assay_result *result = assay_tls_result(tls);
    if (result == NULL)
        return cli_fail_or_refuse(&failure);
    if (!cli_report(arguments, result, &error) || !write_policy(arguments, result, &error))
        return cli_fail(&error);
    if (!open && assay_result_verdict(result) == ASSAY_ACCEPTED)
        cli_say("the server passed, but then: %s", failure.message);
    if (assay_result_is_authentic(result) && cli_value(arguments, "--write-policy") != NULL)
        return 0;
    return (int)assay_result_verdict(result);
}

static int run(const struct cli_arguments *arguments)
{
    assay_error error;
    struct cli_verification verification = {0};
    unsigned seconds = DEFAULT_TIMEOUT;
    assay_tls_config *config = NULL;
    assay_tls *tls = NULL;
    if (cli_number(arguments, "--timeout", LONGEST_TIMEOUT, &seconds, &error) &&
        cli_verification_open(arguments, &verification, &error))
        config = cli_tls_client(arguments, &verification, &error);

    int timeout_ms = seconds == 0 ? -1 : (int)seconds * 1000;
    if (config != NULL) {
        if (cli_value(arguments, "--insecure-accept-warnings") != NULL)
            assay_tls_config_insecure_accept_warnings(config);
        tls = assay_tls_dial(config, arguments->operands[0], timeout_ms, &error);
    }
    int status = tls == NULL ? cli_fail(&error) : attest_server(arguments, tls, timeout_ms);
    assay_tls_free(tls);
    assay_tls_config_free(config);
    cli_verification_close(&verification);
    return status;
}

const struct cli_command cli_connect_command = {
    .name = "connect",
    .operands = "HOST:PORT",
    .min_operands = 1,
    .max_operands = 1,
    .summary = "Attest a live server over TLS, once",
    .options = {options, cli_tls_options, cli_service_options, cli_verification_options,
                cli_report_options},
    .run = run,
};
