#include <stdio.h>

#include "cli/shared/verification.h"

static const struct cli_option options[] = {
    {"-o", "BUNDLE", "the file to write, or - for standard output", .output = CLI_OUTPUT},
    {NULL},
};

/* Whether the policy allows the machine is not this command's question. */
static int conclude(const struct cli_arguments *arguments, const assay_result *result,
                    assay_buffer bundle)
{
    assay_verdict verdict = assay_result_verdict(result);
    assay_error error;

    if (bundle.size == 0) {
        cli_say("no bundle written: %s", assay_result_summary(result));
        return (int)verdict;
    }
    if (!cli_write(arguments, "-o", bundle.data, bundle.size, 0666, &error))
        return cli_fail(&error);
    if (verdict != ASSAY_REFUSED)
        return 0;
    cli_say("bundle written, but the evidence is refused: %s", assay_result_summary(result));
    return (int)verdict;
}

static int run(const struct cli_arguments *arguments)
{
    struct cli_verification verification;
    assay_request *request = NULL;
    assay_result *result = NULL;
    assay_buffer bundle = {0};
    const char *path = NULL;
    assay_error error;
    bool ok = cli_verification_open(arguments, &verification, &error) &&
              cli_required(arguments, "-o", &path, &error) &&
              (request = cli_request(arguments, &verification, &error)) != NULL &&
              (result = assay_collateral_bundle(verification.verifier, request,
                                                verification.fetcher, &bundle, &error)) != NULL;
    int status = ok ? conclude(arguments, result, bundle) : cli_fail(&error);

    assay_buffer_free(&bundle);
    assay_result_free(result);
    assay_request_free(request);
    cli_verification_close(&verification);
    return status;
}

const struct cli_command cli_collateral_fetch_command = {
    .name = "collateral fetch",
    .operands = "FILE...",
    .min_operands = 1,
    .max_operands = SIZE_MAX,
    .summary = "Write one bundle with all that is needed to verify offline",
    .options = {options, cli_verification_options},
    .run = run,
};
