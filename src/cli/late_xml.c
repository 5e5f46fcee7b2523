/*
 * Only NVIDIA's RIMs are XML, but libxml2 brings ICU and the C++ library along, and loading those
 * took a fifth of a whole `assay verify`. So the command stands in for the calls that libassay
 * makes, and loads libxml2 at the first. The library itself is linked to it as usual.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include <libxml/c14n.h>
#include <libxml/parser.h>

#include "cli/cli.h"

// clang-format off
#define CALLS(X) \
    X(void, xmlInitParser, (void), ()) \
    X(xmlStructuredErrorFunc *, __xmlStructuredError, (void), ()) \
    X(void **, __xmlStructuredErrorContext, (void), ()) \
    X(void, xmlSetStructuredErrorFunc, (void *a, xmlStructuredErrorFunc b), (a, b)) \
    X(void, xmlResetLastError, (void), ()) \
    X(xmlParserCtxt *, xmlNewParserCtxt, (void), ()) \
    X(void, xmlFreeParserCtxt, (xmlParserCtxt *a), (a)) \
    X(xmlDoc *, xmlCtxtReadMemory, \
      (xmlParserCtxt *a, const char *b, int c, const char *d, const char *e, int f), \
      (a, b, c, d, e, f)) \
    X(void, xmlFreeDoc, (xmlDoc *a), (a)) \
    X(int, xmlIsBlankNode, (const xmlNode *a), (a)) \
    X(int, xmlStrEqual, (const xmlChar *a, const xmlChar *b), (a, b)) \
    X(xmlOutputBuffer *, xmlOutputBufferCreateIO, \
      (xmlOutputWriteCallback a, xmlOutputCloseCallback b, void *c, xmlCharEncodingHandler *d), \
      (a, b, c, d)) \
    X(int, xmlOutputBufferClose, (xmlOutputBuffer *a), (a)) \
    X(int, xmlC14NExecute, \
      (xmlDoc *a, xmlC14NIsVisibleCallback b, void *c, int d, xmlChar **e, int f, \
       xmlOutputBuffer *g), \
      (a, b, c, d, e, f, g))
// clang-format on

#define POINTER(type, name, parameters, arguments) static __typeof__(name) *real_##name;
CALLS(POINTER)

/* It ends the process as the dynamic loader would have, before any verdict. */
static void find(void *library, const char *name, void *pointer)
{
    void *address = library == NULL ? NULL : dlsym(library, name);

    if (address == NULL) {
        cli_say("%s. Install libxml2", dlerror());
        _Exit(CLI_USAGE);
    }
    memcpy(pointer, &address, sizeof(address));
}

static void load(void)
{
    void *library = dlopen(ASSAY_XML_LIBRARY, RTLD_NOW | RTLD_LOCAL);

#define FIND(type, name, parameters, arguments) find(library, #name, &real_##name);
    CALLS(FIND)
}

void cli_load_xml(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    (void)pthread_once(&once, load);
}

#define STAND_IN(type, name, parameters, arguments)                                                \
    type name parameters                                                                           \
    {                                                                                              \
        cli_load_xml();                                                                            \
        return real_##name arguments;                                                              \
    }
CALLS(STAND_IN) // NOLINT(readability-inconsistent-declaration-parameter-name)
