/* From a piece to its pixels. */
#include "io/recording/reader.h"

#include "base/files.h"
#include "io/recording/containers/ros.h"
#include "synth/sensor.h"

/* A piece of a container is named by its file and its time. */
typedef struct {
    char text[1024];
} Name;

static Name name_of(const gsdf_recording *recording, const Piece *piece, double time) {
    Name name;
    if (piece->path)
        snprintf(name.text, sizeof name.text, "%s", piece->path);
    else
        snprintf(name.text, sizeof name.text, "the image at %.3f in %s", time, recording->folder);
    return name;
}

/* Leaves the bytes in the decoder's `file`, or in the chunk that it keeps for this slot. */
static gsdf_status fetch(const gsdf_recording *recording, const Piece *piece, const char *name,
                         int slot, Decoder *decoder, Reader *bytes, gsdf_error *error) {
    const Part *part = piece->path ? NULL : &recording->parts[piece->part];
    const uint64_t key = piece->inner_size ? piece->offset << 10 | (piece->part + 1u) : 0;
    slot = key && decoder->chunk_keys[!slot] == key ? !slot : slot;
    if (!key || decoder->chunk_keys[slot] != key) {
        if (!part)
            TRY(decoder_read(decoder, piece->path, error));
        else if (part->fetch)
            TRY(part->fetch(part, piece, &decoder->file, error));
        else if (!read_range(part->stream, piece->offset, piece->size, &decoder->file))
            return DAMAGED_IMAGE(error, name, "its file cannot be read there");
        *bytes = (Reader){decoder->file.data, decoder->file.size, false};
        if (piece->packing == PACKED_NOT)
            return GSDF_OK;
        decoder->chunk_keys[slot] = key;
        if (!unpack((Packing)piece->packing, bytes->data, bytes->left, piece->unpacked,
                    &decoder->chunks[slot]) &&
            !key)
            return DAMAGED_IMAGE(error, name, "it does not unpack");
    }
    *bytes = (Reader){decoder->chunks[slot].data, decoder->chunks[slot].size, false};
    if (key && take_bytes(bytes, piece->inner))
        *bytes = take_part(bytes, piece->inner_size);
    return bytes->failed ? DAMAGED_IMAGE(error, name, "its chunk is too short") : GSDF_OK;
}

/* Makes the bytes, which may already lie in it, the decoder's file. */
static gsdf_status hold_as_file(Decoder *decoder, Reader bytes, gsdf_error *error) {
    Bytes *file = &decoder->file;
    const bool inside = (uintptr_t)bytes.data - (uintptr_t)file->data < file->size;
    file->size = 0;
    if (!inside)
        put_bytes(file, bytes.data, bytes.left);
    else if (bytes.data != file->data)
        memmove(file->data, bytes.data, bytes.left);
    file->size = file->failed ? 0 : bytes.left;
    return file->failed ? OUT_OF_MEMORY(error) : GSDF_OK;
}

/* ROS packs float depth as 16 bits of inverse depth. */
static gsdf_status invert_depth(const Message *message, const char *name, Image *image,
                                gsdf_error *error) {
    const size_t count = area(image->width, image->height);
    SCOPED float *metres = NULL;
    ALLOCATE(metres, count, error);
    const uint16_t *values = (const uint16_t *)image->pixels.data;
    for (size_t i = 0; i < count; i++)
        metres[i] =
            values[i] ? message->inverse_gain / ((float)values[i] - message->inverse_offset) : 0;
    return image_from_floats(image, name, metres, image->width, image->height, error);
}

/* Points the message at plain 8-bit or depth pixels. */
static gsdf_status open_pixels(Message *message, const char *name, Decoder *decoder,
                               gsdf_error *error) {
    Raw *raw = &message->raw;
    if (message->is_packed) {
        const bool is_gzip = !is_zstd(raw->data, raw->size);
        const size_t limit =
            is_gzip ? min_size(raw->stride * (size_t)raw->height, MAX_UNPACKED) : MAX_UNPACKED;
        if (!unpack(is_gzip ? PACKED_GZIP : PACKED_ZSTD, raw->data, raw->size, limit,
                    &decoder->unpacked))
            return DAMAGED_IMAGE(error, name, "it does not unpack");
        raw->data = decoder->unpacked.data;
        raw->size = decoder->unpacked.size;
    }
    return !message->is_wide || raw_narrow(raw, message->is_big_endian, &decoder->rows)
               ? GSDF_OK
               : OUT_OF_MEMORY(error);
}

static gsdf_status generate(const gsdf_recording *recording, int index, bool is_depth, Image *image,
                            gsdf_error *error) {
    const gsdf_synth *synth = recording->synth;
    const Camera *camera = is_depth ? &synth->camera : synth_colour_camera(synth);
    TRY(image_resize(image, recording->folder, camera->width, camera->height,
                     is_depth ? PIXELS_DEPTH : PIXELS_RGB, error));
    synth_generate(synth, index, is_depth ? (uint16_t *)image->pixels.data : NULL,
                   is_depth ? NULL : image->pixels.data);
    return GSDF_OK;
}

gsdf_status load_piece(const gsdf_recording *recording, const Piece *piece, double time,
                       PixelFormat format, Decoder *decoder, Image *image, bool *is_kept_jpeg,
                       gsdf_error *error) {
    if (piece->form == FORM_VIDEO)
        return video_read(recording->video, (int)piece->offset, image, error);
    if (piece->form == FORM_GENERATED)
        return generate(recording, (int)piece->offset, format == PIXELS_DEPTH, image, error);
    const Name name = name_of(recording, piece, time);
    Reader bytes;
    TRY(fetch(recording, piece, name.text, format != PIXELS_DEPTH, decoder, &bytes, error));
    Message message = {
        .raw = {(RawKind)piece->kind, bytes.data, bytes.left, piece->width, piece->height, 0},
        .is_file = piece->form == FORM_FILE};
    if (piece->form >= FORM_IMAGE &&
        !parse_image_message(bytes, piece->cdr, piece->form == FORM_COMPRESSED_IMAGE, &message))
        return DAMAGED_IMAGE(error, name.text, "its message is unreadable");
    TRY(open_pixels(&message, name.text, decoder, error));
    if (message.is_file) {
        TRY(hold_as_file(decoder, (Reader){message.raw.data, message.raw.size, false}, error));
        if (is_kept_jpeg && (*is_kept_jpeg = is_jpeg(&decoder->file)))
            return GSDF_OK;
    }
    TRY(message.is_file ? decoder_decode(decoder, name.text, format, image, error)
                        : raw_decode(&message.raw, name.text, format, image, error));
    return message.inverse_gain != 0 && format == PIXELS_DEPTH
               ? invert_depth(&message, name.text, image, error)
               : GSDF_OK;
}

gsdf_status check_size(const gsdf_recording *recording, const Piece *piece, double time,
                       const Image *image, const Camera *camera, gsdf_error *error) {
    if (image->width == camera->width && image->height == camera->height)
        return GSDF_OK;
    const Name name = name_of(recording, piece, time);
    return FAIL(error, GSDF_ERROR_INPUT,
                "%s is %dx%d where %dx%d is expected; give images of one size", name.text,
                image->width, image->height, camera->width, camera->height);
}
