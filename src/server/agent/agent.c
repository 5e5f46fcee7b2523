#include <assay/agent.h>
#include <grp.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/text.h"
#include "server/agent/connections.h"
#include "server/unix_socket.h"

enum {
    MAX_ISSUER_SIZE = 256,
    GROUP_ENTRY_SIZE = 64 << 10,
};

struct assay_agent {
    struct assay_arena arena;
    struct assay_agent_clients clients;
    mode_t mode;
    gid_t group;
    struct assay_socket_file file;
    struct assay_runtime *runtime;
    struct assay_acceptor *acceptor;
};

assay_agent *assay_agent_new(const assay_attester *attester, assay_error *error)
{
    assay_agent *agent = malloc(sizeof(*agent));

    if (agent == NULL) {
        (void)assay_no_memory(error);
        return NULL;
    }
    *agent = (assay_agent){.clients = {attester, {.encoding = ASSAY_COCOS_CBOR}},
                           .mode = 0600,
                           .group = ASSAY_OWN_GROUP};
    return agent;
}

void assay_agent_free(assay_agent *agent)
{
    if (agent == NULL)
        return;
    assay_socket_remove(&agent->file);
    if (agent->runtime != NULL)
        assay_runtime_stop(agent->runtime);
    assay_acceptor_free(agent->acceptor);
    assay_agent_close_all(&agent->clients);
    assay_runtime_free(agent->runtime);
    assay_arena_release(&agent->arena);
    free(agent);
}

bool assay_agent_set_format(assay_agent *agent, assay_evidence_format format, assay_error *error)
{
    if (format != ASSAY_EVIDENCE_COCOS && format != ASSAY_EVIDENCE_COCOS_JWT)
        return assay_fail(error, ASSAY_ERR_USAGE, "the agent writes only Cocos's tokens");
    agent->clients.defaults.encoding =
        format == ASSAY_EVIDENCE_COCOS ? ASSAY_COCOS_CBOR : ASSAY_COCOS_JWT;
    return true;
}

bool assay_agent_set_issuer(assay_agent *agent, const char *issuer, assay_error *error)
{
    struct assay_bytes text = assay_string_bytes(issuer);

    if (text.size == 0 || text.size > MAX_ISSUER_SIZE || !assay_is_utf8(text))
        return assay_fail(error, ASSAY_ERR_USAGE, "the issuer must be 1 to %d bytes of UTF-8",
                          MAX_ISSUER_SIZE);
    agent->clients.defaults.issuer = assay_format(&agent->arena, "%s", issuer);
    return !agent->arena.failed || assay_no_memory(error);
}

bool assay_agent_allow_group(assay_agent *agent, const char *group, assay_error *error)
{
    char *room = assay_alloc(&agent->arena, 1, GROUP_ENTRY_SIZE), *end;
    unsigned long long number = strtoull(group, &end, 10);
    struct group entry, *found = NULL;

    if (room == NULL)
        return assay_no_memory(error);
    if (getgrnam_r(group, &entry, room, GROUP_ENTRY_SIZE, &found) == 0 && found != NULL)
        agent->group = entry.gr_gid;
    else if (end != group && *end == 0 && number < ASSAY_OWN_GROUP)
        agent->group = (gid_t)number;
    else
        return assay_fail(error, ASSAY_ERR_USAGE, "there is no group \"%s\"", group);
    agent->mode |= 0060;
    return true;
}

void assay_agent_insecure_allow_everyone(assay_agent *agent)
{
    agent->mode = 0666;
}

bool assay_agent_start(assay_agent *agent, const char *path, assay_error *error)
{
    if (agent->runtime != NULL)
        return assay_fail(error, ASSAY_ERR_USAGE, "an agent can be started only once");
    agent->runtime = assay_runtime_new((struct assay_runtime_settings){.loops = 1}, error);
    if (agent->runtime == NULL)
        return false;
    int fd = assay_socket_listen(&agent->file, path, agent->mode, agent->group, error);
    if (fd < 0)
        return false;
    agent->acceptor =
        assay_acceptor_new(agent->runtime, fd, assay_agent_accept, &agent->clients, error);
    return agent->acceptor != NULL && assay_runtime_start(agent->runtime, error);
}
