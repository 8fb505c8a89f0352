/* Record3D: the .r3d archive, and the export of EXR and JPEG files. Both have the same metadata. */
#include "io/recording/containers/containers.h"
#include "io/recording/folders/folders.h"

#include "io/codec/zip.h"

#include <libdeflate.h>
#include <pthread.h>

/* The entries' times are frame numbers so far, and index the metadata's lists. */
static gsdf_status apply_metadata(gsdf_recording *recording, const json_t *root, const char *path,
                                  gsdf_error *error) {
    TRY(use_frame_camera(recording, root, path, path, NULL, error));
    const json_t *poses = member(root, "poses", NULL),
                 *times = member(root, "frametimestamps", NULL),
                 *own = member(root, "perframeintrinsiccoeffs", NULL);
    const double rate = json_number_at(root, "fps");
    bool moves = false;
    recording->timed = json_array_size(times) > 0 || rate > 0;
    recording->world_up = (Vec){0, 1, 0};
    for (Entry *entry = recording->entries; entry < recording->entries + recording->count;
         entry++) {
        const size_t index = (size_t)clamp_double(entry->time, 0, 1e9);
        double v[7];
        if (numbers_of(json_array_get(poses, index), v, 7) == 7)
            set_own_pose(recording, entry, pose_from_quaternion(v, vec_from(v + 4)),
                         GSDF_AXES_OPENGL);
        moves |= entry->has_pose && vec_length(pose_position(&entry->pose)) > 0;
        if (numbers_of(json_array_get(own, index), v, 4) == 4 &&
            camera_is_valid(&(Camera){{v[0], v[1], v[2], v[3]}, 1, 1, {0}}))
            entry->camera.k = (gsdf_intrinsics){v[0], v[1], v[2], v[3]};
        entry->time = numbers_of(json_array_get(times, index), v, 1) == 1 && fabs(v[0]) < 1e12
                          ? v[0]
                          : entry->time / (rate > 1e-3 ? rate : 1);
        entry->colour_time = entry->time;
    }
    recording->has_poses = recording->has_odometry = moves; /* the front camera does not track */
    for (int i = 0; !moves && i < recording->count; i++)
        recording->entries[i].has_pose = false;
    return GSDF_OK;
}

gsdf_status read_record3d_export(gsdf_recording *recording, Inventory *files, gsdf_error *error) {
    Group *depth = find_group(files, "depth/#.exr");
    const char *path = depth ? path_of(find_group(files, "metadata.json")) : NULL;
    RELEASED_BY(json_release) json_t *root = NULL;
    gsdf_error fault;
    const gsdf_status status = path ? json_open(path, &root, &fault) : GSDF_OK;
    if (status != GSDF_OK && !is_excused(recording, status))
        return FAIL(error, status, "%s", fault.message);
    if (status != GSDF_OK) /* with the flag's camera, the rest is a folder of images */
        warn(&recording->callbacks, "the frames have no times or poses: %s", fault.message);
    if (!member(root, "k", NULL))
        return GSDF_OK;
    recording->layout = "Record3D export";
    TRY(add_depth_stream(recording, &depth->files, error));
    Group *colour = choose_colour(files);
    if (colour)
        TRY(attach_stream(recording, &colour->files, ROLE_COLOUR, error));
    return apply_metadata(recording, root, path, error);
}

typedef struct {
    zip_t *zip;
    pthread_mutex_t lock;
} Archive;

static void close_archive(void *state) {
    Archive *archive = state;
    if (archive->zip)
        libzip.zip_discard(archive->zip);
    pthread_mutex_destroy(&archive->lock);
    free(archive);
}

/* A deflated member is read as it is stored, and `member` then says so. Call it with the lock held.
 */
static bool read_member(zip_t *zip, const Piece *piece, zip_stat_t *member, Bytes *bytes) {
    if (libzip.zip_stat_index(zip, piece->offset, 0, member) != 0)
        return false;
    const bool deflated = member->comp_method == ZIP_CM_DEFLATE;
    const size_t size = deflated ? min_size(member->comp_size, MAX_UNPACKED) : piece->size;
    bytes->size = 0;
    /* The room before the deflated bytes is for what they inflate to. */
    uint8_t *to = bytes_extend(bytes, (deflated ? piece->size : 0) + size);
    zip_file_t *file =
        to ? libzip.zip_fopen_index(zip, piece->offset, deflated ? ZIP_FL_COMPRESSED : 0) : NULL;
    const bool whole = file &&
                       libzip.zip_fread(file, to + bytes->size - size, size) == (zip_int64_t)size &&
                       libzip.zip_fread(file, &(char){0}, 1) == 0;
    if (file)
        libzip.zip_fclose(file);
    return whole;
}

/* libzip would inflate more slowly, and for one thread at a time. */
static bool inflate_member(const zip_stat_t *member, size_t size, Bytes *bytes) {
    struct libdeflate_decompressor *inflater = libdeflate_alloc_decompressor();
    const bool whole =
        inflater && libdeflate_deflate_decompress(inflater, bytes->data + size, bytes->size - size,
                                                  bytes->data, size, NULL) == LIBDEFLATE_SUCCESS;
    libdeflate_free_decompressor(inflater);
    bytes->size = size;
    return whole && libdeflate_crc32(0, bytes->data, size) == member->crc;
}

static gsdf_status fetch_member(const Part *part, const Piece *piece, Bytes *bytes,
                                gsdf_error *error) {
    Archive *archive = part->state;
    zip_stat_t member;
    pthread_mutex_lock(&archive->lock);
    const bool is_read = read_member(archive->zip, piece, &member, bytes);
    pthread_mutex_unlock(&archive->lock);
    return is_read && (member.comp_method != ZIP_CM_DEFLATE ||
                       inflate_member(&member, piece->size, bytes))
               ? GSDF_OK
               : DAMAGED_IMAGE(error, part->path, "a file in it does not unpack");
}

typedef struct {
    Stream streams[ROLE_DETAILS];
    Piece metadata;
} Members;

static void members_release(Members *members) {
    for (int role = 0; role < ROLE_DETAILS; role++)
        stream_release(&members->streams[role]);
}

static gsdf_status list_members(const Part *part, Members *members, gsdf_error *error) {
    enum { MOST_DEFLATE_GIVES = 1040 };
    zip_t *zip = ((Archive *)part->state)->zip;
    const char *const types[] = {".depth", ".jpg", ".conf"};
    for (zip_int64_t i = 0; i < libzip.zip_get_num_entries(zip, 0); i++) {
        zip_stat_t file;
        if (libzip.zip_stat_index(zip, (zip_uint64_t)i, 0, &file) != 0 ||
            file.comp_size > part->size || file.size > MOST_DEFLATE_GIVES * file.comp_size)
            continue;
        const Piece piece = {.offset = (uint64_t)i,
                             .size = (uint32_t)min_size(file.size, MAX_UNPACKED)};
        const char *slash = strrchr(file.name, '/'), *name = slash ? slash + 1 : file.name;
        char *type;
        const long number = strtol(name, &type, 10);
        if (strcmp(name, "metadata") == 0)
            members->metadata = piece;
        for (int role = 0; type != name && piece.size && role < ROLE_DETAILS; role++)
            if (strcmp(type, types[role]) == 0)
                TRY(stream_add(&members->streams[role], (double)number, piece, part->path, error));
    }
    return GSDF_OK;
}

/* Old files do not give the depth's size; it is the LiDAR's, or else the colour's. */
static void describe_planes(Members *members, const json_t *root, const Part *part) {
    double width = json_number_at(root, "dw"), height = json_number_at(root, "dh");
    RELEASED_BY(bytes_release) Bytes packed = {0};
    RELEASED_BY(bytes_release) Bytes plane = {0};
    const Stream *depth = &members->streams[ROLE_DEPTH];
    if (width == 0 && depth->count &&
        fetch_member(part, &depth->items->piece, &packed, NULL) == GSDF_OK &&
        unpack(PACKED_LZFSE, packed.data, packed.size, 4 << 20, &plane)) {
        width = round(
            sqrt((double)plane.size / 4 * json_number_at(root, "w") / json_number_at(root, "h")));
        height = (double)plane.size / 4 / width;
    }
    for (int role = ROLE_DEPTH; role < ROLE_DETAILS; role += ROLE_CONFIDENCE)
        for (int i = 0; i < members->streams[role].count; i++) {
            Piece *piece = &members->streams[role].items[i].piece;
            piece->form = FORM_RAW;
            piece->packing = PACKED_LZFSE;
            piece->kind = role == ROLE_DEPTH ? RAW_FLOAT : RAW_GREY;
            piece->width = (uint16_t)clamp_double(width, 0, MAX_IMAGE_SIDE);
            piece->height = (uint16_t)clamp_double(height, 0, MAX_IMAGE_SIDE);
            piece->unpacked = (role == ROLE_DEPTH ? 4u : 1u) * piece->width * piece->height;
        }
}

gsdf_status read_r3d(gsdf_recording *recording, gsdf_error *error) {
    Part *part = recording->parts;
    Archive *archive;
    TRY(zip_load(part->path, error));
    ALLOCATE(archive, 1, error);
    pthread_mutex_init(&archive->lock, NULL);
    part->state = archive;
    part->close = close_archive;
    part->fetch = fetch_member;
    archive->zip = libzip.zip_open(part->path, ZIP_RDONLY, NULL);
    if (!archive->zip)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is an archive that has lost its index, as when it is cut off; export or "
                    "copy it again",
                    part->path);
    RELEASED_BY(members_release) Members members = {0};
    RELEASED_BY(bytes_release) Bytes bytes = {0};
    RELEASED_BY(text_release) Text text = {0};
    RELEASED_BY(json_release) json_t *root = NULL;
    TRY(list_members(part, &members, error));
    if (members.metadata.size > MAX_JSON_BYTES)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s has metadata of over %d MB, which is the limit; export the recording in parts",
            part->path, MAX_JSON_BYTES >> 20);
    if (!is_there(&members.metadata))
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is an archive without Record3D's metadata; unzip it, and give the folder",
                    part->path);
    TRY(fetch_member(part, &members.metadata, &bytes, error));
    TRY(text_from_memory(&text, part->path, bytes.data, bytes.size, error));
    TRY(json_from_text(&text, &root, error));
    describe_planes(&members, root, part);
    recording->layout = "Record3D .r3d";
    TRY(add_depth_stream(recording, &members.streams[ROLE_DEPTH], error));
    TRY(attach_stream(recording, &members.streams[ROLE_COLOUR], ROLE_COLOUR, error));
    TRY(attach_stream(recording, &members.streams[ROLE_CONFIDENCE], ROLE_CONFIDENCE, error));
    return apply_metadata(recording, root, part->path, error);
}
