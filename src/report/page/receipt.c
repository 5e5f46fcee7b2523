/* The exchange that a receipt covers. */
#include "base/reader.h"
#include "base/text.h"
#include "report/page/sections.h"

static void write_body(const struct assay_page *page, const char *heading, const json_t *body)
{
    struct assay_bytes rest = assay_json_bytes(json_object_get(body, "text")), line;

    if (body == NULL)
        return;
    assay_html(page, "<dt>%s</dt><dd><span class='note value'>%zu bytes, SHA-256 %s</span>",
               heading, (size_t)json_integer_value(json_object_get(body, "size")),
               assay_json_text(body, "sha256"));
    assay_html(page, "<pre class='value'>");
    while (assay_read_until(&rest, '\n', &line))
        assay_html(page, "%s\n", assay_printable(page->arena, line));
    assay_html(page, "</pre></dd>\n");
}

void assay_page_receipt(const struct assay_page *page, const struct assay_result *result)
{
    const json_t *receipt = json_object_get(result->machine.members, "assay_receipt");

    if (receipt == NULL)
        return;
    assay_html(
        page,
        "<section id='receipt'><h2>Receipt</h2>\n<dl class='card facts exchange'>\n"
        "<dt>Exchange</dt><dd>%s %s was answered with %zu, at %s by the server's clock</dd>\n",
        assay_json_shown(page->arena, json_object_get(receipt, "method")),
        assay_json_shown(page->arena, json_object_get(receipt, "path")),
        (size_t)json_integer_value(json_object_get(receipt, "status")),
        assay_json_text(receipt, "time"));
    write_body(page, "Request", json_object_get(receipt, "request"));
    write_body(page, "Answer", json_object_get(receipt, "answer"));
    assay_html(page, "</dl></section>\n");
}
