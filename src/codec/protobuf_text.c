/* Protobuf's text format, read with no schema. */
#include "base/encoding.h"
#include "base/limits.h"
#include "base/reader.h"
#include "base/text.h"
#include "base/writer.h"
#include "codec/protobuf.h"

struct reader {
    struct assay_arena *arena;
    struct assay_bytes in;
};

static void skip_space(struct reader *r)
{
    struct assay_bytes comment;

    for (r->in = assay_trim(r->in); assay_starts_with(r->in, ASSAY_LITERAL("#"));)
        r->in = assay_read_until(&r->in, '\n', &comment) && r->in.data != NULL ? assay_trim(r->in)
                                                                               : ASSAY_LITERAL("");
}

static bool take(struct reader *r, char c)
{
    skip_space(r);
    return r->in.size > 0 && r->in.data[0] == (uint8_t)c && assay_skip(&r->in, 1);
}

/* A name, a number or the name of an enum's value. Empty if there is none. */
static struct assay_bytes take_word(struct reader *r)
{
    struct assay_bytes word = {0};
    size_t size = 0;

    skip_space(r);
    for (; size < r->in.size; size++) {
        const uint8_t c = r->in.data[size], letter = c | ('a' - 'A');
        if (!(letter >= 'a' && letter <= 'z') && !(c >= '0' && c <= '9') && c != '_' && c != '-')
            break;
    }
    return assay_read_slice(&r->in, size, &word) ? word : ASSAY_LITERAL("");
}

/* Up to `most` digits. */
static uint32_t take_number(struct assay_bytes *in, unsigned base, size_t most)
{
    uint32_t number = 0;

    for (; most > 0 && in->size > 0; most--) {
        const unsigned c = in->data[0], letter = c | (unsigned)('a' - 'A');
        const unsigned digit = c >= '0' && c <= '9' ? c - '0'
                               : letter >= 'a'      ? letter - 'a' + 10
                                                    : base;
        if (digit >= base || !assay_skip(in, 1))
            break;
        number = number * base + digit;
    }
    return number;
}

static void write_escape(struct assay_bytes *in, struct assay_writer *out)
{
    static const char controls[] = {['a'] = '\a', ['b'] = '\b', ['f'] = '\f', ['n'] = '\n',
                                    ['r'] = '\r', ['t'] = '\t', ['v'] = '\v'};
    uint8_t c = 0;

    if (in->size > 0 && in->data[0] >= '0' && in->data[0] <= '7')
        assay_write_fill(out, (uint8_t)take_number(in, 8, 3), 1);
    else if (!assay_read_u8(in, &c))
        return;
    else if (c == 'x')
        assay_write_fill(out, (uint8_t)take_number(in, 16, 2), 1);
    else if (c == 'u' || c == 'U')
        assay_write_utf8(out, take_number(in, 16, c == 'u' ? 4 : 8));
    else
        assay_write_fill(out, c < sizeof(controls) && controls[c] ? (uint8_t)controls[c] : c, 1);
}

/* After its opening quote. */
static json_t *read_string(struct reader *r)
{
    struct assay_writer out = {0};
    uint8_t c = 0;

    while (assay_read_u8(&r->in, &c) && c != '"') {
        if (c == '\\')
            write_escape(&r->in, &out);
        else
            assay_write_fill(&out, c, 1);
    }
    const char *text = assay_base64(r->arena, assay_writer_keep(&out, r->arena));
    return c == '"' ? assay_json_own(r->arena, json_string(text)) : NULL;
}

static json_t *read_message(struct reader *r, unsigned depth);

static json_t *read_value(struct reader *r, unsigned depth)
{
    const bool has_colon = take(r, ':');

    if (take(r, '{')) {
        json_t *message = read_message(r, depth + 1);
        return take(r, '}') ? message : NULL;
    }
    if (has_colon && take(r, '"'))
        return read_string(r);
    const struct assay_bytes word = take_word(r);
    return has_colon && word.size > 0 ? assay_json_own(r->arena, assay_json_string(word)) : NULL;
}

static json_t *read_message(struct reader *r, unsigned depth)
{
    json_t *message = assay_json_own(r->arena, json_object());

    for (struct assay_bytes word; (word = take_word(r)).size > 0;) {
        const char *name = (const char *)assay_copy(r->arena, word).data;
        json_t *earlier = json_object_get(message, name), *value;

        if (depth == ASSAY_MAX_NESTING / 2 || !assay_spend(&r->arena->effort, 2) ||
            (value = read_value(r, depth)) == NULL)
            return NULL;
        if (json_is_array(earlier))
            assay_json_append(r->arena, earlier, json_incref(value));
        else
            assay_json_set(r->arena, message, name,
                           earlier == NULL ? json_incref(value)
                                           : json_pack("[OO]", earlier, value));
    }
    return message;
}

json_t *assay_protobuf_text_parse(struct assay_arena *arena, struct assay_bytes text)
{
    struct reader r = {arena, text};
    json_t *message = read_message(&r, 0);

    return r.in.size == 0 && json_object_size(message) > 0 ? message : NULL;
}
