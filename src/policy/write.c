/* Writing the policy that pins a verified machine. */
#include "policy/write.h"

#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/reader.h"
#include "policy/corim/corim.h"
#include "policy/models.h"
#include "policy/template.h"

struct draft {
    struct assay_arena *arena;
    struct assay_writer *out;
    const struct assay_result *result;
    const struct assay_submod *first;
    bool alone; /* the section is for `first` only, and not for all of its kind */
};

/* Each value once, and for a minimum only the least. NULL if one of the parts has none. */
static json_t *gather(const struct draft *d, const struct assay_demand *demand)
{
    json_t *values = assay_json_own(d->arena, json_object());
    const char *least = NULL;
    for (const struct assay_submod *submod = d->first; submod;
         submod = d->alone ? NULL : submod->next) {
        if (submod->kind != d->first->kind)
            continue;
        const char *text = assay_demanded_value(d->arena, submod, demand);
        if (text == NULL)
            return NULL;
        if (demand->use != ASSAY_TEMPLATE_MINIMUM)
            assay_json_set(d->arena, values, text, json_true());
        else if (least == NULL || assay_compare_versions(text, least) < 0)
            least = text;
    }
    if (least != NULL)
        assay_json_set(d->arena, values, least, json_true());
    return values;
}

static void write_value(const struct draft *d, const char *text, enum assay_claim_form form)
{
    const bool is_plain = form == ASSAY_CLAIM_INTEGER || form == ASSAY_CLAIM_BOOLEAN ||
                          form == ASSAY_CLAIM_ASSUMPTION;
    assay_write_string(d->out, is_plain ? text : assay_yaml_string(d->arena, text));
}

static void write_comment(const struct draft *d, const char *comment)
{
    struct assay_bytes rest = assay_string_bytes(comment), line;
    while (assay_read_until(&rest, '\n', &line))
        assay_write_format(d->out, "  # %.*s\n", (int)line.size, (const char *)line.data);
}

static void write_remark(const struct draft *d, const struct assay_demand *demand)
{
    const json_t *list = assay_proven_claim(d->first, demand->claim);
    if (json_array_size(list) > 0)
        write_comment(d, demand->comment);
    for (size_t i = 0; i < json_array_size(list); i++)
        assay_write_format(d->out, "  #   %s\n",
                           assay_yaml_string(d->arena, json_string_value(json_array_get(list, i))));
}

/* Whether a rule was written, and not only a comment. */
static bool write_demand(const struct draft *d, const struct assay_demand *demand)
{
    json_t *values = gather(d, demand), *unused;
    if (json_object_size(values) == 0)
        return false;
    const char *indent = demand->in_force ? "  " : "  # ", *text;
    const bool is_list = json_object_size(values) > 1;
    const bool is_minimum = demand->use == ASSAY_TEMPLATE_MINIMUM;
    write_comment(d, demand->comment);
    assay_write_format(d->out, "%s%s:%s", indent, demand->claim, is_minimum ? " {at_least:" : "");
    json_object_foreach (values, text, unused) {
        assay_write_string(d->out, is_list ? assay_format(d->arena, "\n%s  - ", indent) : " ");
        write_value(d, text, demand->form);
    }
    assay_write_string(d->out, is_minimum ? "}\n" : "\n");
    return demand->in_force;
}

/* Whether a key says what one machine runs, so that each release has its own. */
static bool is_from_template(const struct assay_submod_kind *kind, const char *key)
{
    for (const struct assay_template_line *line = kind->pinning->template; line->claim; line++)
        if (assay_name_fits(line->claim, key))
            return line->use != ASSAY_TEMPLATE_IDENTIFIER && line->use != ASSAY_TEMPLATE_REMARK;
    return strcmp(key, "count") == 0 || assay_is_files_key(kind, key);
}

static void write_kept_rules(const struct draft *d, const struct assay_node *section)
{
    for (const struct assay_node *rule = section ? section->children : NULL; rule;
         rule = rule->next)
        if (!is_from_template(d->first->kind, rule->key))
            assay_write_format(d->out, "  # As in the release before.\n  %s: %s\n", rule->key,
                               assay_node_text(d->arena, rule));
}

static void write_section(const struct draft *d, const struct assay_node *earlier)
{
    const struct assay_submod_kind *kind = d->first->kind;
    const char *name = d->alone ? d->first->label : kind->name;
    bool has_rules = kind->attester == ASSAY_ATTESTER_DEVICE && !d->alone;
    size_t count = 0;
    assay_each_submod (submod, d->result)
        count += submod->kind == kind;
    assay_write_format(d->out, "\n%s:\n", name);
    if (has_rules)
        assay_write_format(d->out, "  count: %zu\n", count);
    assay_write_model_files(d->arena, d->out, "  ", "files",
                            assay_proven_claim(d->first, "assay_model_files"));
    const struct assay_demand *demand =
        kind->pinning->each_apart && !d->alone ? NULL : assay_demands_of(d->arena, d->first);
    for (; demand != NULL; demand = demand->next) {
        if (demand->use == ASSAY_TEMPLATE_REMARK)
            write_remark(d, demand);
        else
            has_rules |= write_demand(d, demand);
    }
    if (!has_rules)
        assay_write_string(d->out, "  count: 1\n");
    write_kept_rules(d, earlier != NULL ? assay_node_get(earlier, name) : NULL);
}

static bool lets_part_be_missing(const struct assay_node *section)
{
    const struct assay_node *least = assay_node_get(section, "count");
    if (least != NULL && least->type == ASSAY_NODE_MAP)
        least = assay_node_get(least, "at_least");
    return least != NULL && strtoull(least->text, NULL, 0) == 0;
}

/* Sections that only a person writes: for one of several GPUs, or for a part that may be missing.
 */
static void write_kept_sections(struct assay_arena *arena, struct assay_writer *out,
                                const struct assay_result *result, const struct assay_node *earlier,
                                const json_t *written)
{
    for (const struct assay_node *section = earlier->children; section; section = section->next) {
        bool applies = lets_part_be_missing(section);
        assay_each_submod (submod, result)
            applies |= strcmp(submod->label, section->key) == 0;
        if (applies && json_object_get(written, section->key) == NULL)
            assay_write_format(out, "\n# As in the release before.\n%s: %s\n", section->key,
                               assay_node_text(arena, section));
    }
}

void assay_write_sections(struct assay_arena *arena, struct assay_writer *out,
                          const struct assay_result *result, const struct assay_node *earlier)
{
    json_t *written = assay_json_own(arena, json_object());
    assay_each_submod (submod, result) {
        const struct assay_submod_kind *kind = submod->kind;
        const bool is_named = kind->has_names && strcmp(submod->label, kind->name) != 0;
        if (!is_named && json_object_get(written, kind->name) == NULL)
            write_section(&(struct draft){arena, out, result, submod, false}, earlier);
        assay_json_set(arena, written, kind->name, json_true());
        if (is_named || kind->pinning->each_apart) {
            write_section(&(struct draft){arena, out, result, submod, true}, earlier);
            assay_json_set(arena, written, submod->label, json_true());
        }
    }
    if (earlier != NULL)
        write_kept_sections(arena, out, result, earlier, written);
}

static void write_refusals(struct assay_writer *out, const struct assay_result *result)
{
    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check)) != NULL;)
        if (check->effect == ASSAY_EFFECT_NOT_ALLOWED)
            assay_write_format(out, "# STILL NOT ALLOWED (%s): %s\n", check->type->id, check->text);
}

void assay_write_policy_head(struct assay_arena *arena, struct assay_writer *out,
                             const struct assay_result *result)
{
    assay_write_format(
        out,
        "# What one %smachine was running on %s.\n"
        "# These values show what ran, not that it deserves trust: compare them with\n"
        "# those of a build that you have reviewed.\n",
        result->simulated ? "SIMULATED " : "", assay_date_text(arena, result->expected.time));
    write_refusals(out, result);
    assay_write_string(out, "version: 1\n");
    bool shares_only_nonce = false;
    for (const struct assay_result *each = result; each; each = assay_next_counted_machine(each))
        shares_only_nonce |= each->binding == ASSAY_BINDING_NONCE;
    if (shares_only_nonce)
        assay_write_string(out, "\n# These parts only share a nonce, so they could be in different "
                                "machines. To accept that:\n# binding: nonce\n");
    else if (result->binding != ASSAY_BINDING_NONE)
        assay_write_string(out, "\n# Parts must be tied together by more than a shared nonce.\n"
                                "binding: channel\n");
}

bool assay_may_write_policy(const struct assay_result *result, assay_error *error)
{
    return result->effect <= ASSAY_EFFECT_NOT_ALLOWED ||
           assay_fail(error, ASSAY_ERR_REFUSED,
                      "a policy is written only from evidence that verifies: %s",
                      assay_result_summary(result));
}

static bool write_policy(const assay_result *result, assay_policy_format format, bool may_be_weaker,
                         assay_buffer *out, assay_error *error)
{
    if (format > ASSAY_POLICY_COCOS_CORIM)
        return assay_fail(error, ASSAY_ERR_USAGE, "unknown policy format");
    if (!assay_may_write_policy(result, error))
        return false;
    if (assay_next_counted_machine(result) != NULL)
        return format == ASSAY_POLICY_YAML
                   ? assay_policy_add_release(result, "service", NULL, 0, out, error)
                   : assay_fail(error, ASSAY_ERR_USAGE,
                                "only a YAML policy can pin several machines");
    struct assay_arena arena = {0};
    struct assay_writer text = {0};
    bool written = true;
    if (format == ASSAY_POLICY_YAML) {
        assay_write_policy_head(&arena, &text, result);
        assay_write_sections(&arena, &text, result, NULL);
    } else {
        written = assay_write_corim(&arena, &text, result, format == ASSAY_POLICY_COCOS_CORIM,
                                    may_be_weaker, error);
    }
    text.failed = text.failed || arena.failed;
    assay_arena_release(&arena);
    if (!written)
        assay_writer_discard(&text);
    return written && assay_writer_finish(&text, out, error);
}

bool assay_policy_write(const assay_result *result, assay_policy_format format, assay_buffer *out,
                        assay_error *error)
{
    return write_policy(result, format, false, out, error);
}

bool assay_policy_insecure_write_weaker(const assay_result *result, assay_policy_format format,
                                        assay_buffer *out, assay_error *error)
{
    return write_policy(result, format, true, out, error);
}
