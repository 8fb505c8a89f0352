#include "io/codec/zip.h"

struct ZipApi libzip;

gsdf_status zip_load(const char *path, gsdf_error *error) {
    static Library library = {.files = "libzip.so.4 libzip.so.5",
                              .package = "libzip4",
                              .names = ZIP_FUNCTIONS(LIBRARY_NAME),
                              .functions = &libzip};
    return library_load(&library, path, error);
}
