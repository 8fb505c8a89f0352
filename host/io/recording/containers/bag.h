/* What a ROS bag holds, whichever way it is stored: each storage format feeds its topics and
 * messages to a Bag, which keeps the small ones and notes where the images lie. */
#ifndef RECORDING_CONTAINERS_BAG_H
#define RECORDING_CONTAINERS_BAG_H

#include "io/recording/containers/clocks.h"
#include "io/recording/containers/containers.h"
#include "io/recording/containers/transforms.h"

enum {
    MAX_TOPICS = 4096,
    IMAGE_HEAD = 512,   /* bytes of an image message that hold its header and its encoding */
    MAX_SMALL = 1 << 20 /* other messages that are longer are passed over */
};

typedef enum {
    TOPIC_OTHER,
    TOPIC_IMAGE,
    TOPIC_COMPRESSED,
    TOPIC_TF,
    TOPIC_IMU,
    TOPIC_STAMPS,
    TOPIC_ODOMETRY,
    TOPIC_POSE,  /* with no word of what it is the pose of */
    TOPIC_VALUE, /* text; of this kind and the later ones, only the first message is kept */
    TOPIC_FLOAT,
    TOPIC_TRANSFORM,
    TOPIC_CAMERA
} TopicKind;

typedef struct {
    char *name;
    TopicKind kind;
    bool cdr;
    Bytes first;       /* message, of a value or a camera */
    Message image;     /* what the first one says of itself; without its pixels */
    Stream images;     /* or RealSense's stamps, which have no pieces */
    Arrivals arrivals; /* of the images */
    double imu_offset; /* of its stamps from their arrivals */
    Link poses;
    Gravity gravity; /* in the frame of the first message's header */
} Topic;

typedef struct {
    gsdf_recording *recording;
    Topic *topics;
    int count;
    size_t capacity;
    struct {
        int64_t id;
        int topic;
    } ids[MAX_TOPICS]; /* of the file being read */
    int id_count;
    Transforms transforms;
    Bytes packed, chunk, message;
    bool was_cut;
    double first_arrival, last_arrival; /* of the images in the file being read */
} Bag;

/* Gives a file's id to a topic. The texts need not end in a zero. */
gsdf_status bag_add_topic(Bag *bag, int64_t id, Reader name, Reader type, bool cdr,
                          gsdf_error *error);

/* NULL when the topic is unknown or of no use. */
Topic *bag_topic(const Bag *bag, int64_t id);

/* How many bytes of a message bag_add_message needs, from its start; 0 to pass it over. */
size_t bag_wants(const Topic *topic, size_t size);

/* `arrival` is when it was recorded, and `where` finds it again. */
gsdf_status bag_add_message(Bag *bag, Topic *topic, double arrival, Reader bytes, Piece where,
                            gsdf_error *error);

/* Records of a file, or of a chunk of it that is unpacked in the bag's `chunk`. */
typedef struct {
    Bag *bag;
    const Part *part;
    Piece chunk; /* its part is set always, and the rest for a chunk */
    uint64_t at, end;
} Span;

/* Up to `size` bytes from `offset` on. They last until the next call. */
Reader span_peek(Span *span, uint64_t offset, size_t size);

/* Adds the message that lies at this range, which is within the span. */
gsdf_status span_add_message(Span *span, int64_t id, double arrival, uint64_t offset, uint64_t size,
                             gsdf_error *error);

/* Unpacks what the file has of a chunk. `name` is its packing's. */
gsdf_status span_unpack(const Span *file, Reader name, uint64_t offset, uint64_t size,
                        uint64_t unpacked, Span *chunk, gsdf_error *error);

/* Warns once. */
void bag_note_cut(Bag *bag, const Part *part, uint64_t at);

/* The storage formats. */
gsdf_status read_ros1(Span file, gsdf_error *error);
gsdf_status read_mcap(Span file, gsdf_error *error);
gsdf_status read_sqlite(Bag *bag, int number, const char *path, gsdf_error *error);

/* Makes the recording from the topics. */
gsdf_status bag_assemble(Bag *bag, gsdf_error *error);

/* Gives the entries their poses and their up. The depth images' camera is turned against their
 * frame by `depth_from_frame`. */
void attach_motion(const Bag *bag, const Topic *depth, Pose depth_from_frame);

/* The topic whose name is the first `length` bytes of `start`, then matches a shell pattern. */
const Topic *bag_find(const Bag *bag, const char *start, size_t length, const char *pattern);

/* RealSense's bags have their own tree of topics. `colour` may be NULL. */
bool is_realsense(const Topic *depth);
void use_sensor_stamps(const Bag *bag, Topic *images);
gsdf_status describe_realsense(Bag *bag, const Topic *depth, const Topic *colour,
                               gsdf_error *error);

#endif
