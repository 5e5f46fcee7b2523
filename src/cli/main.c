/* Finds the command and splits its arguments. */
#include <openssl/crypto.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"

static bool is_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

/* How many words the command's name takes up, or 0 if they are not its name. */
static int match(const struct cli_command *command, char **words)
{
    size_t first = strcspn(command->name, " ");

    if (strlen(words[0]) != first || strncmp(words[0], command->name, first) != 0)
        return 0;
    if (command->name[first] == 0)
        return 1;
    return words[1] != NULL && strcmp(words[1], command->name + first + 1) == 0 ? 2 : 0;
}

static const struct cli_option *find_option(const struct cli_command *command, const char *word)
{
    size_t length = strcspn(word, "=");
    const struct cli_option *option;

    for (size_t i = 0; (option = cli_option_at(command, i)) != NULL; i++)
        if (strlen(option->name) == length && strncmp(option->name, word, length) == 0)
            break;
    return option;
}

/* Moves `words` to the option's last word. */
static bool read_option(const struct cli_command *command, char ***words, struct cli_arguments *out,
                        assay_error *error)
{
    const struct cli_option *option = find_option(command, **words);
    const char *equals = strchr(**words, '=');
    const char *value = "";

    if (option == NULL)
        return cli_usage(error, "there is no option %s. See `assay %s --help`", **words,
                         command->name);
    if (!option->repeats && cli_value(out, option->name) != NULL)
        return cli_usage(error, "%s is given twice", option->name);
    if (option->value == NULL && equals != NULL)
        return cli_usage(error, "%s takes no value", option->name);
    if (option->value != NULL && (value = equals != NULL ? equals + 1 : *++*words) == NULL)
        return cli_usage(error, "%s needs a value: %s", option->name, option->value);
    out->given[out->given_count++] = (struct cli_given){option, value};
    return true;
}

/* Help exits with 0, as "accepted" does, so no value or operand may pass for a call for it. */
static bool read_arguments(const struct cli_command *command, char **words,
                           struct cli_arguments *out, bool *wants_help, assay_error *error)
{
    bool only_operands = false;

    for (; *words != NULL; words++) {
        if (only_operands || (*words)[0] != '-' || (*words)[1] == 0)
            out->operands[out->operand_count++] = *words;
        else if (strcmp(*words, "--") == 0)
            only_operands = true;
        else if (is_help(*words))
            return *wants_help = true;
        else if (!read_option(command, &words, out, error))
            return false;
    }
    if (out->operand_count < command->min_operands)
        return cli_usage(error, "usage: assay %s %s. See `assay %s --help`", command->name,
                         command->operands, command->name);
    if (out->operand_count > command->max_operands)
        return cli_usage(error, "did not expect \"%s\". See `assay %s --help`",
                         out->operands[command->max_operands], command->name);
    return true;
}

static int run(const struct cli_command *command, char **words)
{
    assay_error error = {ASSAY_ERR_MEMORY, "out of memory"};
    bool wants_help = false;
    size_t count = 0;
    int status = 0;

    while (words[count] != NULL)
        count++;

    struct cli_arguments arguments = {.command = command,
                                      .operands = calloc(count + 1, sizeof(*arguments.operands)),
                                      .given = calloc(count + 1, sizeof(*arguments.given))};
    bool ok = arguments.operands != NULL && arguments.given != NULL &&
              read_arguments(command, words, &arguments, &wants_help, &error);

    if (wants_help)
        cli_print_help(stdout, command, "");
    else
        status = ok && cli_check_outputs(&arguments, &error) ? command->run(&arguments)
                                                             : cli_fail(&error);
    free(arguments.operands);
    free(arguments.given);
    return status;
}

static int dispatch(char **words)
{
    assay_error error;
    bool is_group = false;

    for (const struct cli_command *const *command = cli_commands; *command != NULL; command++) {
        int length = match(*command, words);
        if (length > 0)
            return run(*command, words + length);
        is_group |= strcspn((*command)->name, " ") == strlen(words[0]) &&
                    strncmp((*command)->name, words[0], strlen(words[0])) == 0;
    }
    if (!is_group) {
        cli_usage(&error, "there is no command \"%s\". See `assay --help`", words[0]);
        return cli_fail(&error);
    }
    bool asked = words[1] != NULL && is_help(words[1]);
    cli_print_help(asked ? stdout : stderr, NULL, words[0]);
    return asked ? 0 : CLI_USAGE;
}

static int start(int argc, char **argv)
{
    char helper[] = "gpu-helper";

    if (argc > 0 && strcmp(basename(argv[0]), "nvidia-attestation-helper") == 0) {
        argv[0] = helper;
        return dispatch(argv);
    }
    if (argc < 2 || is_help(argv[1]) || strcmp(argv[1], "help") == 0) {
        cli_print_help(argc < 2 ? stderr : stdout, NULL, "");
        return argc < 2 ? CLI_USAGE : 0;
    }
    if (strcmp(argv[1], "--version") == 0)
        return printf("assay %s\n", assay_version()) < 0 ? CLI_USAGE : 0;
    return dispatch(argv + 1);
}

int main(int argc, char **argv)
{
    /* Each becomes a write that fails, which is reported and cleaned up after. */
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);
    /* Freeing OpenSSL's tables at the end would only take time. */
    (void)OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, NULL);
    int status = start(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        perror("assay: standard output");
        return CLI_USAGE;
    }
    return status;
}
