/* What the commands share. They use the public API only. */
#ifndef ASSAY_CLI_CLI_H
#define ASSAY_CLI_CLI_H

#include <assay/file.h>
#include <assay/verify.h>
#include <stdio.h>

#define CLI_COUNT(array) (sizeof(array) / sizeof((array)[0]))

enum {
    CLI_USAGE = 2, /* the other exit codes are the verdicts */
    CLI_NAME_SIZE = 32,
};

/* What an option's file is to the command that writes it. No output ever replaces an input. */
enum cli_output {
    CLI_NO_OUTPUT,
    CLI_OUTPUT,          /* it can be made again, so it replaces an older one */
    CLI_PRECIOUS_OUTPUT, /* a policy, key or record: replaced only with CLI_FORCE_OPTION */
};

#define CLI_FORCE_OPTION                                                                           \
    {                                                                                              \
        "--force", NULL, "replace a file that exists"                                              \
    }

struct cli_option {
    const char *name;  /* "--nonce" */
    const char *value; /* "HEX"; NULL for a flag. output.c knows which mark a path */
    const char *help;
    bool repeats;
    enum cli_output output;
};

struct cli_given {
    const struct cli_option *option;
    const char *value;
};

struct cli_arguments {
    const struct cli_command *command;
    const char **operands;
    size_t operand_count;
    struct cli_given *given;
    size_t given_count;
};

struct cli_command {
    const char *name;     /* "verify", "sim init" */
    const char *operands; /* "FILE..." */
    size_t min_operands, max_operands;
    const char *summary;
    const struct cli_option *options[6]; /* lists, each ending in a NULL name */
    int (*run)(const struct cli_arguments *arguments);
};

/* Ends in NULL. */
extern const struct cli_command *const cli_commands[];

/* The command's options, from all its lists: NULL past the last. */
const struct cli_option *cli_option_at(const struct cli_command *command, size_t index);

/* The options of one command, or for NULL the list of commands that start with `group`. */
void cli_print_help(FILE *out, const struct cli_command *command, const char *group);

/* The value of an option, "" for a flag, or NULL if it was not given. */
const char *cli_value(const struct cli_arguments *arguments, const char *name);
/* For an option that repeats: NULL past the last. */
const struct cli_given *cli_nth_given(const struct cli_arguments *arguments, const char *name,
                                      size_t n);
const char *cli_nth_value(const struct cli_arguments *arguments, const char *name, size_t n);

/* The first of these options that was given, or NULL. `names` ends in NULL. */
const char *cli_first_given(const struct cli_arguments *arguments, const char *const *names);

ASSAY_MUST_USE bool cli_required(const struct cli_arguments *arguments, const char *name,
                                 const char **out, assay_error *error);
/* These two leave `out` as it is if the option was not given. `choices` ends in NULL. */
ASSAY_MUST_USE bool cli_number(const struct cli_arguments *arguments, const char *name,
                               unsigned largest, unsigned *out, assay_error *error);
ASSAY_MUST_USE bool cli_choice(const struct cli_arguments *arguments, const char *name,
                               const char *const *choices, unsigned *out, assay_error *error);

/* Leaves `out` empty if the option was not given. */
ASSAY_MUST_USE bool cli_hex(const struct cli_arguments *arguments, const char *name,
                            assay_buffer *out, assay_error *error);

/* For a command whose --format is "text" or "json". */
ASSAY_MUST_USE bool cli_wants_json(const struct cli_arguments *arguments, bool *out,
                                   assay_error *error);

/* Splits "NAME=VALUE" and returns the value; NULL if there is no "=". */
const char *cli_split(const char *text, char name[CLI_NAME_SIZE]);

/* `out` has room for two digits a byte and a NUL. */
void cli_to_hex(const uint8_t *bytes, size_t size, char *out);

/* The value of an environment variable; NULL if it is unset or empty. */
const char *cli_variable(const char *name);

/*
 * Writes the file that an output option names, or standard output if it was not given. `mode` is
 * as for open(2).
 */
ASSAY_MUST_USE bool cli_write(const struct cli_arguments *arguments, const char *option,
                              const void *data, size_t size, unsigned mode, assay_error *error);
/* Prints lines that hold users' text: exactly to a file or pipe, made printable to a terminal. */
void cli_print_lines(char *text);
/* Applies its rules to every output option. main() calls it before a command does any work. */
ASSAY_MUST_USE bool cli_check_outputs(const struct cli_arguments *arguments, assay_error *error);

/* Else that happens on first use. It ends the process if libxml2 cannot be loaded. */
void cli_load_xml(void);

/* A signal that would end the process between the first and the last ends it in the last. */
void cli_hold_signals(void);
bool cli_is_interrupted(void);
void cli_release_signals(void);

/* Puts "<what>: " before the message and returns false. */
bool cli_blame(assay_error *error, const char *what);
/* Sets a usage error and returns false. */
bool cli_usage(assay_error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Prints "assay: " and one line of printable text on standard error. */
void cli_say(const char *format, ...) __attribute__((format(printf, 1, 2)));
/* Prints "assay: <message>" and returns CLI_USAGE. */
int cli_fail(const assay_error *error);

/* The same, but ASSAY_REFUSED for an error that is a refusal. */
int cli_fail_or_refuse(const assay_error *error);

#endif
