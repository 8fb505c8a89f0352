/* Both formats have the middle of the first pixel at 0.5, where gsdf has it at 0. */
#include "export/dataset.h"

#include "export/export.h"

#include <dirent.h>
#include <unistd.h>

enum { COLMAP_PINHOLE = 1 };
static const char *const INDEXES[] = {"sparse/0/images.bin", "sparse/0/images.txt",
                                      "transforms.json"};

void dataset_release(Dataset *dataset) {
    for (int i = 0; i < dataset->count; i++)
        free(dataset->shots[i].observations);
    free(dataset->shots);
    free(dataset->tracks);
    gsdf_surface_destroy(dataset->cloud);
}

static bool names_our_images(const char *path) {
    RELEASED_BY(bytes_release) Bytes start = {0};
    FILE *stream;
    size_t size;
    if (input_open(path, &stream, &size, NULL) != GSDF_OK)
        return false;
    const bool is_read = read_range(stream, 0, min_size(size, 4096), &start);
    fclose(stream);
    return is_read && start.size && memmem(start.data, start.size, OWN_PREFIX, strlen(OWN_PREFIX));
}

gsdf_status dataset_prepare(const Dataset *dataset, gsdf_dataset_format format, gsdf_error *error) {
    for (int i = 0; i < COUNT_OF(INDEXES); i++) {
        SCOPED char *path = format_string("%s/%s", dataset->folder, INDEXES[i]);
        if (path && is_file(path) && !names_our_images(path))
            return FAIL(error, GSDF_ERROR_OUTPUT,
                        "%s is of a dataset that gsdf did not write; choose another folder", path);
    }
    SCOPED char *images = format_string("%s/images", dataset->folder);
    SCOPED char *other = format_string("%s/%s", dataset->folder,
                                       format == GSDF_DATASET_COLMAP ? "sparse/0" : "depth");
    if (!images || !other)
        return OUT_OF_MEMORY(error);
    TRY(gsdf_prepare_folder(images, error));
    return gsdf_prepare_folder(other, error);
}

static gsdf_status save_as(const Dataset *dataset, const char *name, Bytes *bytes,
                           gsdf_error *error) {
    SCOPED char *path = format_string("%s/%s", dataset->folder, name);
    TRY(path ? write_bytes(path, bytes, error) : OUT_OF_MEMORY(error));
    bytes->size = 0;
    return GSDF_OK;
}

static void put_long(Bytes *bytes, int value) {
    put_int(bytes, value);
    put_int(bytes, 0);
}

/* Shots in a row share a camera if they can, and it has the first one's number. */
static int camera_number(const Dataset *dataset, int shot) {
    const Camera *own = &dataset->shots[shot].camera;
    while (shot > 0 && is_same_pinhole(&own->k, &dataset->shots[shot - 1].camera.k) &&
           own->width == dataset->shots[shot - 1].camera.width &&
           own->height == dataset->shots[shot - 1].camera.height)
        shot--;
    return shot + 1;
}

static void put_cameras(Bytes *bytes, const Dataset *dataset) {
    int count = 0;
    for (int i = 0; i < dataset->count; i++)
        count += camera_number(dataset, i) == i + 1;
    put_long(bytes, count);
    for (int i = 0; i < dataset->count; i++) {
        const Camera *camera = &dataset->shots[i].camera;
        const gsdf_intrinsics *k = &camera->k;
        if (camera_number(dataset, i) != i + 1)
            continue;
        put_int(bytes, i + 1);
        put_int(bytes, COLMAP_PINHOLE);
        put_long(bytes, camera->width);
        put_long(bytes, camera->height);
        put_doubles(bytes, (double[]){k->fx, k->fy, k->cx + 0.5, k->cy + 0.5}, 4);
    }
}

static void put_images(Bytes *bytes, const Dataset *dataset) {
    put_long(bytes, dataset->count);
    for (int i = 0; i < dataset->count; i++) {
        const Shot *shot = &dataset->shots[i];
        const Pose camera_from_world = pose_inverse(shot->pose);
        double q[4];
        pose_to_quaternion(&camera_from_world, q);
        put_int(bytes, i + 1);
        put_doubles(bytes, (double[]){q[3], q[0], q[1], q[2]}, 4);
        put_doubles(bytes, camera_from_world.translation, 3);
        put_int(bytes, camera_number(dataset, i));
        put_text(bytes, "%s.jpg%c", shot->name, 0);
        put_long(bytes, shot->count);
        for (int k = 0; k < shot->count; k++) {
            const Observation *own = &shot->observations[k];
            put_doubles(bytes, (double[]){own->u + 0.5, own->v + 0.5}, 2);
            put_long(bytes, own->point + 1);
        }
    }
}

static void put_points(Bytes *bytes, const Dataset *dataset) {
    const gsdf_surface *cloud = dataset->cloud;
    int count = 0;
    for (size_t i = 0; i < cloud->vertex_count; i++)
        count += dataset->tracks[i].count > 0;
    put_long(bytes, count);
    for (size_t i = 0; i < cloud->vertex_count; i++) {
        const Track *track = &dataset->tracks[i];
        const Vec p = vec_add(vec_from(cloud->origin), vec_from_floats(cloud->positions + 3 * i));
        if (track->count == 0)
            continue;
        put_long(bytes, (int)i + 1);
        put_doubles(bytes, (double[]){p.x, p.y, p.z}, 3);
        put_bytes(bytes, cloud->colours + 3 * i, 3);
        put_double(bytes, 0); /* the error of its projections, which are what is listed */
        put_long(bytes, track->count);
        for (int k = 0; k < track->count; k++) {
            put_int(bytes, track->sightings[k][0] + 1);
            put_int(bytes, track->sightings[k][1]);
        }
    }
}

static gsdf_status save_colmap(const Dataset *dataset, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    put_cameras(&bytes, dataset);
    TRY(save_as(dataset, "sparse/0/cameras.bin", &bytes, error));
    put_points(&bytes, dataset);
    TRY(save_as(dataset, "sparse/0/points3D.bin", &bytes, error));
    put_images(&bytes, dataset);
    return save_as(dataset, INDEXES[0], &bytes, error);
}

static json_t *describe_camera(const Camera *camera) {
    return json_pack("{sf sf sf sf si si}", "fl_x", camera->k.fx, "fl_y", camera->k.fy, "cx",
                     camera->k.cx + 0.5, "cy", camera->k.cy + 0.5, "w", camera->width, "h",
                     camera->height);
}

/* Its cameras have OpenGL's axes. */
static json_t *describe_frame(const Shot *shot) {
    json_t *rows = json_array();
    for (int i = 0; i < 3; i++) {
        const double *r = shot->pose.rotation + area(i, 3);
        json_array_append_new(rows,
                              json_pack("[ffff]", r[0], -r[1], -r[2], shot->pose.translation[i]));
    }
    json_array_append_new(rows, json_pack("[ffff]", 0.0, 0.0, 0.0, 1.0));
    return json_pack("{ss++ ss++ so}", "file_path", "images/", shot->name, ".jpg",
                     "depth_file_path", "depth/", shot->name, ".png", "transform_matrix", rows);
}

static gsdf_status save_nerfstudio(const Dataset *dataset, gsdf_error *error) {
    SCOPED char *cloud = format_string("%s/" OWN_PREFIX "cloud.ply", dataset->folder);
    TRY(cloud ? gsdf_surface_save(dataset->cloud, cloud, error) : OUT_OF_MEMORY(error));
    json_t *frames = json_array();
    json_auto_t *root =
        json_pack("{ss ss sf sf}", "camera_model", "OPENCV", "ply_file_path", basename(cloud),
                  "depth_unit_scale_factor", 0.001, "pixel_center", 0.5);
    const bool is_one_camera = camera_number(dataset, dataset->count - 1) == 1;
    for (int i = 0; i < dataset->count; i++) {
        json_t *frame = describe_frame(&dataset->shots[i]);
        json_object_update_new(is_one_camera ? root : frame,
                               describe_camera(&dataset->shots[i].camera));
        json_array_append_new(frames, frame);
    }
    json_object_set_new(root, "frames", frames);
    SCOPED char *text = json_dumps(root, JSON_INDENT(1) | JSON_REAL_PRECISION(14));
    RELEASED_BY(bytes_release) Bytes bytes = {.failed = !text};
    put_text(&bytes, "%s\n", text ? text : "");
    return save_as(dataset, INDEXES[2], &bytes, error);
}

static void remove_earlier(const Dataset *dataset, const char *part) {
    SCOPED char *path = format_string("%s/%s", dataset->folder, part);
    DIR *folder = path ? opendir(path) : NULL;
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        const char *name = entry->d_name;
        if (strncmp(name, OWN_PREFIX, strlen(OWN_PREFIX)) != 0)
            continue;
        const size_t stem = strlen(OWN_PREFIX) + strspn(name + strlen(OWN_PREFIX), "0123456789");
        bool stays = strcmp(name + stem, *part == 'i' ? ".jpg" : ".png") != 0;
        for (int i = 0; i < dataset->count && !stays; i++)
            stays = strncmp(name, dataset->shots[i].name, stem) == 0;
        if (!stays)
            unlinkat(dirfd(folder), name, 0);
    }
    if (folder)
        closedir(folder);
}

gsdf_status dataset_finish(const Dataset *dataset, gsdf_dataset_format format, gsdf_error *error) {
    TRY((format == GSDF_DATASET_COLMAP ? save_colmap : save_nerfstudio)(dataset, error));
    remove_earlier(dataset, "images");
    remove_earlier(dataset, "depth");
    return GSDF_OK;
}
