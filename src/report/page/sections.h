/* The sections of the report, one to a file, and what they share. */
#ifndef ASSAY_REPORT_PAGE_SECTIONS_H
#define ASSAY_REPORT_PAGE_SECTIONS_H

#include "report/findings.h"
#include "report/page/status.h"

const char *assay_verdict_title(const struct assay_result *result);

void assay_page_verdict(const struct assay_page *page, const struct assay_result *result);
void assay_page_receipt(const struct assay_page *page, const struct assay_result *result);
void assay_page_machine(const struct assay_page *page, const struct assay_result *result);
void assay_page_values(const struct assay_page *page, const struct assay_result *result);
void assay_page_chains(const struct assay_page *page, const struct assay_result *result);
void assay_page_boot_log(const struct assay_page *page, const struct assay_result *result);
void assay_page_checks(const struct assay_page *page, const struct assay_result *result);

/* What is wrong, what to do, the check's own sentence and its values. For a check with an effect.
 */
void assay_html_finding(const struct assay_page *page, const struct assay_check *check);

/* The check's own sentence. Lines for a policy, which stand in backticks there, become code. */
void assay_html_detail(const struct assay_page *page, const struct assay_check *check);

/* Marks where a digest differs from the other, so that one flipped bit can be seen. */
void assay_html_marked(const struct assay_page *page, const char *value, const char *other);

#endif
