#include "server/proxy/destination.h"

#include <netdb.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "server/unix_socket.h"

#define UNIX_PREFIX "unix:"

const char *assay_unix_path(const char *address)
{
    if (address[0] == '/')
        return address;
    return strncmp(address, UNIX_PREFIX, strlen(UNIX_PREFIX)) == 0 ? address + strlen(UNIX_PREFIX)
                                                                   : NULL;
}

static bool read_path(const char *path, struct assay_destination *out, assay_error *error)
{
    out->authority = "localhost";
    return assay_socket_set_path(&out->path, path, error);
}

static bool read_tcp(struct assay_arena *arena, struct assay_destination *out, assay_error *error)
{
    const struct assay_host_port *tcp = &out->tcp;

    if (!assay_split_address(out->name, &out->tcp, NULL) || tcp->host[0] == 0 ||
        strpbrk(tcp->host, "/ \t\r\n") != NULL || strtol(tcp->port, NULL, 10) == 0)
        return assay_fail(error, ASSAY_ERR_USAGE,
                          "\"%s\" is not HOST:PORT of a server, such as 127.0.0.1:8000, "
                          "nor unix:PATH",
                          out->name);
    out->authority =
        strcmp(tcp->port, "443") != 0
            ? out->name
            : assay_format(arena, "%.*s", (int)(strlen(out->name) - strlen(":443")), out->name);
    return true;
}

struct assay_destination *assay_destination_new(struct assay_arena *arena, const char *address,
                                                assay_error *error)
{
    struct assay_destination *out = ASSAY_NEW(arena, struct assay_destination);
    const char *path = assay_unix_path(address);

    if (out != NULL) {
        out->name = assay_format(arena, "%s", address);
        if (!(path != NULL ? read_path(path, out, error) : read_tcp(arena, out, error)))
            return NULL;
    }
    return !arena->failed || assay_no_memory(error) ? out : NULL;
}

bool assay_stays_local(const struct sockaddr *address)
{
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;

    if (address->sa_family == AF_INET) {
        memcpy(&v4, address, sizeof(v4));
        return ntohl(v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    }
    if (address->sa_family != AF_INET6)
        return address->sa_family == AF_UNIX;
    memcpy(&v6, address, sizeof(v6));
    return IN6_IS_ADDR_LOOPBACK(&v6.sin6_addr) ||
           (IN6_IS_ADDR_V4MAPPED(&v6.sin6_addr) && v6.sin6_addr.s6_addr[12] == IN_LOOPBACKNET);
}

void assay_refuse_plain(const char *address, assay_error *error)
{
    assay_error_set(error, ASSAY_ERR_USAGE,
                    "%s is not loopback, so prompts would cross the network unencrypted. Use "
                    "127.0.0.1, [::1] or unix:PATH, or give --insecure-plain-network",
                    address);
}

bool assay_check_local(const char *address, assay_error *error)
{
    const struct addrinfo hints = {.ai_flags = AI_PASSIVE | AI_NUMERICSERV,
                                   .ai_socktype = SOCK_STREAM};
    struct assay_host_port parts;
    struct addrinfo *found;
    bool is_local = true;

    if (assay_unix_path(address) != NULL)
        return true;
    if (!assay_split_address(address, &parts, error))
        return false;
    /* A name that is not yet known is checked whenever it is used. */
    if (getaddrinfo(parts.host[0] != 0 ? parts.host : NULL, parts.port, &hints, &found) != 0)
        return true;
    for (const struct addrinfo *each = found; each != NULL; each = each->ai_next)
        is_local &= assay_stays_local(each->ai_addr);
    freeaddrinfo(found);
    if (!is_local)
        assay_refuse_plain(address, error);
    return is_local;
}
