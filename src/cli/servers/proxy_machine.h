/* What `assay proxy server` does for its own machine: readies the GPUs, keeps collateral fresh. */
#ifndef ASSAY_CLI_SERVERS_PROXY_MACHINE_H
#define ASSAY_CLI_SERVERS_PROXY_MACHINE_H

#include <assay/attest.h>
#include <pthread.h>
#include <stdatomic.h>

#include "cli/shared/verification.h"

/* Starts as {arguments, .wake = -1}. */
struct cli_machine {
    const struct cli_arguments *arguments;
    assay_attester *attester;
    struct cli_verification verification;
    assay_buffer evidence; /* with no collateral in it */
    int wake;              /* an eventfd while the thread runs */
    pthread_t thread;
    atomic_bool is_stopping;
};

/* Acts on --set-gpus-ready and --fetch-collateral. Call cli_machine_stop even if it fails. */
ASSAY_MUST_USE bool cli_machine_start(struct cli_machine *machine, assay_attester *attester,
                                      assay_error *error);

/* Reads --collateral again, or has it fetched again at once. */
ASSAY_MUST_USE bool cli_machine_reload(struct cli_machine *machine, assay_error *error);

void cli_machine_stop(struct cli_machine *machine);

#endif
