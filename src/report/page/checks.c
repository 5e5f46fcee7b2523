/* Every check and claim, part by part. */
#include <string.h>

#include "report/page/folds.h"

/* Bulk is left out on paper. */
static void write_claims(const struct assay_page *page, const char *heading, json_t *claims,
                         bool is_bulk)
{
    const char *name;
    json_t *value;

    if (json_object_size(claims) == 0)
        return;
    assay_html(page, "<details class='claims%s'><summary>%s</summary><dl class='facts'>\n",
               is_bulk ? " bulk" : "", heading);
    json_object_foreach (claims, name, value)
        assay_html(page, "<dt%s>%s</dt><dd class='value'>%s</dd>\n",
                   strstr(name, "spdm_block_") == name ? " data-bulk" : "", name,
                   assay_json_shown(page->arena, value));
    assay_html(page, "</dl></details>\n");
}

static void write_check(const struct assay_page *page, const struct assay_check *check)
{
    const struct assay_status status = assay_status_of_check(check);

    assay_html(page, "<li%s>", check->effect == ASSAY_EFFECT_NONE ? " data-quiet" : "");
    assay_html_status(page, status);
    assay_html(page, "<div>");
    if (check->effect != ASSAY_EFFECT_NONE) {
        assay_html_finding(page, check);
    } else {
        assay_html(page, "<p class='detail'>");
        assay_html_detail(page, check);
        assay_html(page, "</p>");
    }
    assay_html(page, " <p class='note rule'><code>%s</code> <span>Rule: %s</span></p></div></li>\n",
               check->type->id, check->type->description);
}

static void write_part(const struct assay_page *page, const struct assay_submod *submod,
                       struct assay_fold fold)
{
    size_t count = 0, passed = 0;

    assay_each_check (check, submod) {
        count++;
        passed += check->outcome == ASSAY_PASSED;
    }
    assay_html_fold(page, submod, assay_format(page->arena, "%zu of %zu passed", passed, count),
                    fold.status, fold.is_news || (fold.is_first && submod->next == NULL));
    /* A link to something inside the fold opens it, with no script. */
    assay_html(page, "<ul class='checks' id='part-%s'>\n", submod->label);
    assay_each_check (check, submod)
        write_check(page, check);
    assay_html(page, "</ul>\n");
    if (assay_submod_authentic(submod))
        write_claims(page, "What a verified signature covers", submod->evidence_claims, false);
    write_claims(page, "What assay concluded", submod->verifier_claims,
                 submod->kind->attester == ASSAY_ATTESTER_DEVICE);
    assay_html(page, "</details>\n");
}

static bool has_checks(const struct assay_submod *submod)
{
    return submod->checks != NULL;
}

void assay_page_checks(const struct assay_page *page, const struct assay_result *result)
{
    static const struct assay_folds folds = {has_checks, assay_status_of_part, write_part,
                                             "No check was made."};

    assay_html_folds(page, result, &folds);
}
