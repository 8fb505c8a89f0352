/* Pushes frames as a live camera would, and saves a mesh. The frames here are synthetic.
 *
 *     cc push_frames.c $(pkg-config --cflags --libs gsdf) */
#include <gsdf/gsdf.h>
#include <stdio.h>

int main(void) {
    gsdf_error error;
    gsdf_synth *camera = NULL;
    gsdf_engine *engine = NULL;
    gsdf_surface *mesh = NULL;

    gsdf_engine_options options;
    gsdf_engine_options_init(&options, sizeof options);
    options.voxel_size = 0.03;
    gsdf_status status = gsdf_engine_create(&options, &engine, &error);
    if (status == GSDF_OK)
        status = gsdf_synth_create(NULL, &camera, &error);

    for (int i = 0; i < 20 && status == GSDF_OK; i++) {
        /* With a real camera, set time, depth, width, height, depth_scale, intrinsics and colour.
         */
        gsdf_frame frame = {.size = sizeof frame};
        gsdf_synth_render(camera, i, &frame, NULL);

        gsdf_frame_result result = {.size = sizeof result};
        status = gsdf_engine_push(engine, &frame, &result, &error);
        if (status == GSDF_OK && result.state == GSDF_FRAME_LOST)
            printf("frame %d is lost\n", i);
    }

    if (status == GSDF_OK)
        status = gsdf_engine_extract(engine, NULL, &mesh, &error);
    if (status == GSDF_OK)
        status = gsdf_surface_save(mesh, "mesh.ply", &error);
    if (status == GSDF_OK)
        printf("mesh.ply has %zu triangles\n", mesh->triangle_count);
    else
        fprintf(stderr, "%s\n", error.message);

    gsdf_surface_destroy(mesh);
    gsdf_engine_destroy(engine);
    gsdf_synth_destroy(camera);
    return status != GSDF_OK;
}
