/*
 * --set-gpus-ready and --fetch-collateral, for which a machine verifies itself. Each returns 0, or
 * sets the error and returns the exit code.
 */
#ifndef ASSAY_CLI_SHARED_OWN_MACHINE_H
#define ASSAY_CLI_SHARED_OWN_MACHINE_H

#include <assay/attest.h>

#include "cli/shared/verification.h"

/* Reads --gpu-policy into `with`. */
ASSAY_MUST_USE int cli_set_gpus_ready(const struct cli_arguments *arguments,
                                      const assay_attester *attester, struct cli_verification *with,
                                      assay_error *error);

/* Only evidence can tell what collateral it needs. */
ASSAY_MUST_USE int cli_fetch_own_collateral(assay_attester *attester, assay_buffer evidence,
                                            const struct cli_verification *with,
                                            assay_error *error);

#endif
