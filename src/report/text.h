/* The result for a person: the verdict first, then each check. */
#ifndef ASSAY_REPORT_TEXT_H
#define ASSAY_REPORT_TEXT_H

#include "base/writer.h"
#include "core/result.h"

void assay_write_verdict_text(struct assay_writer *out, const struct assay_result *result,
                              bool colour);

/* "ACCEPTED" and so on. */
void assay_write_verdict_word(struct assay_writer *out, assay_verdict verdict, bool colour);

/* What `inspect` prints. */
void assay_write_inspection_text(struct assay_writer *out, struct assay_arena *arena,
                                 const struct assay_result *result);

/* Any JSON object as an indented outline. */
void assay_write_outline(struct assay_writer *out, struct assay_arena *arena, json_t *object,
                         size_t indent);

#endif
