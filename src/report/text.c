#include "report/text.h"

#include <string.h>

#include "base/reader.h"
#include "base/text.h"
#include "report/findings.h"

enum {
    WIDTH = 100,
    MARK_WIDTH = 6,
    INDENT = 2,
};

struct style {
    const char *word;
    const char *colour;
};

static const struct style verdicts[] = {
    [ASSAY_ACCEPTED] = {"ACCEPTED", "1;32"},       [ASSAY_AUTHENTIC] = {"AUTHENTIC", "1;33"},
    [ASSAY_NOT_ALLOWED] = {"NOT ALLOWED", "1;31"}, [ASSAY_UNDECIDED] = {"UNDECIDED", "1;35"},
    [ASSAY_REFUSED] = {"REFUSED", "1;31"},
};

static struct style mark_of(const struct assay_check *check)
{
    if (check->outcome == ASSAY_PASSED)
        return (struct style){"ok", "32"};
    if (check->effect == ASSAY_EFFECT_UNDECIDED)
        return (struct style){"??", "1;35"};
    if (check->outcome == ASSAY_NOT_MADE)
        return (struct style){"--", check->effect == ASSAY_EFFECT_NONE ? "2" : "33"};
    if (check->effect == ASSAY_EFFECT_WARNING)
        return (struct style){"warn", "33"};
    return (struct style){"FAIL", "1;31"};
}

static void write_styled(struct assay_writer *out, struct style style, size_t width, bool colour)
{
    if (colour)
        assay_write_format(out, "\033[%sm%s\033[0m", style.colour, style.word);
    else
        assay_write_string(out, style.word);
    assay_write_fill(out, ' ', width - strlen(style.word));
}

/* Breaks between words only, so that a digest can be copied whole. */
static void write_wrapped(struct assay_writer *out, const char *text, size_t indent)
{
    struct assay_bytes rest = assay_string_bytes(text);
    struct assay_bytes word;
    size_t column = indent;

    while (assay_read_until(&rest, ' ', &word)) {
        if (column > indent && column + 1 + word.size > WIDTH) {
            assay_write_string(out, "\n");
            assay_write_fill(out, ' ', column = indent);
        } else if (column > indent) {
            assay_write_string(out, " ");
            column++;
        }
        assay_write(out, word);
        column += word.size;
    }
    assay_write_string(out, "\n");
}

static const char *short_name(const struct assay_check *check)
{
    const char *dot = strchr(check->type->id, '.');
    bool keeps_prefix = strncmp(check->type->id, "policy.", strlen("policy.")) == 0 ||
                        strncmp(check->type->id, "receipt.", strlen("receipt.")) == 0;

    return dot == NULL || keeps_prefix ? check->type->id : dot + 1;
}

static void write_line(struct assay_writer *out, const char *text, size_t indent)
{
    assay_write_fill(out, ' ', indent);
    write_wrapped(out, text, indent);
}

/* Far enough to the left that a terminal need not break a digest. */
static void write_comparison(struct assay_writer *out, struct assay_arena *arena,
                             const struct assay_comparison *values)
{
    const struct assay_difference span = assay_difference_of(values->found, values->expected);
    const size_t indent = INDENT + MARK_WIDTH, label = strlen("expected ");

    assay_write_format(out, "%*sexpected ", (int)indent, "");
    write_wrapped(out, assay_printable(arena, assay_string_bytes(values->expected)),
                  indent + label);
    assay_write_format(out, "%*sfound    ", (int)indent, "");
    write_wrapped(out, assay_printable(arena, assay_string_bytes(values->found)), indent + label);
    if (span.end == 0 || strchr(values->found, ' ') != NULL) /* which may have been wrapped */
        return;
    assay_write_fill(out, ' ', indent + label + span.start);
    assay_write_fill(out, '^', span.end - span.start);
    assay_write_string(out, "\n");
}

static void write_finding(struct assay_writer *out, const struct assay_check *check, size_t indent)
{
    struct assay_arena arena = {0};
    const struct assay_finding finding = assay_finding_of(&arena, check);

    write_wrapped(out, finding.problem, indent);
    write_line(out, finding.step, indent);
    write_line(out, assay_format(&arena, "(%s)", assay_detail_of(&arena, check, true)), indent);
    if (check->comparison.subject != NULL)
        write_comparison(out, &arena, &check->comparison);
    out->failed |= arena.failed;
    assay_arena_release(&arena);
}

static void write_submod(struct assay_writer *out, const struct assay_submod *submod,
                         size_t name_width, bool colour)
{
    assay_write_format(
        out, "\n%s%s\n", submod->label,
        assay_is_only_stated(submod) ? " (only stated: not proved to be what a policy names)" : "");
    assay_each_check (check, submod) {
        assay_write_fill(out, ' ', INDENT);
        write_styled(out, mark_of(check), MARK_WIDTH, colour);
        assay_write_format(out, "%-*s", (int)name_width, short_name(check));
        if (check->effect == ASSAY_EFFECT_NONE)
            write_wrapped(out, check->text, INDENT + MARK_WIDTH + name_width);
        else
            write_finding(out, check, INDENT + MARK_WIDTH + name_width);
    }
}

/* Eight healthy GPUs should not push the one failure off the screen. */
static bool fared_alike(const struct assay_submod *a, const struct assay_submod *b)
{
    const struct assay_check *x = a->checks, *y = b->checks;

    if (a->kind != b->kind)
        return false;
    for (; x != NULL && y != NULL; x = x->next, y = y->next)
        if (x->type != y->type || x->outcome != y->outcome || x->effect != y->effect ||
            (x->effect > ASSAY_EFFECT_WARNING && strcmp(x->text, y->text) != 0))
            return false;
    return x == y;
}

static size_t widest_name(const struct assay_result *result)
{
    size_t width = 0;

    for (const assay_check *check = NULL; (check = assay_result_next_check(result, check));)
        if (strlen(short_name(check)) > width)
            width = strlen(short_name(check));
    return width + 2;
}

static void write_inventory(struct assay_writer *out, const json_t *devices)
{
    if (json_array_size(devices) > 0)
        assay_write_string(out, "\ninventory (not signed by the devices, so not proof)\n");
    for (size_t i = 0; i < json_array_size(devices); i++) {
        const json_t *device = json_array_get(devices, i);
        const char *vendor = assay_json_text(device, "vendor_id");

        assay_write_format(out, "%*s%s  %s", INDENT, "", assay_json_text(device, "name"),
                           assay_json_text(device, "kind"));
        if (vendor != NULL)
            assay_write_format(out, " %s:%s", vendor, assay_json_text(device, "device_id"));
        assay_write_string(out, "\n");
    }
}

static void write_keys(struct assay_writer *out, const struct assay_result *result)
{
    for (const assay_listed_key *listed = NULL; (listed = assay_result_next_key(result, listed));) {
        const struct assay_bound_key *key = &listed->key;
        const struct assay_bytes shown = key->raw.data != NULL ? key->raw : key->id;

        if (listed == result->keys)
            assay_write_string(out, "\nkeys that the evidence vouches for\n");
        assay_write_format(out, "%*s%-13s%s", INDENT, "", assay_key_use_name(key->use),
                           key->raw.data != NULL ? "" : "sha256:");
        for (size_t i = 0; i < shown.size; i++)
            assay_write_format(out, "%02x", shown.data[i]);
        assay_write_string(out, "\n");
    }
}

static void write_receipt(struct assay_writer *out, const json_t *receipt)
{
    struct assay_arena arena = {0};

    if (receipt == NULL)
        return;
    assay_write_format(out, "\nreceipt\n%*s%s %s was answered with %lld\n", INDENT, "",
                       assay_json_shown(&arena, json_object_get(receipt, "method")),
                       assay_json_shown(&arena, json_object_get(receipt, "path")),
                       json_integer_value(json_object_get(receipt, "status")));
    out->failed |= arena.failed;
    assay_arena_release(&arena);
}

static void write_unproved(struct assay_writer *out, const json_t *list)
{
    if (json_array_size(list) > 0)
        assay_write_string(out, "\nwhat this service's design does not prove\n");
    for (size_t i = 0; i < json_array_size(list); i++) {
        assay_write_string(out, "  - ");
        write_wrapped(out, json_string_value(json_array_get(list, i)), 2 * (size_t)INDENT);
    }
}

void assay_write_verdict_word(struct assay_writer *out, assay_verdict verdict, bool colour)
{
    write_styled(out, verdicts[verdict], strlen(verdicts[verdict].word), colour);
}

static void write_headline(struct assay_writer *out, const struct assay_result *result, bool colour)
{
    const struct style verdict = verdicts[result->verdict];
    const size_t indent = strlen(verdict.word) + 2;
    const struct assay_check *deciding = assay_first_check_with(result, result->effect);
    struct assay_arena arena = {0};

    write_styled(out, verdict, indent, colour);
    if (deciding == NULL || deciding->effect <= ASSAY_EFFECT_WARNING) {
        write_wrapped(out, result->summary, indent);
        return;
    }
    const struct assay_finding finding = assay_finding_of(&arena, deciding);
    write_wrapped(out, finding.problem, indent);
    write_line(out, finding.step, indent);
    if (result->fetch_problem != NULL)
        write_line(out, assay_format(&arena, "(%s)", result->fetch_problem), indent);
    if (json_object_get(result->machine.members, "assay_caller_policy") != NULL)
        write_line(out, "(under the policy that you sent, not the service's)", indent);
    out->failed |= arena.failed;
    assay_arena_release(&arena);
}

static void write_machine(struct assay_writer *out, const struct assay_result *result, bool colour)
{
    size_t name_width = widest_name(result);

    write_headline(out, result, colour);
    if (result->simulated)
        assay_write_string(out, "(simulated: this result says nothing about real hardware)\n");
    for (const struct assay_submod *shown = result->submods, *next; shown != NULL; shown = next) {
        const struct assay_submod *last = shown;
        while ((next = last->next) != NULL && fared_alike(shown, next))
            last = next;
        write_submod(out, shown, name_width, colour);
        if (last == shown->next)
            assay_write_format(out, "\n%s: the same outcomes as %s\n", last->label, shown->label);
        else if (last != shown)
            assay_write_format(out, "\n%s to %s: the same outcomes as %s\n", shown->next->label,
                               last->label, shown->label);
    }
    if (result->machine.checks != NULL)
        write_submod(out, &result->machine, name_width, colour);
    write_keys(out, result);
    write_receipt(out, json_object_get(result->machine.members, "assay_receipt"));
    write_unproved(out, json_object_get(result->machine.members, "assay_not_proved"));
    write_inventory(out, json_object_get(result->machine.members, "assay_inventory"));
}

void assay_write_verdict_text(struct assay_writer *out, const struct assay_result *result,
                              bool colour)
{
    write_machine(out, result, colour);
    for (const struct assay_result *other = result->next_machine; other;
         other = other->next_machine) {
        if (other->is_aside && other->verdict != ASSAY_REFUSED)
            continue;
        assay_write_format(out, "\n== further machine: %s\n", other->name);
        write_machine(out, other, colour);
    }
}
