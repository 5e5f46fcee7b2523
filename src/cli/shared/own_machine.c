#include "cli/shared/own_machine.h"

#include <time.h>

/* Frees `result`, which is NULL if the error is set already. */
static int conclude(assay_result *result, bool is_done, const char *failure, assay_error *error)
{
    int status = result == NULL ? CLI_USAGE : is_done ? 0 : (int)assay_result_verdict(result);

    if (result != NULL && !is_done)
        (void)cli_usage(error, "%s: %s", failure, assay_result_summary(result));
    assay_result_free(result);
    return status;
}

int cli_set_gpus_ready(const struct cli_arguments *arguments, const assay_attester *attester,
                       struct cli_verification *with, assay_error *error)
{
    const char *policy = cli_value(arguments, "--gpu-policy");

    if (policy != NULL && !cli_read_policy(policy, with, error))
        return CLI_USAGE;

    assay_result *result =
        assay_attester_set_gpus_ready(attester, with->verifier, with->policy, with->fetcher, error);
    return conclude(result, assay_result_is_authentic(result), "the GPUs were not set ready",
                    error);
}

int cli_fetch_own_collateral(assay_attester *attester, assay_buffer evidence,
                             const struct cli_verification *with, assay_error *error)
{
    assay_request *request = assay_request_new(time(NULL));
    assay_result *result = NULL;
    assay_buffer bundle = {0};

    if (request == NULL)
        (void)cli_usage(error, "out of memory");
    else if (assay_request_add(request, "this machine's evidence", evidence.data, evidence.size,
                               error))
        result = assay_collateral_bundle(with->verifier, request, with->fetcher, &bundle, error);

    int status = conclude(result, bundle.size > 0, "no collateral to attach", error);
    if (status == 0 && !assay_attester_set_collateral(attester, bundle.data, bundle.size, error))
        status = CLI_USAGE;
    assay_buffer_free(&bundle);
    assay_request_free(request);
    return status;
}
