/* What OVMF measures of the trust domain that QEMU launches. */
#ifndef ASSAY_MEASURE_RTMR0_H
#define ASSAY_MEASURE_RTMR0_H

#include "measure/measurement.h"
#include "measure/ovmf.h"

ASSAY_MUST_USE bool assay_expect_rtmr0(const struct assay_measuring *job,
                                       const struct assay_tdvf_metadata *metadata);

#endif
