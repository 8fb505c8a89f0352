/* Both formats have the middle of the first pixel at 0.5, where gsdf has it at 0. */
#include "io/export/dataset.h"

#include "io/export/export.h"

#include <fnmatch.h>
#include <glob.h>
#include <unistd.h>

enum { COLMAP_PINHOLE = 1 };
#define COLMAP_INDEX "sparse/0/images.bin"
#define NERFSTUDIO_INDEX "transforms.json"
#define CLOUD DATASET_PREFIX "cloud.ply"

void dataset_release(Dataset *dataset) {
    set_release(&dataset->files);
    for (int i = 0; i < dataset->count; i++)
        free(dataset->shots[i].observations);
    free(dataset->shots);
    free(dataset->tracks);
    gsdf_surface_destroy(dataset->cloud);
}

static bool names_our_images(const char *folder, const char *index) {
    SCOPED char *path = format_string("%s/%s", folder, index);
    return path && has_mark(path, DATASET_PREFIX);
}

static bool has_our_model(const char *folder) {
    return names_our_images(folder, COLMAP_INDEX) ||
           names_our_images(folder, "sparse/0/images.txt");
}

bool is_our_dataset(const char *folder) {
    return has_our_model(folder) || names_our_images(folder, NERFSTUDIO_INDEX);
}

/* Those that match below the folder. The pattern may have braces. */
static gsdf_status list_files(const char *folder, const char *pattern, glob_t *found,
                              gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes whole = {0};
    for (const char *c = folder; *c; c++)
        put_text(&whole, *c == '/' ? "%c" : "\\%c", *c);
    put_text(&whole, "/%s", pattern);
    return !whole.failed && glob((char *)whole.data, GLOB_BRACE, NULL, found) != GLOB_NOSPACE
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

/* All of an earlier export goes, with what others have derived from it: COLMAP's rigs and frames,
 * a trainer's copy of the points, and reduced images. */
static gsdf_status add_earlier(Dataset *dataset, gsdf_error *error) {
    const char *folder = dataset->files.folder;
    RELEASED_BY(globfree) glob_t found = {0};
    TRY(list_files(folder,
                   "{{images,depth,depths,masks}{,_[0-9]*}/" DATASET_PREFIX
                   "[0-9]*,sparse/0/*," CLOUD "," NERFSTUDIO_INDEX "}",
                   &found, error));
    for (size_t i = 0; i < found.gl_pathc; i++) {
        const char *path = found.gl_pathv[i], *name = path + strlen(folder) + 1;
        const bool is_model = fnmatch("sparse/*", name, 0) == 0;
        if (is_model ? !has_our_model(folder)
                     : strcmp(name, NERFSTUDIO_INDEX) == 0 && !has_mark(path, DATASET_PREFIX))
            return FAIL(error, GSDF_ERROR_OUTPUT,
                        "%s is of a dataset that gsdf did not write; choose another folder", path);
        if (!is_file(path) || (!is_model && fnmatch("*/!(*.jpg|*.png)", name, FNM_EXTMATCH) == 0))
            continue;
        dataset->has_additions |=
            fnmatch("@(sparse/0/@(cameras|images|points3D).bin|@(images|depth|masks)/*|!(*/*))",
                    name, FNM_EXTMATCH) != 0;
        TRY(set_add(&dataset->files, name, strcmp(name, CLOUD) ? FILE_PRIVATE : FILE_PLY, NULL,
                    error));
    }
    return GSDF_OK;
}

gsdf_status dataset_open(Dataset *dataset, const char *folder, gsdf_dataset_format format,
                         gsdf_error *error) {
    TRY(set_open(&dataset->files, folder, "dataset", error));
    dataset->is_colmap = format == GSDF_DATASET_COLMAP || has_our_model(folder);
    dataset->is_nerfstudio =
        format == GSDF_DATASET_NERFSTUDIO || names_our_images(folder, NERFSTUDIO_INDEX);
    return add_earlier(dataset, error);
}

/* COLMAP looks for a mask under its image's whole name. */
static char *name_of(const Shot *shot, ShotFile file) {
    return file == SHOT_IMAGE   ? format_string("images/%s%s", shot->name, shot->type)
           : file == SHOT_DEPTH ? format_string("depth/%s.png", shot->name)
                                : format_string("masks/%s%s.png", shot->name, shot->type);
}

gsdf_status dataset_add(Dataset *dataset, const Shot *shot, ShotFile file, const char **path,
                        gsdf_error *error) {
    SCOPED char *name = name_of(shot, file);
    return name ? set_add(&dataset->files, name, FILE_PRIVATE, path, error) : OUT_OF_MEMORY(error);
}

static gsdf_status save_as(Dataset *dataset, const char *name, Bytes *bytes, gsdf_error *error) {
    TRY(set_write(&dataset->files, name, FILE_PRIVATE, bytes, error));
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
        put_text(bytes, "%s%s%c", shot->name, shot->type, 0);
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

static gsdf_status save_colmap(Dataset *dataset, gsdf_error *error) {
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    put_cameras(&bytes, dataset);
    TRY(save_as(dataset, "sparse/0/cameras.bin", &bytes, error));
    put_points(&bytes, dataset);
    TRY(save_as(dataset, "sparse/0/points3D.bin", &bytes, error));
    put_images(&bytes, dataset);
    return save_as(dataset, COLMAP_INDEX, &bytes, error);
}

static json_t *describe_camera(const Camera *camera) {
    return json_pack("{sf sf sf sf si si}", "fl_x", camera->k.fx, "fl_y", camera->k.fy, "cx",
                     camera->k.cx + 0.5, "cy", camera->k.cy + 0.5, "w", camera->width, "h",
                     camera->height);
}

/* Its cameras have OpenGL's axes. */
static json_t *describe_frame(const Shot *shot, bool has_mask) {
    json_t *rows = json_array();
    for (int i = 0; i < 3; i++) {
        const double *r = shot->pose.rotation + area(i, 3);
        json_array_append_new(rows,
                              json_pack("[ffff]", r[0], -r[1], -r[2], shot->pose.translation[i]));
    }
    json_array_append_new(rows, json_pack("[ffff]", 0.0, 0.0, 0.0, 1.0));
    json_t *frame = json_object();
    for (ShotFile file = SHOT_IMAGE; file <= (has_mask ? SHOT_MASK : SHOT_DEPTH); file++) {
        SCOPED char *name = name_of(shot, file);
        json_object_set_new(frame,
                            (const char *[]){"file_path", "depth_file_path", "mask_path"}[file],
                            json_string(name));
    }
    json_object_set_new(frame, "transform_matrix", rows);
    return frame;
}

static gsdf_status save_nerfstudio(Dataset *dataset, gsdf_error *error) {
    const char *cloud;
    TRY(set_add(&dataset->files, CLOUD, FILE_PRIVATE, &cloud, error));
    TRY(gsdf_surface_save(dataset->cloud, cloud, error));
    json_t *frames = json_array();
    json_auto_t *root = json_pack("{ss ss sf sf}", "camera_model", "OPENCV", "ply_file_path", CLOUD,
                                  "depth_unit_scale_factor", 0.001, "pixel_center", 0.5);
    const bool is_one_camera = camera_number(dataset, dataset->count - 1) == 1;
    for (int i = 0; i < dataset->count; i++) {
        json_t *frame = describe_frame(&dataset->shots[i], dataset->has_masks);
        json_object_update_new(is_one_camera ? root : frame,
                               describe_camera(&dataset->shots[i].camera));
        json_array_append_new(frames, frame);
    }
    json_object_set_new(root, "frames", frames);
    SCOPED char *text = json_dumps(root, JSON_INDENT(1) | JSON_REAL_PRECISION(14));
    RELEASED_BY(bytes_release) Bytes bytes = {.failed = !text};
    put_text(&bytes, "%s\n", text ? text : "");
    return save_as(dataset, NERFSTUDIO_INDEX, &bytes, error);
}

/* What other programs have added is of the earlier export, so the two stay together. */
static gsdf_status keep_earlier(Dataset *dataset, const gsdf_callbacks *callbacks,
                                gsdf_error *error) {
    for (int number = 1;; number++) {
        SCOPED char *path = format_string("%s/earlier-%d", dataset->files.folder, number);
        if (!path)
            return OUT_OF_MEMORY(error);
        if (access(path, F_OK) == 0)
            continue;
        TRY(set_keep_earlier(&dataset->files, basename(path), error));
        warn(callbacks, "other programs had added to the earlier export, so that is now in %s",
             path);
        return GSDF_OK;
    }
}

/* Some trainers go by whether a folder of masks or reduced images is there. */
static gsdf_status remove_empty_folders(const char *folder, gsdf_error *error) {
    RELEASED_BY(globfree) glob_t found = {0};
    TRY(list_files(folder, "{masks,{images,depths,masks}_[0-9]*}", &found, error));
    for (size_t i = 0; i < found.gl_pathc; i++)
        rmdir(found.gl_pathv[i]);
    return GSDF_OK;
}

gsdf_status dataset_finish(Dataset *dataset, const gsdf_callbacks *callbacks, gsdf_error *error) {
    TRY(dataset->is_colmap ? save_colmap(dataset, error) : GSDF_OK);
    TRY(dataset->is_nerfstudio ? save_nerfstudio(dataset, error) : GSDF_OK);
    TRY(dataset->has_additions ? keep_earlier(dataset, callbacks, error) : GSDF_OK);
    TRY(set_commit(&dataset->files, error));
    return remove_empty_folders(dataset->files.folder, error);
}
