#include "cli/servers/proxy_machine.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "cli/servers/proxy.h"
#include "cli/servers/proxy_log.h"
#include "cli/shared/own_machine.h"

enum {
    /* The fetcher knows when each item ages, and otherwise answers from memory. */
    RENEW_SECONDS = 300,
    TICK_MS = 1000,
};

static bool fetch_collateral(const struct cli_machine *machine, assay_error *error)
{
    return cli_fetch_own_collateral(machine->attester, machine->evidence, &machine->verification,
                                    error) == 0;
}

static void *keep_fresh(void *context)
{
    struct cli_machine *machine = context;
    assay_error error;
    eventfd_t count;

    for (time_t last = time(NULL);;) {
        bool is_woken = poll(&(struct pollfd){machine->wake, POLLIN}, 1, TICK_MS) > 0 &&
                        eventfd_read(machine->wake, &count) == 0;
        if (machine->is_stopping)
            return NULL;
        if (!is_woken && time(NULL) >= last && time(NULL) - last < RENEW_SECONDS)
            continue;
        last = time(NULL);
        if (!fetch_collateral(machine, &error) && !machine->is_stopping)
            cli_proxy_say("warning", "the attached collateral is not renewed: %s", error.message);
    }
}

static bool start_fetching(struct cli_machine *machine, assay_error *error)
{
    static const uint8_t nonce[32] = {1};

    if (!assay_attest(machine->attester, ASSAY_EVIDENCE_ASSAY, nonce, sizeof(nonce),
                      &machine->evidence, error) ||
        !fetch_collateral(machine, error))
        return false;
    machine->wake = eventfd(0, EFD_CLOEXEC);
    if (machine->wake >= 0 &&
        (errno = pthread_create(&machine->thread, NULL, keep_fresh, machine)) == 0)
        return true;
    (void)cli_usage(error, "cannot start a thread: %s", strerror(errno));
    if (machine->wake >= 0)
        close(machine->wake);
    machine->wake = -1;
    return false;
}

bool cli_machine_start(struct cli_machine *machine, assay_attester *attester, assay_error *error)
{
    bool readies = cli_value(machine->arguments, "--set-gpus-ready") != NULL;
    bool fetches = cli_value(machine->arguments, "--fetch-collateral") != NULL;
    /* What is allowed to clients is not allowed to this machine's GPUs. */
    static const char *const for_clients[] = {"--allow-missing-revocation", NULL};
    struct cli_arguments own;

    machine->attester = attester;
    if (!readies && !fetches)
        return true;
    bool started =
        cli_proxy_without(machine->arguments, for_clients, &own, error) &&
        cli_verification_open(&own, &machine->verification, error) &&
        (!readies || cli_set_gpus_ready(&own, attester, &machine->verification, error) == 0) &&
        (!fetches || start_fetching(machine, error));
    free(own.given);
    return started;
}

bool cli_machine_reload(struct cli_machine *machine, assay_error *error)
{
    const char *path = cli_value(machine->arguments, "--collateral");
    assay_buffer bundle = {0};

    if (machine->wake >= 0)
        (void)eventfd_write(machine->wake, 1);
    bool read =
        path == NULL ||
        (assay_read_file(path, &bundle, error) &&
         (assay_attester_set_collateral(machine->attester, bundle.data, bundle.size, error) ||
          cli_blame(error, path)));
    assay_buffer_free(&bundle);
    return read;
}

void cli_machine_stop(struct cli_machine *machine)
{
    if (machine->wake >= 0) {
        machine->is_stopping = true;
        (void)eventfd_write(machine->wake, 1);
        pthread_join(machine->thread, NULL);
        close(machine->wake);
    }
    assay_buffer_free(&machine->evidence);
    cli_verification_close(&machine->verification);
}
