#include "support.h"

#include <stdarg.h>
#include <sys/wait.h>

_Thread_local gsdf_error failure;
char printed[1 << 16], warnings[1 << 14];
int warning_count;

void expect_status(gsdf_status status, gsdf_status expected, const char *words, const char *file,
                   int line) {
    ck_assert_msg(status == expected && (status == GSDF_OK || strstr(failure.message, words)),
                  "%s:%d: status %d where %d with \"%s\" was expected: %.1500s", file, line, status,
                  expected, words, status ? failure.message : "");
}

void expect_exit(int expected, const char *file, int line, const char *format, ...) {
    char command[8192];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(command, sizeof command, format, arguments);
    va_end(arguments);
    SCOPED char *joined = format_string("exec 2>&1; %s", command);
    FILE *pipe = popen(joined, "r");
    ck_assert_ptr_nonnull(pipe);
    printed[fread(printed, 1, sizeof printed - 1, pipe)] = '\0';
    const int status = pclose(pipe);
    ck_assert_msg(WIFEXITED(status) && WEXITSTATUS(status) == expected &&
                      !strstr(printed, "Sanitizer"),
                  "%s:%d: %.300s gave %d, not %d: %.1400s", file, line, command,
                  WEXITSTATUS(status), expected, printed);
}

static void note_warning(void *user, const char *message) {
    (void)user;
    snprintf(warnings + strlen(warnings), sizeof warnings - strlen(warnings), "%s\n", message);
    warning_count++;
}

gsdf_callbacks recording_warnings(void) {
    return (gsdf_callbacks){.warn = note_warning};
}

const char *text_of(const char *format, ...) {
    static char ring[8][8192];
    static int next;
    char *text = ring[next++ % 8];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof ring[0], format, arguments);
    va_end(arguments);
    return text;
}

void write_text(const char *path, const char *text) {
    OK(gsdf_write_file(path, text, strlen(text), &failure));
}

double json_field(const char *path, const char *key) {
    json_t *root = json_load_file(path, 0, NULL);
    ck_assert_msg(json_is_number(json_object_get(root, key)), "%s has no number %s", path, key);
    const double value = json_number_value(json_object_get(root, key));
    json_decref(root);
    return value;
}
