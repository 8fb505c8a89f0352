/* The ODOM chunk. */
#include "io/store/chunks.h"

void put_odometer(Bytes *bytes, const Odometer *o) {
    put_int(bytes, o->readings);
    put_int(bytes, o->jumps);
    put_int(bytes, o->legs);
    put_doubles(bytes, (double[]){o->time, o->interval, o->roughness, o->guess}, 4);
    put_pose(bytes, &o->reading);
    put_doubles(bytes, o->step.v, 6);
    put_doubles(bytes, o->believed.v, 6);
    put_doubles(bytes, o->way.v, 6);
    put_doubles(bytes, o->errors, ODOMETER_LEGS);
    put_int(bytes, o->is_tied);
    if (!o->is_tied)
        return;
    put_pose(bytes, &o->motion);
    put_pose(bytes, &o->leg);
    put_pose(bytes, &o->tracked_leg);
}

Odometer take_odometer(Reader *reader) {
    enum { MOST = 1 << 30 };
    Odometer o = {.readings = take_int(reader, 1, MOST)};
    o.jumps = take_int(reader, 0, o.readings);
    o.legs = take_int(reader, 0, o.readings);
    double *numbers[] = {&o.time, &o.interval, &o.roughness, &o.guess};
    for (int i = 0; i < COUNT_OF(numbers); i++)
        *numbers[i] = take_double(reader);
    o.reading = take_pose(reader);
    take_doubles(reader, o.step.v, 6);
    take_doubles(reader, o.believed.v, 6);
    take_doubles(reader, o.way.v, 6);
    take_doubles(reader, o.errors, ODOMETER_LEGS);
    o.is_tied = take_int(reader, 0, 1);
    if (o.is_tied) {
        o.motion = take_pose(reader);
        o.leg = take_pose(reader);
        o.tracked_leg = take_pose(reader);
    }
    return o;
}
