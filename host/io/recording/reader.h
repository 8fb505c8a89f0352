/* Reads a recording's frames in order, decoding ahead on other threads. */
#ifndef RECORDING_READER_H
#define RECORDING_READER_H

#include "io/codec/image.h"
#include "io/recording/ray_length.h"
#include "slam/frame/frame_pyramid.h"

/* One frame with the memory that it points into. All zeros is ready for use. */
typedef struct {
    Frame frame;
    bool has_depth;
    bool troubled; /* `trouble` tells of an unreadable image: the depth, or else the colour */
    gsdf_error trouble;
    Image depth, colour;
    Bytes grey, jpeg;
    RayCosines rays;
    FrameScratch scratch;
} LoadedFrame;

/* Decodes a piece of the frame at `time`. If `is_kept_jpeg` is not NULL, a JPEG is left undecoded
 * in the decoder's file, and sets it. */
gsdf_status load_piece(const gsdf_recording *recording, const Piece *piece, double time,
                       PixelFormat format, Decoder *decoder, Image *image, bool *is_kept_jpeg,
                       gsdf_error *error);
gsdf_status check_size(const gsdf_recording *recording, const Piece *piece, double time,
                       const Image *image, const Camera *camera, gsdf_error *error);

void load_frame(const gsdf_recording *recording, int index, bool colour, Decoder *decoder,
                LoadedFrame *loaded);
void loaded_frame_release(LoadedFrame *loaded);

/* Starts at frame `first`, and builds each frame's pyramid. Colour is read for one frame in each
 * window of at most `colour_interval`, or for none if that is 0. With one core, or when the threads
 * fall behind, the caller decodes. */
gsdf_status reader_create(const gsdf_recording *recording, int first, int colour_interval,
                          const Settings *settings, FrameReader **created, gsdf_error *error);
bool reader_is_for(const FrameReader *reader, int first, int colour_interval,
                   const Settings *settings);

/* Frames that are decoded from now on have their uploads in `room`, which must outlast the reader.
 * It may be NULL. */
size_t reader_room(const FrameReader *reader);
void reader_use_room(FrameReader *reader, uint8_t *room);

/* The next frame, which lasts until the next call. */
LoadedFrame *reader_next(FrameReader *reader);
void reader_release(FrameReader **address);

#endif
