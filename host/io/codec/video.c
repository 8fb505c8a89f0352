#include "io/codec/video.h"

#include "base/library.h"
#include "io/codec/raw.h"
#include "io/text/text.h"
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <pthread.h>

/* clang-format off */
#define FORMAT_FUNCTIONS(X)                                                                        \
    X(avformat_open_input) X(avformat_close_input) X(av_find_best_stream) X(av_read_frame)         \
    X(av_seek_frame) X(av_find_input_format) X(avcodec_alloc_context3)                             \
    X(avcodec_parameters_to_context) X(avcodec_open2) X(avcodec_free_context)                      \
    X(avcodec_send_packet) X(avcodec_receive_frame) X(avcodec_flush_buffers) X(av_packet_alloc)    \
    X(av_packet_free) X(av_packet_unref) X(av_frame_alloc) X(av_frame_clone) X(av_frame_free)      \
    X(av_dict_set) X(av_dict_free) X(av_log_set_level)
/* clang-format on */
/* libavformat brings the other two with it. */
DEFINE_LIBRARY(av, FORMAT_FUNCTIONS, "libavformat.so." AV_STRINGIFY(LIBAVFORMAT_VERSION_MAJOR),
               "libavformat" AV_STRINGIFY(LIBAVFORMAT_VERSION_MAJOR));

enum { KEPT = 8, WORTH_SEEKING = 120 };

struct Video {
    char *path;
    pthread_mutex_t lock;
    AVFormatContext *format;
    AVCodecContext *codec;
    AVPacket *packet;
    int stream, count;
    double *times; /* of each frame, ascending */
    size_t capacity;
    AVFrame *kept[KEPT]; /* the last ones decoded, in a ring */
    int decoded;
    double reached; /* the time of the newest; infinite before the first */
};

void video_close(Video *video) {
    if (!video)
        return;
    for (int i = 0; i < KEPT; i++)
        av.av_frame_free(&video->kept[i]);
    av.av_packet_free(&video->packet);
    av.avcodec_free_context(&video->codec);
    av.avformat_close_input(&video->format);
    pthread_mutex_destroy(&video->lock);
    free(video->times);
    free(video->path);
    free(video);
}

static gsdf_status list_frames(Video *video, gsdf_error *error) {
    for (; video->count < MAX_LIST_LENGTH && av.av_read_frame(video->format, video->packet) == 0;
         av.av_packet_unref(video->packet)) {
        if (video->packet->stream_index != video->stream ||
            video->packet->flags & AV_PKT_FLAG_CORRUPT)
            continue;
        RESERVE(video->times, video->capacity, video->count + 1, error);
        video->times[video->count++] = (double)video->packet->pts;
    }
    if (video->count > 0)
        qsort(video->times, (size_t)video->count, sizeof *video->times, compare_doubles);
    return GSDF_OK;
}

static gsdf_status start(Video *video, gsdf_error *error) {
    AVDictionary *options = NULL;
    const AVCodec *decoder = NULL;
    SCOPED char *address = format_string("file:%s", video->path);
    av.av_log_set_level(AV_LOG_QUIET);
    av.av_dict_set(&options, "ignore_editlist", "1", 0); /* an edit list can hide the first frame */
    av.av_dict_set(&options, "protocol_whitelist", "file", 0);
    const bool opened =
        address && av.avformat_open_input(&video->format, address, av.av_find_input_format("mp4"),
                                          &options) == 0;
    av.av_dict_free(&options);
    video->stream = /* before FFmpeg 5, the decoder is not const */
        opened
            ? av.av_find_best_stream(video->format, AVMEDIA_TYPE_VIDEO, -1, -1, (void *)&decoder, 0)
            : -1;
    video->codec = video->stream >= 0 ? av.avcodec_alloc_context3(decoder) : NULL;
    video->packet = av.av_packet_alloc();
    if (video->codec) {
        video->codec->max_pixels = 8192L * 8192;
        video->codec->thread_count = min_int(available_cores(), 4);
    }
    if (!video->codec || !video->packet ||
        av.avcodec_parameters_to_context(video->codec,
                                         video->format->streams[video->stream]->codecpar) < 0 ||
        av.avcodec_open2(video->codec, decoder, NULL) < 0)
        return DAMAGED_IMAGE(error, video->path, "FFmpeg finds no video in it");
    return list_frames(video, error);
}

gsdf_status video_open(const char *path, Video **opened, gsdf_error *error) {
    TRY(library_load(&av_library, path, error));
    Video *video;
    ALLOCATE(video, 1, error);
    pthread_mutex_init(&video->lock, NULL);
    video->path = strdup(path);
    video->reached = INFINITY;
    const gsdf_status status = video->path ? start(video, error) : OUT_OF_MEMORY(error);
    if (status == GSDF_OK)
        *opened = video;
    else
        video_close(video);
    return status;
}

int video_frames(const Video *video) {
    return video->count;
}

static bool decode_next(Video *video) {
    AVFrame **slot = &video->kept[video->decoded++ % KEPT];
    av.av_frame_free(slot);
    *slot = av.av_frame_alloc();
    int code = AVERROR(ENOMEM);
    while (*slot && (code = av.avcodec_receive_frame(video->codec, *slot)) == AVERROR(EAGAIN)) {
        const bool more = av.av_read_frame(video->format, video->packet) == 0;
        if (!more || video->packet->stream_index == video->stream)
            av.avcodec_send_packet(video->codec, more ? video->packet : NULL);
        av.av_packet_unref(video->packet);
    }
    video->reached = code == 0 ? (double)(*slot)->pts : INFINITY;
    return code == 0;
}

static AVFrame *find_kept(const Video *video, double time) {
    for (int i = 0; i < KEPT; i++)
        if (video->kept[i] && video->kept[i]->data[0] && (double)video->kept[i]->pts == time)
            return video->kept[i];
    return NULL;
}

/* A key frame is found by its time of decoding, so a second try starts well before. */
static AVFrame *find_frame(Video *video, int index) {
    const double time = video->times[index];
    for (int back = 0; !find_kept(video, time) && back <= 32; back += 16) {
        if (video->reached >= time ||
            video->reached < video->times[max_int(index - WORTH_SEEKING, 0)]) {
            av.av_seek_frame(video->format, video->stream,
                             index > back ? (int64_t)video->times[index - back] : 0,
                             AVSEEK_FLAG_BACKWARD);
            av.avcodec_flush_buffers(video->codec);
        }
        while (decode_next(video) && video->reached < time)
            continue;
    }
    return find_kept(video, time);
}

static gsdf_status convert(const Video *video, const AVFrame *frame, Image *rgb,
                           gsdf_error *error) {
    if (!frame)
        return DAMAGED_IMAGE(error, video->path, "a frame cannot be decoded");
    if (frame->format != AV_PIX_FMT_YUV420P && frame->format != AV_PIX_FMT_YUVJ420P)
        return FAIL(error, GSDF_ERROR_INPUT,
                    "%s is not 8-bit 4:2:0 video; convert it with ffmpeg -pix_fmt yuv420p",
                    video->path);
    TRY(image_resize(rgb, video->path, frame->width, frame->height, PIXELS_RGB, error));
    for (ptrdiff_t y = 0; y < frame->height; y++)
        yuv_to_rgb(&(YuvRow){frame->data[0] + y * frame->linesize[0],
                             frame->data[1] + y / 2 * frame->linesize[1],
                             frame->data[2] + y / 2 * frame->linesize[2], 1, 1,
                             frame->color_range == AVCOL_RANGE_JPEG ||
                                 frame->format == AV_PIX_FMT_YUVJ420P,
                             frame->colorspace == AVCOL_SPC_BT709},
                   frame->width, rgb->pixels.data + 3 * y * frame->width);
    return GSDF_OK;
}

gsdf_status video_read(Video *video, int index, Image *rgb, gsdf_error *error) {
    pthread_mutex_lock(&video->lock);
    const AVFrame *found = find_frame(video, index);
    AVFrame *frame = found ? av.av_frame_clone(found) : NULL;
    pthread_mutex_unlock(&video->lock);
    const gsdf_status status = convert(video, frame, rgb, error);
    av.av_frame_free(&frame);
    return status;
}
