/* Rigid motions for scalar code. A twist is six floats, as the host's. */

#define DEFINE_RIGID_LOAD(name, space)                                                             \
    INLINE Rigid name(space const Rigid *from) {                                                   \
        Rigid m;                                                                                   \
        UNROLL for (int k = 0; k < 9; k++) m.r[k] = from->r[k];                                    \
        UNROLL for (int k = 0; k < 3; k++) m.t[k] = from->t[k];                                    \
        return m;                                                                                  \
    }
DEFINE_RIGID_LOAD(load_rigid, global)
DEFINE_RIGID_LOAD(team_rigid, TEAM)

INLINE void store_rigid(TEAM Rigid *to, Rigid m) {
    UNROLL for (int k = 0; k < 9; k++) to->r[k] = m.r[k];
    UNROLL for (int k = 0; k < 3; k++) to->t[k] = m.t[k];
}

#define DEFINE_SHUTTER_LOAD(name, space)                                                           \
    INLINE ShutterMotion name(space const ShutterMotion *from) {                                   \
        ShutterMotion shutter;                                                                     \
        UNROLL for (int k = 0; k < 3; k++) {                                                       \
            shutter.linear[k] = from->linear[k];                                                   \
            shutter.angular[k] = from->angular[k];                                                 \
        }                                                                                          \
        shutter.slope = from->slope;                                                               \
        shutter.offset = from->offset;                                                             \
        return shutter;                                                                            \
    }
DEFINE_SHUTTER_LOAD(load_shutter, global)
DEFINE_SHUTTER_LOAD(team_shutter, TEAM)

INLINE Rigid compose(Rigid a, Rigid b) {
    Rigid m;
    UNROLL for (int i = 0; i < 3; i++) {
        const float x = a.r[3 * i], y = a.r[3 * i + 1], z = a.r[3 * i + 2];
        UNROLL for (int j = 0; j < 3; j++) m.r[3 * i + j] =
            x * b.r[j] + y * b.r[3 + j] + z * b.r[6 + j];
        m.t[i] = x * b.t[0] + y * b.t[1] + z * b.t[2] + a.t[i];
    }
    return m;
}

INLINE Rigid invert_rigid(Rigid a) {
    Rigid m;
    UNROLL for (int i = 0; i < 3; i++) {
        UNROLL for (int j = 0; j < 3; j++) m.r[3 * i + j] = a.r[3 * j + i];
        m.t[i] = -(a.r[i] * a.t[0] + a.r[3 + i] * a.t[1] + a.r[6 + i] * a.t[2]);
    }
    return m;
}

/* The next two need no trigonometry, which costs a GPU scratch memory. Up to half a radian their
 * angles are right to 0.04%, and beyond it the rotation is still one. */
INLINE Rigid rigid_of(const float *twist) {
    const float square = twist[3] * twist[3] + twist[4] * twist[4] + twist[5] * twist[5];
    const float tangent =
        0.5f + square * (1.0f / 24 + square * (1.0f / 240)); /* of half the angle, over the angle */
    const float x = tangent * twist[3], y = tangent * twist[4], z = tangent * twist[5];
    const float s = 2.0f / (1.0f + x * x + y * y + z * z);
    const Rigid m = {{1.0f - s * (y * y + z * z), s * (x * y - z), s * (x * z + y), s * (x * y + z),
                      1.0f - s * (x * x + z * z), s * (y * z - x), s * (x * z - y), s * (y * z + x),
                      1.0f - s * (x * x + y * y)},
                     {twist[0], twist[1], twist[2]}};
    return m;
}

/* `factor` times the twist that gives a motion. */
INLINE void twist_of(Rigid m, float factor, float *twist) {
    const float ratio = 3.0f * factor / (3.0f + m.r[0] + m.r[4] + m.r[8]);
    UNROLL for (int k = 0; k < 3; k++) twist[k] = factor * m.t[k];
    twist[3] = ratio * (m.r[7] - m.r[5]);
    twist[4] = ratio * (m.r[2] - m.r[6]);
    twist[5] = ratio * (m.r[3] - m.r[1]);
}

/* How far a twist moves a scene that is `range` metres away. */
INLINE float size_of_twist(const float *v, float range) {
    return scalar_root(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]) +
           range * scalar_root(v[3] * v[3] + v[4] * v[4] + v[5] * v[5]);
}
