/* One page that holds a model and its viewer. The model and the facts go in as base64, so no text
 * of the user's is ever read as markup. */
#include "io/export/export.h"

static const unsigned char MARKUP[] = {
#include "viewer.html.h"
};
static const unsigned char SCRIPT[] = {
#include "viewer.js.h"
};

void put_base64(Bytes *text, const uint8_t *data, size_t size) {
    static const char DIGITS[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    uint8_t *to = bytes_extend(text, (size + 2) / 3 * 4);
    for (size_t i = 0; to && i < size; i += 3) {
        const size_t taken = min_size(size - i, 3);
        const int group =
            data[i] << 16 | (taken > 1 ? data[i + 1] << 8 : 0) | (taken > 2 ? data[i + 2] : 0);
        for (size_t k = 0; k < 4; k++)
            *to++ = (uint8_t)(k <= taken ? DIGITS[group >> (18 - 6 * k) & 63] : '=');
    }
}

static void put_data(Bytes *page, const char *name, const uint8_t *data, size_t size) {
    put_text(page, "<script type=\"text/plain\" id=\"%s\">", name);
    put_base64(page, data, size);
    put_text(page, "</script>\n");
}

gsdf_status page_save(const gsdf_model *model, const json_t *facts, const char *path,
                      gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes glb = {0};
    RELEASED_BY(bytes_release) Bytes page = {0};
    SCOPED char *json = json_dumps(facts, JSON_COMPACT | JSON_REAL_PRECISION(11));
    if (!json)
        return OUT_OF_MEMORY(error);
    TRY(glb_encode(model, &glb, error));
    put_bytes(&page, MARKUP, sizeof MARKUP);
    put_data(&page, "facts", (const uint8_t *)json, strlen(json));
    put_data(&page, "model", glb.data, glb.size);
    put_text(&page, "<script>\n");
    put_bytes(&page, SCRIPT, sizeof SCRIPT);
    put_text(&page, "</script>\n");
    return write_bytes(path, FILE_PAGE, &page, error);
}
