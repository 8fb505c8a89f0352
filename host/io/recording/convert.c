/* Writing any recording as a plain folder. */
#include "base/files.h"
#include "base/threads.h"
#include "io/recording/reader.h"
#include "io/text/trajectory.h"

#include <errno.h>
#include <ftw.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BATCH = 16 };

typedef struct {
    Decoder decoder;
    LoadedFrame loaded;
    const char *colour_type; /* NULL without colour */
    gsdf_status status;
    gsdf_error error;
} Slot;

typedef struct {
    const gsdf_recording *recording;
    char *folder; /* the temporary one */
    double scale;
    int first;
    Slot slots[BATCH];
    Bytes lists[2], cameras;
    Repeats troubles;
    bool lenses_differ;
    Trajectory poses;
} Conversion;

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk) {
    (void)status, (void)type, (void)walk;
    return remove(path);
}

static void conversion_release(Conversion *c) {
    for (int i = 0; i < BATCH; i++) {
        decoder_release(&c->slots[i].decoder);
        loaded_frame_release(&c->slots[i].loaded);
    }
    bytes_release(&c->lists[0]);
    bytes_release(&c->lists[1]);
    bytes_release(&c->cameras);
    trajectory_release(&c->poses);
    if (c->folder)
        nftw(c->folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    free(c->folder);
}

static gsdf_status write_file(const Conversion *c, const char *name, const Bytes *bytes,
                              gsdf_error *error) {
    SCOPED char *path = name ? format_string("%s/%s", c->folder, name) : NULL;
    return path ? write_bytes(path, FILE_PRIVATE, bytes, error) : OUT_OF_MEMORY(error);
}

static gsdf_status write_images(const Conversion *c, int index, Slot *slot) {
    const Frame *frame = &slot->loaded.frame;
    const Camera *depth = &frame->rig.depth, *colour = &frame->rig.colour;
    RELEASED_BY(bytes_release) Bytes file = {0};
    uint16_t *values = (uint16_t *)slot->loaded.depth.pixels.data;
    for (size_t i = 0; frame->depth_scale != c->scale && i < area(depth->width, depth->height);
         i++) {
        const double value = values[i] * c->scale / frame->depth_scale + 0.5;
        values[i] = value < UINT16_MAX ? (uint16_t)value : 0;
    }
    SCOPED char *depth_name = format_string("depth/%06d.png", index);
    file.failed = !png_encode(&file, values, depth->width, depth->height, PIXELS_DEPTH);
    TRY(write_file(c, depth_name, &file, &slot->error));
    if (!frame->colour.grey)
        return GSDF_OK;
    slot->colour_type = frame->colour.jpeg ? "jpg" : "png";
    SCOPED char *colour_name = format_string("rgb/%06d.%s", index, slot->colour_type);
    file.size = 0;
    if (frame->colour.jpeg)
        jpeg_strip(frame->colour.jpeg, &file);
    else
        file.failed =
            !png_encode(&file, frame->colour.rgb, colour->width, colour->height, PIXELS_RGB);
    return write_file(c, colour_name, &file, &slot->error);
}

static void convert_frame(void *context, int item) {
    Conversion *c = context;
    Slot *slot = &c->slots[item];
    slot->colour_type = NULL;
    load_frame(c->recording, c->first + item, true, &slot->decoder, &slot->loaded);
    slot->status = slot->loaded.has_depth ? write_images(c, c->first + item, slot) : GSDF_OK;
}

static gsdf_status list_frame(Conversion *c, int item, const gsdf_callbacks *callbacks,
                              gsdf_error *error) {
    const Slot *slot = &c->slots[item];
    const int index = c->first + item, digits = c->recording->timed ? 6 : 0;
    const Entry *entry = &c->recording->entries[index];
    if (slot->status != GSDF_OK)
        return FAIL(error, slot->status, "%s", slot->error.message);
    if (slot->loaded.troubled && is_news(&c->troubles))
        warn(callbacks, "left out: %s", slot->loaded.trouble.message);
    if (!slot->loaded.has_depth)
        return GSDF_OK;
    put_text(&c->lists[0], "%.*f depth/%06d.png\n", digits, entry->time, index);
    const Camera *own = &slot->loaded.frame.rig.depth;
    if (entry->camera.k.fx != 0)
        put_text(&c->cameras, "%.*f %.6f %.6f %.6f %.6f %d %d\n", digits, entry->time, own->k.fx,
                 own->k.fy, own->k.cx, own->k.cy, own->width, own->height);
    const Vec corner = {0.5, 0.4, 1};
    const Camera usual = {own->k, own->width, own->height, c->recording->rig.depth.lens};
    c->lenses_differ |=
        vec_distance(camera_project(own, corner), camera_project(&usual, corner)) > 0.5;
    if (slot->colour_type)
        put_text(&c->lists[1], "%.*f rgb/%06d.%s\n", digits, entry->colour_time, index,
                 slot->colour_type);
    return entry->has_pose && c->recording->use_poses
               ? trajectory_append(&c->poses, entry->time, entry->pose, error)
               : GSDF_OK;
}

static gsdf_status write_texts(Conversion *c, gsdf_error *error) {
    SCOPED char *camera_path = format_string("%s/camera.json", c->folder);
    SCOPED char *pose_path = format_string("%s/groundtruth.txt", c->folder);
    gsdf_camera camera = {.size = sizeof camera};
    if (!camera_path || !pose_path)
        return OUT_OF_MEMORY(error);
    rig_export(&c->recording->rig, c->scale, 0, &camera);
    TRY(gsdf_camera_save(&camera, camera_path, error));
    TRY(write_file(c, "depth.txt", &c->lists[0], error));
    if (c->cameras.size)
        TRY(write_file(c, FRAME_CAMERAS, &c->cameras, error));
    if (c->lists[1].size)
        TRY(write_file(c, "rgb.txt", &c->lists[1], error));
    return c->poses.public.count ? gsdf_trajectory_save(&c->poses.public, pose_path, error)
                                 : GSDF_OK;
}

/* Floats become fifths of a millimetre, or millimetres where that would cut the range short. */
static gsdf_status prepare(Conversion *c, const char *folder, gsdf_error *error) {
    gsdf_depth_survey survey = {.size = sizeof survey};
    TRY(gsdf_recording_survey(c->recording, &survey, error));
    c->scale = c->recording->depth_scale > 1 ? c->recording->depth_scale
               : survey.far_depth < 10       ? 5000
                                             : 1000;
    TRY(gsdf_prepare_folder(folder, error));
    SCOPED char *whole = realpath(folder, NULL);
    if (!whole || rmdir(whole) != 0 || mkdir(whole, 0777) != 0)
        return FAIL(error, GSDF_ERROR_OUTPUT, "cannot convert into %s: %s; choose a new folder",
                    folder, strerror(errno));
    SCOPED char *temporary = format_string("%s.part%d", whole, (int)getpid());
    if (!temporary || mkdir(temporary, 0777) != 0)
        return FAIL(error, GSDF_ERROR_OUTPUT, "cannot write beside %s: %s; choose another folder",
                    folder, strerror(errno));
    c->folder = temporary;
    temporary = NULL;
    for (int stream = 0; stream < (c->recording->rig.colour.width ? 2 : 1); stream++) {
        SCOPED char *path = format_string("%s/%s", c->folder, stream ? "rgb" : "depth");
        TRY(path ? gsdf_prepare_folder(path, error) : OUT_OF_MEMORY(error));
    }
    return GSDF_OK;
}

gsdf_status gsdf_recording_convert(const gsdf_recording *recording, const char *folder,
                                   const gsdf_callbacks *given, gsdf_error *error) {
    const gsdf_callbacks callbacks = given ? *given : (gsdf_callbacks){0};
    RELEASED_BY(conversion_release) Conversion c = {.recording = recording};
    TRY(prepare(&c, folder, error));
    for (; c.first < recording->count; c.first += BATCH) {
        const int count = min_int(BATCH, recording->count - c.first);
        run_in_parallel(convert_frame, &c, count);
        for (int item = 0; item < count; item++)
            TRY(list_frame(&c, item, &callbacks, error));
        TRY(report_progress(&callbacks, "convert", c.first + count, recording->count, error));
    }
    warn_of_repeats(&callbacks, &c.troubles, "images are left out");
    if (c.lenses_differ)
        warn(&callbacks,
             "the frames of %s differ in their distortion, and a plain folder holds only the first "
             "one's; scan the recording itself",
             recording->folder);
    TRY(write_texts(&c, error));
    SCOPED char *whole = realpath(folder, NULL);
    if (!whole || rename(c.folder, whole) != 0)
        return FAIL(error, GSDF_ERROR_OUTPUT, "cannot write %s: %s; choose a new folder", folder,
                    strerror(errno));
    return GSDF_OK;
}
