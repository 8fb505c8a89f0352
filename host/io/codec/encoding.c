#include "io/codec/encoding.h"

#include "base/threads.h"

#include <pthread.h>

struct Encoding {
    Encoder encoder;
    Bytes pixels, encoded;
    int width, height;
    Task task;
    pthread_mutex_t retry;
    bool has_begun, is_done;
};

static void encode(void *argument, int item) {
    (void)item;
    Encoding *e = argument;
    e->is_done = e->encoder(e->pixels.data, e->width, e->height, &e->encoded);
    bytes_release(e->is_done ? &e->pixels : &e->encoded);
}

Encoding *encoding_create(Encoder encoder, Bytes *pixels, int width, int height) {
    Encoding *e = allocate(1, sizeof *e);
    if (!e)
        return NULL;
    *e = (Encoding){.encoder = encoder,
                    .pixels = *pixels,
                    .width = width,
                    .height = height,
                    .retry = PTHREAD_MUTEX_INITIALIZER};
    *pixels = (Bytes){0};
    return e;
}

void encoding_begin(Encoding *encoding) {
    if (!encoding || encoding->has_begun || encoding->is_done)
        return;
    encoding->has_begun = true;
    task_start(&encoding->task, encode, encoding, 0, BESIDE);
}

const Bytes *encoding_result(Encoding *encoding) {
    task_wait(&encoding->task);
    pthread_mutex_lock(&encoding->retry);
    if (!encoding->is_done) /* it has not begun, or there was no memory for it */
        encode(encoding, 0);
    const bool is_done = encoding->is_done;
    pthread_mutex_unlock(&encoding->retry);
    return is_done ? &encoding->encoded : NULL;
}

bool encoding_collect(Encoding **encoding, Bytes *encoded) {
    if (!encoding_result(*encoding))
        return false;
    *encoded = (*encoding)->encoded;
    (*encoding)->encoded = (Bytes){0};
    encoding_release(encoding);
    return true;
}

void encoding_release(Encoding **encoding) {
    Encoding *e = *encoding;
    if (!e)
        return;
    task_cancel(&e->task);
    bytes_release(&e->pixels);
    bytes_release(&e->encoded);
    free(e);
    *encoding = NULL;
}
