/* The picture of the machine: one part at the root, and a wire to each group of the others. */
#include "report/page/sections.h"

struct wire {
    const char *tone;
    const char *name;
    const char *meaning;
};

static struct wire wire_to(const struct assay_submod *submod)
{
    const struct assay_result *result = submod->result;

    if (result->bound_to == NULL)
        return (struct wire){"idle", "Link not proved", "see the reasons above"};
    switch (submod->link) {
    case ASSAY_BINDING_DIGEST:
        return (struct wire){"good", "Bound by digest", "the signed report covers it"};
    case ASSAY_BINDING_CHANNEL:
        return (struct wire){"good", "Bound by channel", "the attested TLS key signed it"};
    case ASSAY_BINDING_NONCE:
        return result->allow.nonce_binding
                   ? (struct wire){"good", "Same nonce", "which the policy accepts"}
                   : (struct wire){"warn", "Same nonce only", "could be in another machine"};
    default:
        return (struct wire){result->allow.no_binding ? "warn" : "bad", "Not bound",
                             "it answered another challenge"};
    }
}

static const struct assay_submod *find_root(const struct assay_result *result)
{
    const struct assay_submod *root = result->bound_to;

    if (root == NULL)
        root = assay_find_attester(result, ASSAY_ATTESTER_CPU);
    if (root == NULL)
        root = assay_find_attester(result, ASSAY_ATTESTER_TPM);
    return root != NULL ? root : result->submods;
}

static void write_tile(const struct assay_page *page, const struct assay_submod *submod)
{
    const struct assay_submod_kind *kind = submod->kind;
    struct assay_status status = assay_status_of_part(submod);

    assay_html(page, "<a class='tile %s' href='#part-%s'><b>", status.tone, submod->label);
    assay_html_icon(page, kind->icon);
    assay_html(page, "%s</b> ", assay_part_title(page->arena, submod));
    for (size_t i = 0; i < ASSAY_COUNT(kind->headline) && kind->headline[i] != NULL; i++) {
        const json_t *claim = assay_proven_claim(submod, kind->headline[i]);

        if (claim != NULL)
            assay_html(page, "<span class='note'>%s</span> ", assay_json_shown(page->arena, claim));
    }
    assay_html_status(page, status);
    assay_html(page, "</a>\n");
}

/* A vTPM may know what the CPU does not. */
static const json_t *guest_claim(const struct assay_submod *cpu, const char *name)
{
    const json_t *claim = assay_proven_claim(cpu, name);

    return claim == NULL && cpu->vouches_for != NULL ? assay_proven_claim(cpu->vouches_for, name)
                                                     : claim;
}

static void write_guest(const struct assay_page *page, const struct assay_submod *cpu)
{
    static const char *const facts[][2] = {
        {"tdx_mrtd", "Firmware (MRTD)"},        {"snp_measurement", "Launch measurement"},
        {"sgx_mrenclave", "MRENCLAVE"},         {"assay_kernel_digest", "Kernel"},
        {"assay_initrd_digest", "Initrd"},      {"kernel_cmdline", "Command line"},
        {"assay_opened_models", "Model disks"}, {"secureboot", "Secure Boot"},
    };

    assay_html(page, "<div class='guest'><b>");
    assay_html_icon(page, "guest");
    assay_html(page, "Guest</b>");
    if (!assay_submod_authentic(cpu)) {
        assay_html(page, "<p class='note'>Nothing is proved about it.</p></div>\n");
        return;
    }
    assay_html(page, "<dl>");
    for (size_t i = 0; i < ASSAY_COUNT(facts); i++) {
        const json_t *claim = guest_claim(cpu, facts[i][0]);

        if (json_is_boolean(claim))
            assay_html(page, "<dt>%s</dt><dd>%s</dd>", facts[i][1],
                       json_is_true(claim) ? "on" : "off");
        else if (claim != NULL)
            assay_html(page, "<dt>%s</dt><dd>%s</dd>", facts[i][1],
                       assay_json_shown(page->arena, claim));
    }
    assay_html(page, "</dl></div>\n");
}

static void begin_branch(const struct assay_page *page, struct wire wire)
{
    assay_html(page,
               "<li class='branch'><p class='wire %s'><b>%s</b> <span class='note'>%s</span></p>"
               "<div class='tiles'>\n",
               wire.tone, wire.name, wire.meaning);
}

static void write_branches(const struct assay_page *page, const struct assay_submod *root)
{
    const struct assay_submod *last = NULL;

    assay_each_submod (submod, root->result) {
        if (submod == root)
            continue;
        if (last == NULL || last->kind != submod->kind || last->link != submod->link) {
            if (last != NULL)
                assay_html(page, "</div></li>\n");
            begin_branch(page, wire_to(submod));
        }
        write_tile(page, submod);
        last = submod;
    }
    if (last != NULL)
        assay_html(page, "</div></li>\n");
}

static const char *member(const json_t *object, const char *key)
{
    const char *text = assay_json_text(object, key);

    return text != NULL ? text : "";
}

static void write_inventory(const struct assay_page *page, const json_t *devices)
{
    begin_branch(page, (struct wire){"idle", "Inventory", "unsigned, so not proof"});
    for (size_t i = 0; i < json_array_size(devices); i++) {
        const json_t *device = json_array_get(devices, i);
        const char *vendor = member(device, "vendor_id");

        assay_html(page, "<div class='tile idle'><b>");
        assay_html_icon(page, "device");
        assay_html(page, "%s</b> <span class='note'>%s %s%s%s</span></div>\n",
                   member(device, "name"), member(device, "kind"), vendor,
                   *vendor != '\0' ? ":" : "", member(device, "device_id"));
    }
    assay_html(page, "</div></li>\n");
}

void assay_page_machine(const struct assay_page *page, const struct assay_result *result)
{
    const struct assay_submod *root = find_root(result);
    const json_t *inventory = json_object_get(result->machine.members, "assay_inventory");

    if (root == NULL)
        return;
    assay_html(page, "<div class='card picture'>\n<div class='root'>\n");
    write_tile(page, root);
    if (root->kind->attester == ASSAY_ATTESTER_CPU)
        write_guest(page, root);
    assay_html(page, "</div>\n");
    if (result->submods->next != NULL || json_array_size(inventory) > 0) {
        assay_html(page, "<ul class='branches'>\n");
        write_branches(page, root);
        if (json_array_size(inventory) > 0)
            write_inventory(page, inventory);
        assay_html(page, "</ul>\n");
    }
    /* Parts that each pass may still not fit together. */
    if (assay_worst_effect(&result->machine) > ASSAY_EFFECT_WARNING)
        write_tile(page, &result->machine);
    assay_html(page, "</div>\n");
}
