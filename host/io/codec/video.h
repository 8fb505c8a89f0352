/* The frames of a video file, through FFmpeg. */
#ifndef CODEC_VIDEO_H
#define CODEC_VIDEO_H

#include "io/codec/image.h"

typedef struct Video Video;

gsdf_status video_open(const char *path, Video **opened, gsdf_error *error);
void video_close(Video *video);
int video_frames(const Video *video);

/* Any thread may call it. Frames that are asked for roughly in order are decoded once. */
gsdf_status video_read(Video *video, int index, Image *rgb, gsdf_error *error);

#endif
