#include "tls/authenticator.h"

#include "base/error.h"
#include "base/reader.h"

#define refuse(error, ...) assay_fail(error, ASSAY_ERR_REFUSED, __VA_ARGS__)

enum {
    CERTIFICATE = 11,
    CERTIFICATE_REQUEST = 13,
    CERTIFICATE_VERIFY = 15,
    CLIENT_CERTIFICATE_REQUEST = 17,
    FINISHED = 20,

    SIGNATURE_ALGORITHMS = 13,
    MAX_EXTENSIONS = 32,
};

static const struct scheme {
    uint16_t number;
    enum assay_key_type key_type;
    struct assay_scheme scheme;
} schemes[] = {
    {0x0403, ASSAY_KEY_P256, {ASSAY_ECDSA_DER, ASSAY_SHA256}},
    {0x0503, ASSAY_KEY_P384, {ASSAY_ECDSA_DER, ASSAY_SHA384}},
    {0x0804, ASSAY_KEY_RSA, {ASSAY_RSA_PSS, ASSAY_SHA256}},
    {0x0807, ASSAY_KEY_ED25519, {ASSAY_EDDSA, ASSAY_NO_HASH}},
};

void assay_ea_write_extension(struct assay_writer *out, uint16_t type, struct assay_bytes data)
{
    assay_write_be(out, 2, type);
    assay_write_prefixed_be(out, 2, data);
}

void assay_ea_write_schemes(struct assay_writer *out)
{
    assay_ea_write_extension(out, SIGNATURE_ALGORITHMS, ASSAY_LITERAL("\0\2\4\3"));
}

static bool next_extension(struct assay_bytes *list, uint16_t *type, struct assay_bytes *data)
{
    return assay_read_u16be(list, type) && assay_read_prefixed_be(list, 2, data);
}

struct assay_bytes assay_ea_extension(struct assay_bytes extensions, uint16_t type)
{
    uint16_t found = 0;
    struct assay_bytes data;
    while (next_extension(&extensions, &found, &data))
        if (found == type)
            return data;
    return ASSAY_NO_BYTES;
}

/* With a request, every type must be one that it lists. */
static bool read_extensions(struct assay_bytes *in, const struct assay_ea_request *request,
                            struct assay_bytes *out, assay_error *error)
{
    if (!assay_read_prefixed_be(in, 2, out))
        return refuse(error, "a list of extensions is cut short");
    struct assay_bytes rest = *out;
    for (size_t count = 0; rest.size > 0; count++) {
        uint16_t type = 0;
        struct assay_bytes data;
        if (count == MAX_EXTENSIONS || !next_extension(&rest, &type, &data))
            return refuse(error, "a list of extensions is damaged or too long");
        if (assay_ea_extension(rest, type).data != NULL)
            return refuse(error, "extension 0x%04X comes twice", type);
        if (request != NULL && assay_ea_extension(request->extensions, type).data == NULL)
            return refuse(error, "extension 0x%04X was not asked for", type);
    }
    return true;
}

/* The scheme for this key, if the request lists it. */
static const struct scheme *offered_scheme(const struct assay_ea_request *request,
                                           const struct assay_key *key)
{
    struct assay_bytes data = assay_ea_extension(request->extensions, SIGNATURE_ALGORITHMS);
    struct assay_bytes list;
    uint16_t number = 0;
    if (key == NULL || !assay_read_prefixed_be(&data, 2, &list))
        return NULL;
    while (assay_read_u16be(&list, &number))
        for (size_t i = 0; i < ASSAY_COUNT(schemes); i++)
            if (schemes[i].number == number && schemes[i].key_type == key->type)
                return &schemes[i];
    return NULL;
}

struct message {
    struct assay_bytes whole, body;
};

static bool read_message(struct assay_bytes *in, uint8_t type, struct message *out)
{
    struct assay_bytes rest = *in;
    uint8_t found = 0;
    if (!assay_read_u8(&rest, &found) || found != type ||
        !assay_read_prefixed_be(&rest, 3, &out->body))
        return false;
    return assay_read_slice(in, in->size - rest.size, &out->whole);
}

/* Takes over `body`. */
static struct assay_bytes make_message(struct assay_arena *arena, uint8_t type,
                                       struct assay_writer *body)
{
    struct assay_writer out = {0};
    assay_write_be(&out, 1, type);
    assay_write_prefixed_be(&out, 3, assay_written(body));
    assay_writer_discard(body);
    return assay_writer_keep(&out, arena);
}

struct assay_bytes assay_ea_make_request(struct assay_arena *arena, struct assay_bytes context,
                                         struct assay_bytes extensions)
{
    struct assay_writer body = {0};
    assay_write_prefixed_be(&body, 1, context);
    assay_write_prefixed_be(&body, 2, extensions);
    return make_message(arena, CLIENT_CERTIFICATE_REQUEST, &body);
}

bool assay_ea_read_request(struct assay_bytes message, struct assay_ea_request *out,
                           assay_error *error)
{
    *out = (struct assay_ea_request){.message = message};
    struct message request;
    /* A Cocos server takes either type. */
    bool read = read_message(&message, CERTIFICATE_REQUEST, &request) ||
                read_message(&message, CLIENT_CERTIFICATE_REQUEST, &request);
    if (!read || !assay_read_prefixed_be(&request.body, 1, &out->context))
        return refuse(error, "it is not an authenticator request");
    if (!read_extensions(&request.body, NULL, &out->extensions, error))
        return false;
    return (request.body.size == 0 && message.size == 0) ||
           refuse(error, "bytes follow the request");
}

struct keys {
    enum assay_hash hash;
    struct assay_bytes context, finished;
};

static struct keys export_keys(struct assay_arena *arena, const struct assay_exporter *exporter)
{
    size_t size = assay_hash_size(exporter->hash);
    return (struct keys){
        .hash = exporter->hash,
        .context = assay_export(arena, exporter, "EXPORTER-server authenticator handshake context",
                                ASSAY_LITERAL(""), size),
        .finished = assay_export(arena, exporter, "EXPORTER-server authenticator finished key",
                                 ASSAY_LITERAL(""), size),
    };
}

static struct assay_bytes signed_bytes(struct assay_arena *arena, const struct keys *keys,
                                       struct assay_bytes request, struct assay_bytes certificate)
{
    struct assay_writer out = {0};
    assay_write_fill(&out, ' ', 64);
    assay_write(&out, ASSAY_LITERAL("Exported Authenticator\0"));
    assay_write(&out, ASSAY_DIGEST(arena, keys->hash, keys->context, request, certificate));
    return assay_writer_keep(&out, arena);
}

static struct assay_bytes finished_mac(struct assay_arena *arena, const struct keys *keys,
                                       struct assay_bytes request, struct assay_bytes certificate,
                                       struct assay_bytes verify)
{
    return assay_hmac(arena, keys->hash, keys->finished,
                      ASSAY_DIGEST(arena, keys->hash, keys->context, request, certificate, verify));
}

static struct assay_bytes make_certificate(struct assay_arena *arena, struct assay_bytes context,
                                           struct assay_certs chain,
                                           struct assay_bytes leaf_extensions)
{
    struct assay_writer entries = {0};
    for (size_t i = 0; i < chain.count; i++) {
        assay_write_prefixed_be(&entries, 3, chain.items[i]->der);
        assay_write_prefixed_be(&entries, 2, i == 0 ? leaf_extensions : ASSAY_LITERAL(""));
    }
    struct assay_writer body = {0};
    assay_write_prefixed_be(&body, 1, context);
    assay_write_prefixed_be(&body, 3, assay_written(&entries));
    assay_writer_discard(&entries);
    return make_message(arena, CERTIFICATE, &body);
}

bool assay_ea_make(struct assay_arena *arena, const struct assay_exporter *exporter,
                   const struct assay_ea_request *request,
                   const struct assay_tls_identity *identity, struct assay_bytes leaf_extensions,
                   struct assay_bytes *out, assay_error *error)
{
    const struct scheme *scheme = offered_scheme(request, identity->key);
    if (scheme == NULL)
        return refuse(error, "the peer offers no signature scheme for our key; P-256 suits all");
    struct keys keys = export_keys(arena, exporter);
    struct assay_bytes certificate =
        make_certificate(arena, request->context, identity->chain, leaf_extensions);

    struct assay_writer body = {0};
    assay_write_be(&body, 2, scheme->number);
    assay_write_prefixed_be(&body, 2,
                            assay_sign(arena, identity->key, scheme->scheme,
                                       signed_bytes(arena, &keys, request->message, certificate)));
    struct assay_bytes verify = make_message(arena, CERTIFICATE_VERIFY, &body);
    assay_write(&body, finished_mac(arena, &keys, request->message, certificate, verify));

    *out = ASSAY_JOIN(arena, certificate, verify, make_message(arena, FINISHED, &body));
    return out->data != NULL ||
           assay_fail(error, ASSAY_ERR_INTERNAL, "cannot make an authenticator");
}

/* The chain after the leaf is the handshake's affair, and is only held to the grammar. */
static bool read_certificate(struct assay_arena *arena, const struct assay_ea_request *request,
                             struct assay_bytes body, struct assay_ea_proof *out,
                             assay_error *error)
{
    struct assay_bytes context, entries, der;
    if (!assay_read_prefixed_be(&body, 1, &context) ||
        !assay_read_prefixed_be(&body, 3, &entries) || body.size != 0 ||
        !assay_read_prefixed_be(&entries, 3, &der))
        return refuse(error, "its Certificate message is damaged");
    if (!assay_equal(context, request->context))
        return refuse(error, "it answers another request, so it is replayed");
    if (!read_extensions(&entries, request, &out->extensions, error))
        return false;
    while (entries.size > 0) {
        struct assay_bytes issuer, extensions;
        if (!assay_read_prefixed_be(&entries, 3, &issuer) ||
            !assay_read_prefixed_be(&entries, 2, &extensions) || extensions.size != 0)
            return refuse(error, "a certificate after the leaf is damaged or has extensions");
    }
    out->leaf = assay_cert_parse(arena, der, NULL);
    return out->leaf != NULL || refuse(error, "its certificate cannot be read");
}

static bool check_signature(const struct assay_ea_request *request, const struct assay_key *key,
                            struct assay_bytes message, struct assay_bytes body, assay_error *error)
{
    uint16_t number = 0;
    struct assay_bytes signature;
    if (!assay_read_u16be(&body, &number) || !assay_read_prefixed_be(&body, 2, &signature) ||
        body.size != 0)
        return refuse(error, "its CertificateVerify message is damaged");
    const struct scheme *scheme = offered_scheme(request, key);
    if (scheme == NULL || scheme->number != number)
        return refuse(error, "signature scheme 0x%04X was not offered for its key", number);
    return assay_signature_valid(key, scheme->scheme, message, signature) ||
           refuse(error,
                  "its signature was not made for this connection: it is relayed or altered");
}

bool assay_ea_verify(struct assay_arena *arena, const struct assay_exporter *exporter,
                     const struct assay_ea_request *request, struct assay_bytes authenticator,
                     struct assay_ea_proof *out, assay_error *error)
{
    struct message certificate, verify, finished;
    if (read_message(&authenticator, FINISHED, &finished))
        return refuse(error, "it is empty, which declines to attest");
    if (!read_message(&authenticator, CERTIFICATE, &certificate) ||
        !read_message(&authenticator, CERTIFICATE_VERIFY, &verify) ||
        !read_message(&authenticator, FINISHED, &finished) || authenticator.size != 0)
        return refuse(error, "it is not Certificate, CertificateVerify and Finished");
    if (!read_certificate(arena, request, certificate.body, out, error))
        return false;

    struct keys keys = export_keys(arena, exporter);
    if (!check_signature(request, out->leaf->key,
                         signed_bytes(arena, &keys, request->message, certificate.whole),
                         verify.body, error))
        return false;
    struct assay_bytes mac =
        finished_mac(arena, &keys, request->message, certificate.whole, verify.whole);
    bool same = assay_same_secret(mac, finished.body);
    return same || refuse(error, "its Finished message was not made for this connection");
}
