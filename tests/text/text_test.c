#include "support.h"

#include "io/text/json.h"
#include "io/text/trajectory.h"

static const char *const FORMS[] = {"cat",
                                    "sed '1s/^/\\xef\\xbb\\xbf/; s/$/\\r/'",
                                    "tr '\\n' '\\r'",
                                    "iconv -t UTF-16",
                                    "iconv -t UTF-16BE",
                                    "tr ' ' ,",
                                    "tr ' ' '\\t'",
                                    "sed 's/ /, /g; G'",
                                    "tr '. ' ',;'",
                                    "tr . ,",
                                    "sed '1i time tx ty tz qx qy qz qw'",
                                    "sed 's/$/ # note/'"};

TAGGED_TEST(every_form_of_a_file_reads_alike_in_a_decimal_comma_locale, "tools", COUNT_OF(FORMS)) {
    write_text("clean", "1.5 0.25 -2 3e-1 0 0.6 0 0.8\n2.5 1 2 3 0 0 0 1\n");
    RUN(0,
        "%s < clean > 'é form'; printf 'LC_NUMERIC\\ndecimal_point \",\"\\nthousands_sep "
        "\"\"\\ngrouping -1\\nEND LC_NUMERIC\\n' > source; "
        "localedef -c -i ./source ./comma; test -f comma/LC_NUMERIC",
        FORMS[_i]);
    setenv("LOCPATH", ".", 1);
    ck_assert(setlocale(LC_NUMERIC, "comma") && strcmp(text_of("%.1f", 0.5), "0,5") == 0);
    TRAJECTORY t = NULL;
    OK(gsdf_trajectory_load("é form", &t, &failure));
    ck_assert(t->count == 2 && t->times[0] == 1.5 && t->poses[0].translation[0] == 0.25 &&
              t->poses[0].translation[2] == 0.3);
    NEAR(t->poses[0].rotation[2], 0.96, 1e-12);
    OK(gsdf_trajectory_save(t, "saved", &failure));
    RUN(0, "grep '^1.500000 0.250000 ' saved");
}

TEST(random_trajectories_survive_a_round_trip) {
    enum { COUNT = 200 };
    double times[COUNT];
    Pose poses[COUNT];
    Random random = {1};
    for (int i = 0; i < COUNT; i++) {
        times[i] = 1305031453 + i / 30.0;
        poses[i] =
            pose_step(POSE_IDENTITY, random_twist(&random, 1e5, random_between(&random, 0, 3)));
    }
    OK(gsdf_trajectory_save(&(gsdf_trajectory){COUNT, times, poses}, "poses", &failure));
    TRAJECTORY t = NULL;
    OK(gsdf_trajectory_load("poses", &t, &failure));
    for (int i = 0; i < COUNT; i++) {
        Pose pose;
        ck_assert(trajectory_at(t, times[i], 0, &pose));
        BELOW(pose_error(pose, poses[i]), 2e-6);
    }
}

TEST(bad_poses_are_refused_with_file_and_line) {
    const char *const cases[][2] = {{"# c\n1 0 0 0 0 0 0 1\n2 0 x 0 0 0 0 1\n", "bad:3: \"x\""},
                                    {"1 0 0 0 0 0 0 1\n2 0 0\n", "bad:2:"},
                                    {"1 0 0 0 0 0 0 0\n", "unit quaternion"},
                                    {"n/a 0 0 0 0 0 0 1\n", "bad:1:"},
                                    {"1 0 0 0 0 1 0 0 0 0 1 0 1 2 3 1\n", "by rows"},
                                    {"", "holds no pose"}};
    gsdf_trajectory *t;
    for (int i = 0; i < COUNT_OF(cases); i++) {
        write_text("bad", cases[i][0]);
        FAILS(gsdf_trajectory_load("bad", &t, &failure), GSDF_ERROR_INPUT, cases[i][1]);
    }
}

TEST(limits_give_quick_refusals) {
    gsdf_trajectory *t;
    gsdf_recording *recording;
    json_t *root;
    RUN(0, "head -c 9000 /dev/zero | tr '\\0' 1 > long; head -c 99 /dev/zero | tr '\\0' '[' > "
           "deep; truncate -s 1G huge; "
           "mkdir many; yes '1 a' | head -n 1000001 > many/depth.txt");
    FAILS(gsdf_trajectory_load("long", &t, &failure), GSDF_ERROR_INPUT,
          "long:1: the line is longer");
    FAILS(gsdf_trajectory_load("huge", &t, &failure), GSDF_ERROR_INPUT, "limit of 256 MB");
    FAILS(json_open("deep", &root, &failure), GSDF_ERROR_INPUT, "nested more than 64");
    FAILS(gsdf_recording_open("many", NULL, &recording, &failure), GSDF_ERROR_INPUT,
          "more than 1000000 frames");
}

TEST(our_own_sparse_frame_numbers_are_not_taken_for_milliseconds) {
    double times[] = {3, 11, 19, 27, 36, 44, 52};
    Pose poses[COUNT_OF(times)];
    for (int i = 0; i < COUNT_OF(times); i++)
        poses[i] = POSE_IDENTITY;
    TRAJECTORY loaded = NULL;
    OK(gsdf_trajectory_save(&(gsdf_trajectory){COUNT_OF(times), times, poses}, "t.txt", &failure));
    OK(gsdf_trajectory_load("t.txt", &loaded, &failure));
    ck_assert_mem_eq(loaded->times, times, sizeof times);
}
