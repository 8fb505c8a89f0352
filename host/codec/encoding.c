#include "codec/encoding.h"

#include <pthread.h>

struct Encoding {
    Encoder encoder;
    Bytes pixels, encoded;
    int width, height;
    pthread_t thread;
    bool is_running, is_done;
};

static void *encode(void *argument) {
    Encoding *e = argument;
    e->is_done = e->encoder(e->pixels.data, e->width, e->height, &e->encoded);
    bytes_release(e->is_done ? &e->pixels : &e->encoded);
    return NULL;
}

Encoding *encoding_start(Encoder encoder, Bytes *pixels, int width, int height) {
    Encoding *e = allocate(1, sizeof *e);
    if (!e)
        return NULL;
    *e = (Encoding){.encoder = encoder, .pixels = *pixels, .width = width, .height = height};
    *pixels = (Bytes){0};
    e->is_running = pthread_create(&e->thread, NULL, encode, e) == 0;
    return e;
}

static void join(Encoding *e) {
    if (e->is_running)
        pthread_join(e->thread, NULL);
    e->is_running = false;
}

const Bytes *encoding_result(Encoding *encoding) {
    join(encoding);
    if (!encoding->is_done) /* there was no thread for it, or no memory */
        encode(encoding);
    return encoding->is_done ? &encoding->encoded : NULL;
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
    join(e);
    bytes_release(&e->pixels);
    bytes_release(&e->encoded);
    free(e);
    *encoding = NULL;
}
