#include "io/recording/containers/bag.h"

#include "base/files.h"
#include <fnmatch.h>
#include <unistd.h>

enum { MOST_GROWTH = 1000 }; /* of a file that is packed whole */
#define LONGEST_SPLIT 2.0    /* seconds between two files of one recording */

static bool ends_with(Reader text, const char *ending) {
    const size_t length = strlen(ending);
    return text.left >= length && memcmp(text.data + text.left - length, ending, length) == 0;
}

static TopicKind kind_of(Reader name, Reader type) {
    static const struct {
        const char *type;
        TopicKind kind;
    } KINDS[] = {{"/Image", TOPIC_IMAGE},
                 {"/CompressedImage", TOPIC_COMPRESSED},
                 {"/TFMessage", TOPIC_TF},
                 {"/tfMessage", TOPIC_TF},
                 {"/Imu", TOPIC_IMU},
                 {"/CameraInfo", TOPIC_CAMERA},
                 {"/Float32", TOPIC_FLOAT},
                 {"/String", TOPIC_VALUE},
                 {"/Transform", TOPIC_TRANSFORM},
                 {"/Odometry", TOPIC_ODOMETRY},
                 {"/TransformStamped", TOPIC_ODOMETRY},
                 {"/PoseStamped", TOPIC_POSE},
                 {"/PoseWithCovarianceStamped", TOPIC_POSE}};
    if (ends_with(type, "/String") && ends_with(name, "/metadata"))
        return TOPIC_STAMPS;
    for (int i = 0; i < COUNT_OF(KINDS); i++)
        if (ends_with(type, KINDS[i].type))
            return KINDS[i].kind;
    return TOPIC_OTHER;
}

gsdf_status bag_add_topic(Bag *bag, int64_t id, Reader name, Reader type, bool cdr,
                          gsdf_error *error) {
    const TopicKind kind = kind_of(name, type);
    if (kind == TOPIC_OTHER || name.left == 0 || name.left > 512 || bag_topic(bag, id))
        return GSDF_OK;
    if (bag->id_count == MAX_TOPICS || bag->count == MAX_TOPICS)
        return FAIL(error, GSDF_ERROR_INPUT, "%s has more than %d topics; filter the bag",
                    bag->recording->folder, MAX_TOPICS);
    SCOPED char *text = format_string("%.*s", (int)name.left, (const char *)name.data);
    if (!text)
        return OUT_OF_MEMORY(error);
    int index = 0;
    while (index < bag->count &&
           (strcmp(bag->topics[index].name, text) != 0 || bag->topics[index].kind != kind))
        index++;
    if (index == bag->count) {
        RESERVE(bag->topics, bag->capacity, bag->count + 1, error);
        bag->topics[bag->count++] = (Topic){.name = text, .kind = kind, .cdr = cdr};
        text = NULL;
    }
    bag->ids[bag->id_count].id = id;
    bag->ids[bag->id_count++].topic = index;
    return GSDF_OK;
}

Topic *bag_topic(const Bag *bag, int64_t id) {
    for (int i = 0; i < bag->id_count; i++)
        if (bag->ids[i].id == id)
            return &bag->topics[bag->ids[i].topic];
    return NULL;
}

const Topic *bag_find(const Bag *bag, const char *start, size_t length, const char *pattern) {
    for (const Topic *topic = bag->topics; topic < bag->topics + bag->count; topic++)
        if (strncmp(topic->name, start, length) == 0 &&
            fnmatch(pattern, topic->name + length, FNM_EXTMATCH) == 0 &&
            (topic->first.size || topic->images.count || topic->gravity.count))
            return topic;
    return NULL;
}

size_t bag_wants(const Topic *topic, size_t size) {
    if (!topic || size > MAX_UNPACKED || (topic->kind >= TOPIC_VALUE && topic->first.size))
        return 0;
    if (topic->kind <= TOPIC_COMPRESSED)
        return topic->images.count ? min_size(size, IMAGE_HEAD) : size;
    return size <= MAX_SMALL ? size : 0;
}

static gsdf_status add_image(Bag *bag, Topic *topic, double arrival, Reader bytes, Piece where,
                             gsdf_error *error) {
    Message message;
    parse_image_message(bytes, topic->cdr, topic->kind == TOPIC_COMPRESSED, &message);
    if (topic->images.count == 0)
        topic->image = message;
    where.form = topic->kind == TOPIC_COMPRESSED ? FORM_COMPRESSED_IMAGE : FORM_IMAGE;
    where.cdr = topic->cdr;
    bag->first_arrival = fmin(bag->first_arrival, arrival);
    bag->last_arrival = fmax(bag->last_arrival, arrival);
    TRY(arrivals_add(&topic->arrivals, arrival, error));
    return stream_add(&topic->images, message.header.time, where, bag->recording->folder, error);
}

/* All of these messages start with a header, any name of the child, a position and a quaternion. */
static gsdf_status add_pose(Topic *topic, Wire wire, gsdf_error *error) {
    Link *link = &topic->poses;
    const Header header = wire_header(&wire);
    memcpy(link->parent, header.frame, sizeof link->parent);
    if (topic->kind == TOPIC_ODOMETRY)
        wire_text(&wire, link->child, sizeof link->child);
    const Pose pose = wire_transform(&wire);
    return wire.bytes.failed ? GSDF_OK : link_add(link, header.time, pose, error);
}

static gsdf_status add_acceleration(Topic *topic, double arrival, Wire wire, gsdf_error *error) {
    enum {
        BEFORE = 4 + 9 + 3 + 9
    }; /* the orientation and the angular velocity, with covariances */
    double values[BEFORE + 3];
    topic->image.header = wire_header(&wire);
    wire_doubles(&wire, values, COUNT_OF(values));
    topic->imu_offset = topic->image.header.time - arrival;
    return wire.bytes.failed ? GSDF_OK
                             : gravity_add(&topic->gravity, topic->image.header.time,
                                           vec_from(values + BEFORE), error);
}

/* RealSense's ROS 2 stamps are times of arrival, and the sensor's are in text beside them. */
static gsdf_status add_stamp(Bag *bag, Topic *topic, Wire wire, gsdf_error *error) {
    char text[256] = ";";
    double milliseconds;
    wire_text(&wire, text + 1, sizeof text - 1);
    char *value = strstr(text, ";timestamp=");
    if (!value)
        return GSDF_OK;
    value += strlen(";timestamp=");
    value[strcspn(value, ";")] = '\0';
    if (numbers_in_text(value, &milliseconds, 1) != 1 || !(fabs(milliseconds) < 1e15))
        return GSDF_OK;
    return stream_add(&topic->images, milliseconds / 1000, (Piece){0}, bag->recording->folder,
                      error);
}

gsdf_status bag_add_message(Bag *bag, Topic *topic, double arrival, Reader bytes, Piece where,
                            gsdf_error *error) {
    const Wire wire = wire_open(bytes, topic->cdr);
    if (topic->kind <= TOPIC_COMPRESSED)
        return add_image(bag, topic, arrival, bytes, where, error);
    if (topic->kind == TOPIC_TF)
        return transforms_add(&bag->transforms, wire, strstr(topic->name, "tf_static"), error);
    if (topic->kind == TOPIC_IMU)
        return add_acceleration(topic, arrival, wire, error);
    if (topic->kind == TOPIC_ODOMETRY || topic->kind == TOPIC_POSE)
        return add_pose(topic, wire, error);
    if (topic->kind == TOPIC_STAMPS)
        return add_stamp(bag, topic, wire, error);
    put_bytes(&topic->first, bytes.data, bytes.left);
    return topic->first.failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

Reader span_peek(Span *span, uint64_t offset, size_t size) {
    size = min_size(size, span->end - min_size(offset, span->end));
    if (span->chunk.packing != PACKED_NOT)
        return (Reader){span->bag->chunk.data + min_size(offset, span->end), size, false};
    Bytes *bytes = &span->bag->packed;
    const bool whole = read_range(span->part->stream, offset, size, bytes);
    return (Reader){bytes->data, whole ? size : 0, !whole};
}

gsdf_status span_add_message(Span *span, int64_t id, double arrival, uint64_t offset, uint64_t size,
                             gsdf_error *error) {
    Topic *topic = bag_topic(span->bag, id);
    const size_t wanted = bag_wants(topic, size);
    if (wanted == 0)
        return GSDF_OK;
    Piece where = span->chunk;
    Reader bytes = span_peek(span, offset, wanted);
    if (where.packing != PACKED_NOT) {
        where.inner = (uint32_t)offset;
        where.inner_size = (uint32_t)size;
        return bag_add_message(span->bag, topic, arrival, bytes, where, error);
    }
    where.offset = offset;
    where.size = (uint32_t)size;
    if (topic->cdr && is_zstd(bytes.data, bytes.left)) { /* ROS 2 can pack each message */
        bytes = span_peek(span, offset, size);
        unpack(PACKED_ZSTD, bytes.data, bytes.left,
               bag_wants(topic, topic->kind <= TOPIC_COMPRESSED ? MAX_UNPACKED : MAX_SMALL),
               &span->bag->message);
        bytes = (Reader){span->bag->message.data, span->bag->message.size, false};
        where.packing = PACKED_ZSTD;
        where.unpacked = MAX_UNPACKED;
    }
    return bag_add_message(span->bag, topic, arrival, bytes, where, error);
}

gsdf_status span_unpack(const Span *file, Reader name, uint64_t offset, uint64_t size,
                        uint64_t unpacked, Span *chunk, gsdf_error *error) {
    const Packing packing = ends_with(name, "lz4")    ? PACKED_LZ4
                            : ends_with(name, "zstd") ? PACKED_ZSTD
                            : ends_with(name, "bz2")  ? PACKED_BZIP2
                                                      : PACKED_NOT;
    Bag *bag = file->bag;
    size = min_size(size, file->end - min_size(offset, file->end));
    if (packing == PACKED_NOT || size > MAX_UNPACKED || unpacked > MAX_UNPACKED)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s has a chunk of over %d MB, or in another packing than lz4, zstd and bz2; "
                    "write the bag again without compression",
                    file->part->path, MAX_UNPACKED >> 20);
    TRY(unpack_prepare(packing, file->part->path, error));
    unpacked =
        unpacked ? unpacked : MAX_UNPACKED; /* a writer that was stopped has not filled it in */
    bag->chunk.size = 0;
    if (!read_range(file->part->stream, offset, size, &bag->packed) ||
        !unpack(packing, bag->packed.data, size, unpacked, &bag->chunk))
        bag_note_cut(bag, file->part, offset);
    *chunk = (Span){bag,
                    file->part,
                    {.offset = offset,
                     .size = (uint32_t)size,
                     .unpacked = (uint32_t)unpacked,
                     .part = file->chunk.part,
                     .packing = (uint8_t)packing},
                    0,
                    bag->chunk.size};
    return GSDF_OK;
}

void bag_note_cut(Bag *bag, const Part *part, uint64_t at) {
    if (!bag->was_cut)
        warn_of_cut(bag->recording, part->path, at);
    bag->was_cut = true;
}

/* Replaces a part that is packed whole by a temporary file, whose name is the caller's to remove.
 */
static gsdf_status unpack_part(Part *part, char **temporary, gsdf_error *error) {
    const char *folder = getenv("TMPDIR");
    *temporary = format_string("%s/gsdf-XXXXXX", folder && *folder ? folder : "/tmp");
    const int descriptor = *temporary ? mkstemp(*temporary) : -1;
    FILE *stream = descriptor >= 0 ? fdopen(descriptor, "w+b") : NULL;
    const bool whole =
        stream && unpack_zstd_file(part->stream, stream, MOST_GROWTH * (uint64_t)part->size);
    fclose(part->stream);
    part->stream = stream;
    if (!whole)
        return FAIL(
            error, GSDF_ERROR_INPUT,
            "%s does not unpack within TMPDIR, or within %d times its size; unpack it with zstd -d",
            part->path, MOST_GROWTH);
    part->size = (size_t)ftello(stream);
    return GSDF_OK;
}

static void remove_file(char **path) {
    if (*path)
        unlink(*path);
    free(*path);
}

static gsdf_status read_part(Bag *bag, const char *path, gsdf_error *error) {
    RELEASED_BY(remove_file) char *temporary = NULL;
    int number;
    TRY(add_part(bag->recording, path, &number, error));
    Part *part = &bag->recording->parts[number];
    if (read_range(part->stream, 0, 4, &bag->packed) && is_zstd(bag->packed.data, 4))
        TRY(unpack_part(part, &temporary, error));
    Span file = {bag, part, {.part = (uint16_t)number}, 0, part->size};
    const Reader start = span_peek(&file, 0, 13);
    bag->id_count = 0;
    bag->first_arrival = INFINITY;
    bag->last_arrival = -INFINITY;
    if (start.left == 13 && memcmp(start.data, "#ROSBAG V2.0\n", 13) == 0)
        return read_ros1(file, error);
    if (start.left == 13 && memcmp(start.data, "\x89MCAP0\r\n", 8) == 0)
        return read_mcap(file, error);
    if (start.left == 13 && memcmp(start.data, "SQLite format", 13) == 0)
        return read_sqlite(bag, number, temporary ? temporary : path, error);
    return FAIL(error, GSDF_ERROR_INPUT,
                "%s is no ROS bag of version 2.0, SQLite or MCAP; convert it with rosbags-convert",
                path);
}

static void bag_release(Bag **address) {
    Bag *bag = *address;
    for (int i = 0; bag && i < bag->count; i++) {
        free(bag->topics[i].name);
        bytes_release(&bag->topics[i].first);
        stream_release(&bag->topics[i].images);
        gravity_release(&bag->topics[i].gravity);
        free(bag->topics[i].arrivals.times);
        trajectory_release(&bag->topics[i].poses.poses);
    }
    if (!bag)
        return;
    free(bag->topics);
    transforms_release(&bag->transforms);
    bytes_release(&bag->packed);
    bytes_release(&bag->chunk);
    bytes_release(&bag->message);
    free(bag);
}

gsdf_status read_bag_files(gsdf_recording *recording, const Stream *files, bool is_sure,
                           gsdf_error *error) {
    RELEASED_BY(bag_release) Bag *bag = NULL;
    ALLOCATE(bag, 1, error);
    bag->recording = recording;
    RESERVE(bag->topics, bag->capacity, 1, error);
    double end = NAN;
    for (int i = 0; i < files->count; i++) {
        TRY(read_part(bag, files->items[i].piece.path, error));
        if (bag->first_arrival > bag->last_arrival)
            continue;
        if (!is_sure && fabs(bag->first_arrival - end) > LONGEST_SPLIT)
            return FAIL(error, GSDF_ERROR_INPUT,
                        "%s holds several recordings, since %s does not go on where the file "
                        "before it ends; give one of them",
                        recording->folder, files->items[i].piece.path);
        end = bag->last_arrival;
    }
    return bag_assemble(bag, error);
}
