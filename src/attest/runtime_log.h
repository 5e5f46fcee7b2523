/* The log of what assay has extended since boot: bare records, as in Confidential Containers. */
#ifndef ASSAY_ATTEST_RUNTIME_LOG_H
#define ASSAY_ATTEST_RUNTIME_LOG_H

#include "attest/job.h"

#define ASSAY_AGENT_LOG_PATH "/run/attestation-agent/eventlog" /* Confidential Containers' own */

/*
 * Until the arena is released nothing is extended, so that a quote and the log agree. `model open`
 * waits meanwhile, so the arena must not be one that is kept.
 */
void assay_hold_runtime_log(struct assay_arena *arena);

/* A binary boot log with those records after it, if there are any. Absent stays absent. */
struct assay_bytes assay_with_runtime_log(const struct assay_device_job *job,
                                          struct assay_bytes boot);

#endif
