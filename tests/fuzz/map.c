/* Loads a map, and uses whatever loads. Checksums and compression would stop nearly all mutations,
 * so an input that is no container is read as bare chunks (tag, size, contents) and wrapped in one.
 * With FUZZ_SEED set, a container's bare chunks are written to that path, as a seed. */
#include "fuzz.h"

#include "io/store/container.h"
#include <unistd.h>

static void wrap(const char *path, Reader reader) {
    RELEASED_BY(container_writer_release) ContainerWriter writer = {0};
    RELEASED_BY(bytes_release) Bytes contents = {0};
    REQUIRE(container_create(&writer, path, NULL) == GSDF_OK);
    for (const uint8_t *header; (header = take_bytes(&reader, 8));) {
        const size_t size = min_size(load_u32(header + 4), reader.left);
        put_bytes(&contents, take_bytes(&reader, size), size);
        container_put(&writer, (const char *)header, &contents);
    }
    REQUIRE(container_commit(&writer, NULL) == GSDF_OK);
}

static void unwrap(const char *path, const char *seed) {
    RELEASED_BY(container_reader_release) ContainerReader file = {0};
    RELEASED_BY(bytes_release) Bytes bare = {0};
    Reader chunk;
    REQUIRE(container_open(&file, path, NULL) == GSDF_OK);
    while (container_next(&file, &chunk, NULL) == GSDF_OK && strcmp(file.tag, "DONE") != 0) {
        put_bytes(&bare, file.tag, 4);
        put_int(&bare, (int32_t)chunk.left);
        put_bytes(&bare, chunk.data, chunk.left);
    }
    REQUIRE(write_bytes(seed, FILE_PRIVATE, &bare, NULL) == GSDF_OK);
}

static void use(gsdf_engine *engine) {
    gsdf_surface *surface = NULL;
    gsdf_image *image = NULL;
    gsdf_trajectory *trajectory = NULL;
    gsdf_engine_extract(engine, NULL, &surface, NULL);
    for (size_t i = 0; surface && i < 3 * surface->triangle_count; i++)
        REQUIRE(surface->triangles[i] < surface->vertex_count);
    gsdf_engine_render(
        engine,
        &(gsdf_render_options){
            .size = sizeof(gsdf_render_options), .width = 16, .height = 12, .draw_path = 1},
        &image, NULL);
    gsdf_engine_keyframes(engine, &trajectory, NULL);
    gsdf_surface_destroy(surface);
    gsdf_image_destroy(image);
    gsdf_trajectory_destroy(trajectory);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    SCOPED char *path = format_string("/dev/shm/gsdf-fuzz-%d", getpid());
    if (size >= 4 && memcmp(data, "GSDF", 4) == 0)
        REQUIRE(gsdf_write_file(path, data, size, NULL) == GSDF_OK);
    else
        wrap(path, (Reader){data, size, false});
    const char *seed = getenv("FUZZ_SEED");
    if (seed)
        unwrap(path, seed);
    gsdf_engine_options options;
    gsdf_engine_options_init(&options, sizeof options);
    options.device = "native";
    options.max_memory = 8 << 20;
    gsdf_engine *engine;
    gsdf_error error;
    REQUIRE(gsdf_engine_create(&options, &engine, &error) == GSDF_OK);
    if (gsdf_engine_load(engine, path, &error) == GSDF_OK)
        use(engine);
    gsdf_engine_destroy(engine);
    unlink(path);
    return 0;
}
