/* Preloaded: nothing reaches the disk whose path fits the pattern in the file $FAKE_BAD_DISK. */
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int fsync(int fd)
{
    const char *name = getenv("FAKE_BAD_DISK");
    char pattern[PATH_MAX] = "", link[32], path[PATH_MAX] = "";
    FILE *file = name != NULL ? fopen(name, "re") : NULL;

    if (file == NULL)
        return 0;
    (void)snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
    int fits = fgets(pattern, sizeof(pattern), file) != NULL &&
               readlink(link, path, sizeof(path) - 1) > 0 && fnmatch(pattern, path, 0) == 0;
    (void)fclose(file);
    errno = EIO;
    return fits ? -1 : 0;
}
