#include <string.h>

#include "tls/ra_tls_v2.h"

#define ACCEPTED ASSAY_LITERAL("{\"v\":2}")

enum {
    LENGTH_SIZE = 4,
    MAX_JSON_SIZE = 64 << 10,
    MAX_MESSAGE_SIZE = MAX_JSON_SIZE + (4 << 10),
};

static enum assay_http_kind expected_kind(const assay_tls *tls)
{
    return tls->config->is_server ? ASSAY_HTTP_REQUEST : ASSAY_HTTP_REPLY;
}

bool assay_carrier_framing(const assay_tls *tls, struct assay_bytes received, size_t *missing,
                           assay_error *error)
{
    struct assay_http_scan *scan = tls->state;

    if (assay_ra_tls_v2_is_raw(tls->config->protocol))
        return assay_tls_length_framing(received, LENGTH_SIZE, MAX_JSON_SIZE, missing, error);
    return assay_http_missing(scan, expected_kind(tls), received, MAX_MESSAGE_SIZE, missing,
                              error) ||
           assay_fail_in(error, "check that both ends use this protocol; its HTTP message is bad");
}

static void write_first_lines(assay_tls *tls, int status)
{
    if (tls->config->is_server) {
        assay_write_format(&tls->output, "HTTP/1.1 %d %s\r\n", status,
                           status == 200 ? "OK" : "Error\r\nConnection: close");
        return;
    }
    const char *host = tls->host != NULL ? tls->host : "";
    bool is_ipv6 = strchr(host, ':') != NULL;
    assay_write_format(&tls->output, "POST " ASSAY_RA_TLS_V2_PATH " HTTP/1.1\r\nHost: %s%s%s\r\n",
                       is_ipv6 ? "[" : "", host, is_ipv6 ? "]" : "");
}

static void write_body(assay_tls *tls, int status, struct assay_bytes body)
{
    if (assay_ra_tls_v2_is_raw(tls->config->protocol)) {
        assay_write_prefixed_be(&tls->output, LENGTH_SIZE, body);
        return;
    }
    write_first_lines(tls, status);
    assay_write_format(&tls->output,
                       "Content-Type: application/json\r\nContent-Length: %zu\r\n\r\n", body.size);
    assay_write(&tls->output, body);
}

bool assay_carrier_send(assay_tls *tls, const json_t *message)
{
    if (message == NULL && !assay_ra_tls_v2_is_raw(tls->config->protocol)) {
        assay_write_string(&tls->output, "HTTP/1.1 204 No Content\r\n\r\n");
        return true;
    }
    struct assay_bytes body =
        message == NULL ? ACCEPTED : assay_json_dump(&tls->arena, message, JSON_COMPACT);
    if (body.size > MAX_JSON_SIZE)
        return assay_fail(&tls->error, ASSAY_ERR_UNSUPPORTED,
                          "this machine's evidence takes %zu bytes and %s carries %d; use atls",
                          body.size, tls->config->protocol->name, MAX_JSON_SIZE);
    write_body(tls, 200, body);
    return true;
}

void assay_carrier_send_error(assay_tls *tls, int status, const char *reason)
{
    json_t *message = assay_json_own(&tls->arena, json_pack("{s:i, s:s}", "v", 2, "error", reason));
    write_body(tls, status, assay_json_dump(&tls->arena, message, JSON_COMPACT));
}

bool assay_carrier_decline(assay_tls *tls, int status, const char *reason)
{
    assay_carrier_send_error(tls, status, reason);
    return assay_tls_refuse(tls, "the client was turned away: %s", reason);
}

/* A frame has no head, and is given the one that HTTP would have had. */
static struct assay_bytes body_of(assay_tls *tls, struct assay_http_head *head)
{
    struct assay_bytes body;

    *head = (struct assay_http_head){.method = ASSAY_LITERAL("POST"),
                                     .target = ASSAY_LITERAL(ASSAY_RA_TLS_V2_PATH),
                                     .status = 200};
    if (assay_ra_tls_v2_is_raw(tls->config->protocol))
        return assay_slice_from(tls->message, LENGTH_SIZE);
    if (!assay_http_read(&tls->arena, expected_kind(tls), tls->message, head, &body, NULL))
        return ASSAY_NO_BYTES;
    return head->status == 204 ? ACCEPTED : body;
}

static bool is_version_2(const json_t *message)
{
    return json_integer_value(json_object_get(message, "v")) == 2;
}

static bool check_request(assay_tls *tls, const struct assay_http_head *head, const json_t *message)
{
    if (!assay_equal(head->method, ASSAY_LITERAL("POST")) ||
        !assay_equal(head->target, ASSAY_LITERAL(ASSAY_RA_TLS_V2_PATH)))
        return assay_carrier_decline(tls, 405,
                                     "the first request must be POST " ASSAY_RA_TLS_V2_PATH);
    return is_version_2(message) ||
           assay_carrier_decline(tls, 400, "the request must be JSON of version 2");
}

static bool check_answer(assay_tls *tls, const struct assay_http_head *head, const json_t *message)
{
    const char *reason = assay_json_text(message, "error");
    if (reason != NULL && reason[0] != '\0')
        return assay_tls_refuse(tls, "the server declines, saying: %.200s", reason);
    return (head->status / 100 == 2 && is_version_2(message)) ||
           assay_tls_refuse(tls, "the server's answer is not that of ra-tls-v2; "
                                 "check that both ends use this protocol");
}

const json_t *assay_carrier_read(assay_tls *tls)
{
    struct assay_http_head head;
    const json_t *message = assay_json_parse(&tls->arena, body_of(tls, &head), NULL);
    bool good = (tls->config->is_server ? check_request : check_answer)(tls, &head, message);
    return good ? message : NULL;
}
