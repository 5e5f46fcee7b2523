/* A check's sentences and values, as a page shows them. */
#include <string.h>

#include "report/page/sections.h"

void assay_html_detail(const struct assay_page *page, const struct assay_check *check)
{
    const char *text = assay_detail_of(page->arena, check, false);

    for (const char *open, *close; (open = strchr(text, '`')) && (close = strchr(open + 1, '`'));
         text = close + 1)
        assay_html(page, "%s<code>%s</code>",
                   assay_format(page->arena, "%.*s", (int)(open - text), text),
                   assay_format(page->arena, "%.*s", (int)(close - open - 1), open + 1));
    assay_html(page, "%s", text);
}

void assay_html_marked(const struct assay_page *page, const char *value, const char *other)
{
    const struct assay_difference span = assay_difference_of(value, other);

    if (span.end > 0)
        assay_html(
            page, "%s<mark>%s</mark>", assay_format(page->arena, "%.*s", (int)span.start, value),
            assay_format(page->arena, "%.*s", (int)(span.end - span.start), value + span.start));
    assay_html(page, "%s", value + span.end);
}

void assay_html_finding(const struct assay_page *page, const struct assay_check *check)
{
    const struct assay_finding finding = assay_finding_of(page->arena, check);
    const struct assay_comparison *values = &check->comparison;

    assay_html(page, "<p><b>%s</b></p> <p class='step'>%s</p> <p class='note detail'>",
               finding.problem, finding.step);
    assay_html_detail(page, check);
    assay_html(page, "</p>");
    if (values->subject == NULL)
        return;
    assay_html(page, "<dl class='facts'><dt>Expected</dt><dd class='value'>");
    assay_html_marked(page, values->expected, values->found);
    assay_html(page, "</dd><dt>Found</dt><dd class='value'>");
    assay_html_marked(page, values->found, values->expected);
    assay_html(page, "</dd></dl>");
}
