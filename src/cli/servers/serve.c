#include <assay/serve.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/servers/serving.h"
#include "cli/shared/signing.h"
#include "cli/shared/verification.h"

static const struct cli_option options[] = {
    {"--listen", "HOST:PORT", "where to serve (default: 127.0.0.1:8080)"},
    {"--secrets", "DIR", "release DIR/REPOSITORY/TYPE/TAG under the policy TAG.policy beside it"},
    {"--key", "FILE", "the first signs results; others are only published", true},
    {"--issuer", "TEXT", "the results' iss claim"},
    {"--vocabulary", "NAME", "their claim names: composite (the default), ear-04 or dotted"},
    {"--cert", "FILE", "serve HTTPS with these certificates, leaf first"},
    {"--cert-key", "FILE", "the private key of --cert"},
    {"--redis", "URL", "share challenges with other replicas: redis://HOST:PORT"},
    {"--client-header", "NAME", "where the proxy in front puts the client's address"},
    {"--limit", "NAME=N",
     "body, connections, challenges, rate, or {request,challenge,token}-seconds", true},
    {NULL},
};

static const struct {
    const char *option;
    assay_server_setting setting;
} settings[] = {
    {"--policy", ASSAY_SERVER_POLICY_FILE},     {"--key", ASSAY_SERVER_KEY_FILE},
    {"--secrets", ASSAY_SERVER_SECRETS_FOLDER}, {"--cert", ASSAY_SERVER_TLS_CERT_FILE},
    {"--cert-key", ASSAY_SERVER_TLS_KEY_FILE},  {"--issuer", ASSAY_SERVER_ISSUER},
    {"--redis", ASSAY_SERVER_REDIS_URL},        {"--client-header", ASSAY_SERVER_CLIENT_HEADER},
};

/* Not through stdio, whose buffer would keep a line that could not be written. */
static bool print_audit(void *context, const char *line)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static bool cut; /* the log ends within a line, as when the disk filled */
    char *text;

    (void)context;
    if (asprintf(&text, "\n%s\n", line) < 0)
        return false;
    pthread_mutex_lock(&lock);
    const char *rest = cut ? text : text + 1;
    ssize_t count;
    while (*rest != 0 &&
           (count = TEMP_FAILURE_RETRY(write(STDOUT_FILENO, rest, strlen(rest)))) > 0) {
        rest += count;
        cut = rest[-1] != '\n';
    }
    pthread_mutex_unlock(&lock);
    bool ok = *rest == 0;
    free(text);
    return ok;
}

static bool set_limit(assay_server *service, const char *text, assay_error *error)
{
    char name[CLI_NAME_SIZE];
    const char *number = cli_split(text, name);

    if (number == NULL || *number == 0 || number[strspn(number, "0123456789")] != 0)
        return cli_usage(error, "--limit takes NAME=NUMBER, such as rate=500");
    return assay_server_set_limit(service, name, strtoull(number, NULL, 10), error) ||
           cli_blame(error, "--limit");
}

static bool set_up(const struct cli_arguments *arguments, assay_server *service, assay_error *error)
{
    assay_vocabulary vocabulary;
    const char *value;

    for (size_t s = 0; s < CLI_COUNT(settings); s++)
        for (size_t i = 0; (value = cli_nth_value(arguments, settings[s].option, i)) != NULL; i++)
            if (!assay_server_set(service, settings[s].setting, value, error))
                return cli_blame(error, settings[s].option);
    for (size_t i = 0; (value = cli_nth_value(arguments, "--limit", i)) != NULL; i++)
        if (!set_limit(service, value, error))
            return false;
    if (!cli_vocabulary(arguments, &vocabulary, error))
        return false;
    assay_server_set_vocabulary(service, vocabulary);
    assay_server_on_log(service, print_audit, cli_log, NULL);
    return true;
}

static void serve(assay_server *service)
{
    assay_error error;

    cli_announce(assay_server_address(service));
    while (cli_wait_for_signal() == CLI_RELOAD) {
        if (assay_server_reload(service, &error))
            cli_say("reloaded");
        else
            cli_say("not reloaded, so the old files stay in force: %s", error.message);
    }
}

static int run(const struct cli_arguments *arguments)
{
    const char *address = cli_value(arguments, "--listen");
    struct cli_verification verification = {0};
    assay_server *service = NULL;
    assay_error error;

    cli_prepare_to_serve();
    bool ok =
        cli_no_expectations(arguments, "a service", &error) &&
        cli_verification_open_without_policy(arguments, &verification, &error) &&
        (service = assay_server_new(verification.verifier, verification.fetcher, &error)) != NULL &&
        set_up(arguments, service, &error);
    if (ok && cli_value(arguments, "--at") != NULL)
        assay_server_set_time(service, verification.time);
    ok = ok && assay_server_start(service, address != NULL ? address : "127.0.0.1:8080", &error);
    if (ok)
        serve(service);
    assay_server_free(service);
    cli_verification_close(&verification);
    return ok ? 0 : cli_fail(&error);
}

const struct cli_command cli_serve_command = {
    .name = "serve",
    .summary = "Verify evidence over HTTP, and release secrets to machines that pass",
    .options = {options, cli_verification_options},
    .run = run,
};
