/* The device comparison as a table and as a chart. */
#include "bench.h"

#include "base/files.h"

enum { LABEL_WIDTH = 30, COLUMN_WIDTH = 12 };

static const json_t *value_at(const json_t *device, const char *group, const char *key) {
    return json_object_get(group ? json_object_get(device, group) : device, key);
}

static const char *text_at(const json_t *object, const char *key) {
    return json_string_value(json_object_get(object, key));
}

static void print_row(const json_t *devices, const char *label, const char *group, const char *key,
                      int decimals) {
    bool present = false;
    for (size_t i = 0; i < json_array_size(devices); i++)
        present |= value_at(json_array_get(devices, i), group, key) != NULL;
    if (!present)
        return;
    printf("%s%-*s", group ? "  " : "", LABEL_WIDTH - (group ? 2 : 0), label);
    for (size_t i = 0; i < json_array_size(devices); i++) {
        const json_t *value = value_at(json_array_get(devices, i), group, key);
        if (value)
            printf("%*.*f", COLUMN_WIDTH, decimals, json_number_value(value));
        else
            printf("%*s", COLUMN_WIDTH, "-");
    }
    printf("\n");
}

static bool starts_stage(int kernel) {
    for (int i = 0; i < kernel; i++)
        if (strcmp(KERNELS[i].stage, KERNELS[kernel].stage) == 0)
            return false;
    return true;
}

void print_device_table(const json_t *result) {
    static const struct {
        const char *label, *key;
        int decimals;
    } ROWS[] = {{"device", "index", 0},
                {"frames a second", "frames_per_second", 1},
                {"the same, with no device time", "most_frames_per_second", 1},
                {"calling thread, ms a frame", "host_ms_per_frame", 3},
                {"compile or load, s", "compile_seconds", 2},
                {"meshing, ms", "mesh_ms", 1},
                {"device memory, MB", "device_mb", 1},
                {"bytes sent a frame", "bytes_sent_per_frame", 0},
                {"bytes received a frame", "bytes_received_per_frame", 0},
                {"launches a frame", "launches_per_frame", 1},
                {"waits a frame", "waits_per_frame", 2},
                {"lost frames", "lost", 0},
                {"mm from the first device", "mm_from_first_device", 3}};
    const json_t *devices = json_object_get(result, "devices");
    printf("%s: %d frames, %d runs\n", text_at(result, "dataset"),
           (int)json_integer_value(json_object_get(result, "frames")),
           (int)json_integer_value(json_object_get(result, "runs")));
    for (size_t i = 0; i < json_array_size(devices); i++) {
        const json_t *device = json_array_get(devices, i);
        printf("  %d  %s (%s, %s)%s\n", (int)json_integer_value(json_object_get(device, "index")),
               text_at(device, "name"), text_at(device, "platform"), text_at(device, "driver"),
               json_is_true(json_object_get(device, "from_cache")) ? ", kernels from the cache"
                                                                   : "");
        if (text_at(device, "error"))
            printf("     failed: %s\n", text_at(device, "error"));
    }
    printf("\n");
    for (int i = 0; i < COUNT_OF(ROWS); i++)
        print_row(devices, ROWS[i].label, NULL, ROWS[i].key, ROWS[i].decimals);
    printf("ms a frame\n");
    for (const char *const *key = (const char *const[]){"median", "min", "max", NULL}; *key; key++)
        print_row(devices, *key, "ms_per_frame", *key, 3);
    printf("ms a frame in each stage\n");
    for (int i = 0; i < KERNEL_COUNT; i++)
        if (starts_stage(i))
            print_row(devices, KERNELS[i].stage, "stage_ms", KERNELS[i].stage, 3);
    printf("ms a frame in each kernel\n");
    for (int i = 0; i < KERNEL_COUNT; i++)
        print_row(devices, KERNELS[i].name, "kernel_ms", KERNELS[i].name, 3);
}

/* Names stay text, whatever they hold. */
static void put_label(Bytes *svg, double x, double y, const char *text) {
    put_text(svg, "<text x=\"%.1f\" y=\"%.1f\">", x, y);
    for (; *text; text++)
        if (strchr("<>&\"'", *text))
            put_text(svg, "&#%d;", *text);
        else
            put_bytes(svg, (unsigned char)*text < ' ' ? " " : text, 1);
    put_text(svg, "</text>\n");
}

static void put_box(Bytes *svg, double x, double y, double width, double height, const char *fill) {
    put_text(svg, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"%s\"/>\n", x,
             y, width, height, fill);
}

gsdf_status save_device_chart(const json_t *result, const char *path, gsdf_error *error) {
    static const char *const PARTS[][2] = {{"depth", "#4477aa"},
                                           {"track", "#228833"},
                                           {"sums", "#ccbb44"},
                                           {"fuse", "#ee6677"},
                                           {"host and waits", "#bbbbbb"}};
    const json_t *devices = json_object_get(result, "devices");
    const int count = (int)json_array_size(devices), height = 80 + 52 * count;
    double slowest = 1e-9;
    for (int i = 0; i < count; i++)
        slowest = fmax(slowest, json_number_value(value_at(json_array_get(devices, (size_t)i),
                                                           "ms_per_frame", "median")));
    RELEASED_BY(bytes_release) Bytes svg = {0};
    put_text(&svg,
             "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"760\" height=\"%d\" "
             "font-family=\"sans-serif\" font-size=\"13\">\n<!-- " MADE_BY " -->\n",
             height);
    put_box(&svg, 0, 0, 760, height, "white");
    put_label(&svg, 20, 24, text_at(result, "dataset"));
    for (int part = 0; part < COUNT_OF(PARTS); part++) {
        put_box(&svg, 20 + 90 * part, 36, 12, 12, PARTS[part][1]);
        put_label(&svg, 37 + 90 * part, 47, PARTS[part][0]);
    }
    for (int i = 0; i < count; i++) {
        const json_t *device = json_array_get(devices, (size_t)i);
        const double total = json_number_value(value_at(device, "ms_per_frame", "median")),
                     scale = 600 / slowest, y = 80 + 52 * i;
        put_label(&svg, 20, y, text_at(device, "name"));
        double used = 0;
        for (int part = 0; part < COUNT_OF(PARTS); part++) {
            const double ms = part + 1 < COUNT_OF(PARTS)
                                  ? json_number_value(value_at(device, "stage_ms", PARTS[part][0]))
                                  : total;
            put_box(&svg, 20 + scale * used, y + 6, scale * fmin(ms, total - used), 22,
                    PARTS[part][1]);
            used = fmin(total, used + ms);
        }
        char label[48];
        snprintf(label, sizeof label, "%.2f ms a frame", total);
        put_label(&svg, 26 + scale * total, y + 22, text_at(device, "error") ? "failed" : label);
    }
    put_text(&svg, "</svg>\n");
    return write_bytes(path, FILE_CHART, &svg, error);
}
