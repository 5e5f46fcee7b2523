#include "cli/servers/serving.h"

#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static sigset_t awaited(void)
{
    sigset_t set;

    sigemptyset(&set);
    sigaddset(&set, SIGINT);
    sigaddset(&set, SIGTERM);
    sigaddset(&set, SIGHUP);
    return set;
}

void cli_prepare_to_serve(void)
{
    sigset_t set = awaited();
    struct rlimit files;

    pthread_sigmask(SIG_BLOCK, &set, NULL);
    /* A core file would put keys, secrets and prompts on a disk. */
    (void)setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        (void)setrlimit(RLIMIT_NOFILE, &files);
    }
    cli_load_xml(); /* so that no request can meet a failure to load it */
}

void cli_notify(const char *state)
{
    const char *path = cli_variable("NOTIFY_SOCKET");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t size = path != NULL ? strlen(path) : 0;

    if (size == 0 || size >= sizeof(address.sun_path))
        return;
    memcpy(address.sun_path, path, size + 1);
    if (path[0] == '@') /* an abstract name */
        address.sun_path[0] = 0;
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    (void)sendto(fd, state, strlen(state), MSG_NOSIGNAL, (struct sockaddr *)&address,
                 (socklen_t)(offsetof(struct sockaddr_un, sun_path) + size));
    close(fd);
}

void cli_announce(const char *address)
{
    (void)fprintf(stderr, "listening on %s\n", address);
    cli_notify("READY=1");
}

void cli_log(void *context, const char *line)
{
    (void)context;
    cli_say("%s", line);
}

enum cli_signal cli_wait_for_signal(void)
{
    sigset_t set = awaited();
    int number = 0;

    if (sigwait(&set, &number) == 0 && number == SIGHUP)
        return CLI_RELOAD;
    cli_notify("STOPPING=1");
    sigdelset(&set, SIGHUP);
    pthread_sigmask(SIG_UNBLOCK, &set, NULL);
    return CLI_STOP;
}
