/* Adding a release to a policy file. The text is cut and joined by lines, so that comments stay. */
#include <string.h>

#include "base/reader.h"
#include "base/text.h"
#include "policy/syntax.h"
#include "policy/write.h"

struct file {
    struct assay_arena *arena;
    struct assay_bytes text;
    const struct assay_node *root;
    const struct assay_node *releases; /* may be NULL */
};

static bool is_section(const struct assay_node *node)
{
    return node->type == ASSAY_NODE_MAP && strcmp(node->key, "allow") != 0 &&
           strcmp(node->key, "publisher") != 0;
}

static bool read_file(struct file *file, struct assay_bytes text, assay_error *error)
{
    assay_policy policy = {0};
    const bool valid = assay_read_policy_file(&policy, text, error);

    assay_arena_release(&policy.arena);
    file->text = text;
    file->root = valid ? assay_document_parse(file->arena, text, error) : NULL;
    file->releases = file->root != NULL ? assay_node_get(file->root, "releases") : NULL;
    return file->root != NULL;
}

/* JSON has no comments to keep, so it is written anew with a line for each key and release. */
static struct assay_bytes in_lines(const struct file *file)
{
    struct assay_writer out = {0};

    for (const struct assay_node *node = file->root->children; node != NULL; node = node->next) {
        assay_write_format(&out, "%s:", assay_yaml_string(file->arena, node->key));
        if (node != file->releases)
            assay_write_format(&out, " %s", assay_node_text(file->arena, node));
        for (const struct assay_node *item = node->children; node == file->releases && item;
             item = item->next)
            assay_write_format(&out, "\n  - %s", assay_node_text(file->arena, item));
        assay_write_string(&out, "\n");
    }
    return assay_writer_keep(&out, file->arena);
}

static bool open_file(struct file *file, struct assay_bytes bytes, assay_error *error)
{
    const struct assay_bytes text = assay_file_text(file->arena, bytes);

    if (text.data == NULL)
        return assay_malformed(error, "a release can be added to YAML or JSON only");
    return read_file(file, text, error) &&
           (!assay_starts_with(assay_trim(text), ASSAY_LITERAL("{")) ||
            read_file(file, in_lines(file), error));
}

/* Where a top-level key's lines begin, with the comments and empty lines above it. NULL is the end.
 */
static size_t start_of(const struct file *file, const struct assay_node *node)
{
    struct assay_bytes rest = file->text, line;
    size_t start = 0;

    for (size_t number = 1;
         node != NULL && number < node->key_line && assay_read_until(&rest, '\n', &line); number++)
        if (assay_trim(line).size > 0 && line.data[0] != '#')
            start = file->text.size - rest.size;
    return node != NULL ? start : file->text.size;
}

static struct assay_bytes lines_of(const struct file *file, const struct assay_node *node)
{
    const size_t start = start_of(file, node);

    return assay_slice(file->text, start, start_of(file, node->next) - start);
}

static void write_indented(struct assay_writer *out, struct assay_bytes text, size_t indent)
{
    for (struct assay_bytes line; text.size > 0 && assay_read_until(&text, '\n', &line);) {
        assay_write_fill(out, ' ', line.size > 0 ? indent : 0);
        assay_write(out, line);
        assay_write_string(out, "\n");
    }
}

/* The column of the dashes in the list of releases. */
static size_t list_indent(const struct file *file)
{
    struct assay_bytes rest = lines_of(file, file->releases), line;

    while (assay_read_until(&rest, '\n', &line))
        if (assay_starts_with(assay_trim(line), ASSAY_LITERAL("-")))
            return (size_t)(assay_trim(line).data - line.data);
    return 0;
}

/* All that the file had, with the releases last. Without any, its sections become the first. */
static void write_earlier(const struct file *file, struct assay_writer *out)
{
    const char *heading = "  - name: first\n";

    assay_write(out, assay_slice(file->text, 0, start_of(file, file->root->children)));
    for (const struct assay_node *node = file->root->children; node != NULL; node = node->next)
        if (file->releases != NULL ? node != file->releases : !is_section(node))
            write_indented(out, lines_of(file, node), 0);
    write_indented(
        out, file->releases != NULL ? lines_of(file, file->releases) : ASSAY_LITERAL("\nreleases:"),
        0);
    for (const struct assay_node *node = file->root->children; node != NULL; node = node->next) {
        if (file->releases != NULL || !is_section(node))
            continue;
        assay_write_string(out, heading);
        write_indented(out, lines_of(file, node), 4);
        heading = "";
    }
}

static bool same(struct assay_arena *arena, const struct assay_node *a, const struct assay_node *b)
{
    return b != NULL && strcmp(assay_node_text(arena, a), assay_node_text(arena, b)) == 0;
}

/* YAML has many layouts. Whatever this one was, no rule may have been lost or changed. */
static bool keeps_all(const struct file *before, const struct file *after)
{
    const struct assay_node *now = after->releases != NULL ? after->releases->children : NULL;
    bool kept = now != NULL;

    for (const struct assay_node *node = before->root->children; node && kept; node = node->next) {
        const bool moved = before->releases == NULL && is_section(node);

        kept = node == before->releases ||
               same(after->arena, node, assay_node_get(moved ? now : after->root, node->key));
    }
    for (const struct assay_node *was = before->releases ? before->releases->children : NULL;
         was && kept; was = was->next, now = now->next)
        kept = same(after->arena, was, now) && now->next != NULL;
    return kept;
}

static struct assay_bytes with_release(const struct file *file, const assay_result *result,
                                       const char *name)
{
    const struct assay_node *latest =
        file->releases != NULL ? file->releases->children : file->root;
    const size_t indent = file->releases != NULL ? list_indent(file) : 2;
    struct assay_writer out = {0}, sections = {0};

    while (latest->next != NULL)
        latest = latest->next;
    write_earlier(file, &out);
    assay_write_format(
        &out, "\n%*s- name: %s\n", (int)indent, "",
        assay_yaml_string(file->arena, assay_printable(file->arena, assay_string_bytes(name))));
    assay_write_sections(file->arena, &sections, result, latest);
    write_indented(&out, assay_writer_keep(&sections, file->arena), indent + 2);
    return assay_writer_keep(&out, file->arena);
}

static bool add_release(struct assay_arena *arena, const assay_result *result, const char *name,
                        struct assay_bytes policy, struct file *after, assay_error *error)
{
    struct file before = {arena};
    assay_error why = {0};

    if (assay_find_attester(result, ASSAY_ATTESTER_CPU) == NULL &&
        assay_find_attester(result, ASSAY_ATTESTER_TPM) == NULL)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "%s has no report from a CPU or a vTPM. Where a machine's evidence is in "
                          "several files, add one machine at a time",
                          name);
    if (policy.size == 0) {
        struct assay_writer head = {0};

        assay_write_policy_head(arena, &head, result);
        policy = assay_writer_keep(&head, arena);
    }
    if (!open_file(&before, policy, error))
        return assay_fail_in(error, "the policy to add to");
    if (read_file(after, with_release(&before, result, name), &why) && keeps_all(&before, after))
        return true;
    return assay_fail(error, ASSAY_ERR_UNSUPPORTED,
                      "the release cannot be added. A policy holds 1024, each begun by a dash, "
                      "with no \"...\" after them (%s)",
                      why.code != ASSAY_OK ? why.message : "a rule would change");
}

bool assay_policy_add_release(const assay_result *result, const char *name, const void *policy,
                              size_t size, assay_buffer *out, assay_error *error)
{
    struct assay_arena arena = {0};
    struct file after = {&arena};
    bool ok = assay_may_write_policy(result, error) &&
              add_release(&arena, result, name, assay_bytes(policy, size), &after, error);

    while (ok && (result = assay_next_counted_machine(result)) != NULL) {
        const struct assay_bytes so_far = after.text;
        after = (struct file){&arena};
        ok = add_release(&arena, result, assay_format(&arena, "%s, %s", name, result->name), so_far,
                         &after, error);
    }
    ok = arena.failed ? assay_no_memory(error) : ok && assay_buffer_set(out, after.text, error);
    assay_arena_release(&arena);
    return ok;
}
