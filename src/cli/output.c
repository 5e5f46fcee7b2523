/* Every file that a command writes goes through here. docs/formats.md states the rules. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/cli.h"

static bool is_same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

/* Where a write to `path` lands, with links resolved. The file need not exist. */
static bool locate(const char *path, char out[PATH_MAX])
{
    char parent[PATH_MAX], folder[PATH_MAX];
    const char *name = basename(path);

    (void)snprintf(parent, sizeof(parent), "%.*s.", (int)(name - path), path);
    return realpath(path, out) != NULL ||
           (realpath(parent, folder) != NULL && snprintf(out, PATH_MAX, "%s/%s", folder, name) > 0);
}

static bool is_same_place(const char *a, const char *b)
{
    char first[PATH_MAX], second[PATH_MAX];

    return locate(a, first) && locate(b, second) && strcmp(first, second) == 0;
}

/* Whether the file at `path` is `input`, under any name, or lies in that folder. */
static bool belongs_to(const char *path, const char *input)
{
    struct stat wanted, found;
    char place[PATH_MAX];

    if ((strcmp(input, "-") == 0 ? fstat(STDIN_FILENO, &wanted) : stat(input, &wanted)) != 0 ||
        realpath(path, place) == NULL)
        return false;
    for (char *slash; (slash = strrchr(place, '/')) != NULL; *slash = 0)
        if (stat(place, &found) == 0 && is_same_file(&found, &wanted))
            return true;
    return false;
}

/* By how --help shows the value. */
static bool is_path(const char *shown)
{
    static const char *const words[] = {"FILE", "DIR", "PATH", "IMAGE", "BUNDLE"};

    for (size_t i = 0; shown != NULL && i < CLI_COUNT(words); i++)
        if (strstr(shown, words[i]) != NULL)
            return true;
    return false;
}

static const char *input_at(const struct cli_arguments *arguments, const char *path)
{
    for (size_t i = 0; i < arguments->operand_count; i++)
        if (is_path(arguments->command->operands) && belongs_to(path, arguments->operands[i]))
            return arguments->operands[i];
    for (size_t i = 0; i < arguments->given_count; i++) {
        const struct cli_given *given = &arguments->given[i];
        char role[CLI_NAME_SIZE];

        if (given->option->output != CLI_NO_OUTPUT || !is_path(given->option->value))
            continue;
        if (belongs_to(path, given->value))
            return given->value;
        const char *input =
            strchr(given->option->value, '=') ? cli_split(given->value, role) : NULL;
        if (input != NULL && belongs_to(path, input))
            return input;
    }
    return NULL;
}

static bool may_write(const struct cli_arguments *arguments, const char *path, enum cli_output kind,
                      assay_error *error)
{
    if (assay_is_stream(path) || access(path, F_OK) != 0)
        return true;

    const char *input = input_at(arguments, path);
    if (input != NULL)
        return cli_usage(error, "writing %s would damage the input %s. Name another file", path,
                         strcmp(input, "-") == 0 ? "on standard input" : input);
    return kind != CLI_PRECIOUS_OUTPUT || cli_value(arguments, "--force") != NULL ||
           cli_usage(error, "%s exists. Name a new file, or add --force to replace it", path);
}

bool cli_check_outputs(const struct cli_arguments *arguments, assay_error *error)
{
    const struct cli_given *end = arguments->given + arguments->given_count;

    for (const struct cli_given *given = arguments->given; given < end; given++) {
        if (given->option->output == CLI_NO_OUTPUT || assay_is_stream(given->value))
            continue;
        for (const struct cli_given *other = given + 1; other < end; other++)
            if (other->option->output != CLI_NO_OUTPUT && is_same_place(given->value, other->value))
                return cli_usage(error, "%s and %s both name %s. Give each a file of its own",
                                 given->option->name, other->option->name, given->value);
        if (!may_write(arguments, given->value, given->option->output, error))
            return false;
    }
    return true;
}

void cli_print_lines(char *text)
{
    bool is_terminal = isatty(STDOUT_FILENO);

    for (char *line; text != NULL && *text != 0 && (line = strsep(&text, "\n")) != NULL;) {
        if (is_terminal)
            assay_make_printable(line);
        (void)puts(line);
    }
}

bool cli_write(const struct cli_arguments *arguments, const char *option, const void *data,
               size_t size, unsigned mode, assay_error *error)
{
    const struct cli_given *given = cli_nth_given(arguments, option, 0);
    const char *path = given != NULL ? given->value : "-";

    /* A pipe can block for ever, so signals are not held back for one. */
    if (given == NULL || assay_is_stream(path))
        return assay_write_file(path, data, size, mode, error);
    /* The file may have appeared while the command worked. */
    if (!may_write(arguments, path, given->option->output, error))
        return false;
    cli_hold_signals();
    bool ok = assay_write_file(path, data, size, mode, error);
    cli_release_signals();
    return ok;
}
