/* Runs the monitor on a recording, on a computer, and prints the columns of pressure.csv. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "bp_monitor.h"

#define LONGEST_LINE 1024
#define MOST_FIELDS 32
#define USER_ERROR 2

static const char usage[] =
    "usage: replay FS [cuff.csv] [--inverted] [--without-wave] [--person age=54,sex=f] < ppg.txt\n"
    "  ppg.txt   a sample a line at FS Hz; nan or an empty line where it is invalid. After the PPG may come\n"
    "            the ECG, if the model takes one, and then x, y and z acceleration in g\n"
    "  cuff.csv  the columns time_s, sbp, dbp and optionally map, in that order unless a header names them";

static void fail(const char *format, ...) {
    va_list values;
    va_start(values, format);
    fputs("error: ", stderr);
    vfprintf(stderr, format, values);
    fputs("\n", stderr);
    va_end(values);
    exit(USER_ERROR);
}

/* ---- Lines of text ---- */

typedef struct {
    FILE *file;
    const char *name;
    long number;
    char text[LONGEST_LINE];
    char *fields[MOST_FIELDS];
    int count;
} line;

static char *trimmed(char *text) {
    text += strspn(text, " \t\"");
    size_t length = strlen(text);
    while (length && strchr(" \t\r\n\"", text[length - 1])) text[--length] = 0;
    return text;
}

/* Splits at commas, or at blanks if there is no comma. False at the end of the file. */
static bool read_line(line *in) {
    static const char byte_order_mark[] = "\xEF\xBB\xBF";
    if (!fgets(in->text, sizeof in->text, in->file)) return false;
    in->number++;
    if (!strchr(in->text, '\n') && !feof(in->file)) {
        fail("%s, line %ld is no line of text.", in->name, in->number);
    }
    char *rest = trimmed(in->text + (strncmp(in->text, byte_order_mark, 3) ? 0 : 3));
    const char *separators = strchr(rest, ',') ? "," : " \t";
    for (in->count = 0; rest; in->count++) {
        if (in->count == MOST_FIELDS) fail("%s, line %ld has too many columns.", in->name, in->number);
        char *field = rest + strspn(rest, " \t");
        rest = strpbrk(field, separators);
        if (rest) *rest++ = 0;
        in->fields[in->count] = trimmed(field);
    }
    return true;
}

/* An empty field is NaN. */
static bool parse_number(const char *text, double *value) {
    char *end;
    *value = *text ? strtod(text, &end) : (double)NAN;
    return !*text || !*end;
}

static double number_at(const line *in, int column) {
    double value = (double)NAN;
    if (column >= 0 && column < in->count && !parse_number(in->fields[column], &value)) {
        fail("%s, line %ld: \"%s\" is not a number.", in->name, in->number, in->fields[column]);
    }
    return value;
}

static bool is_header(const line *in) {
    double value;
    return in->number == 1 && !parse_number(in->fields[0], &value);
}

static int index_of(const char *name, const char *const *names, int count) {
    while (--count >= 0 && strcmp(names[count], name)) continue;
    return count;
}

/* ---- Cuff readings ---- */

typedef struct {
    bp_reading *rows; /* in order of time */
    size_t count, added;
} readings;

static void insert_reading(readings *cuff, bp_reading reading) {
    size_t at = cuff->count;
    for (; at > 0 && cuff->rows[at - 1].time_s >= reading.time_s; at--) {
        const bp_reading *other = &cuff->rows[at - 1];
        /* A row given twice is one reading. */
        if (other->time_s == reading.time_s && other->sbp == reading.sbp && other->dbp == reading.dbp) return;
    }
    while (at < cuff->count && cuff->rows[at].time_s == reading.time_s) at++;
    cuff->rows = realloc(cuff->rows, (cuff->count + 1) * sizeof reading);
    if (!cuff->rows) fail("there is no memory for the cuff readings.");
    memmove(&cuff->rows[at + 1], &cuff->rows[at], (cuff->count++ - at) * sizeof reading);
    cuff->rows[at] = reading;
}

/* Tries the reading on a copy of the monitor, so that a bad row is reported before any output. */
static void check_reading(const bp_monitor *monitor, bp_reading reading, const line *in) {
    bp_monitor trial = *monitor;
    const bp_status status =
        bp_monitor_add_reading(&trial, reading.time_s, reading.sbp, reading.dbp, reading.map);
    if (status == BP_BAD_ARGUMENT || status == BP_IMPOSSIBLE_READING) {
        fail("%s, line %ld is no possible reading. Give time_s, then sbp and dbp in mmHg.", in->name,
             in->number);
    }
}

static void read_cuff(const char *path, const bp_monitor *monitor, readings *cuff) {
    static const char *const names[] = {"time_s", "sbp", "dbp", "map"};
    int column[] = {0, 1, 2, 3};
    line in = {.file = fopen(path, "r"), .name = path};
    if (!in.file) fail("%s cannot be opened.\n%s", path, usage);
    while (read_line(&in)) {
        if (is_header(&in)) {
            for (int i = 0; i < 4; i++) {
                column[i] = index_of(names[i], (const char *const *)in.fields, in.count);
            }
            if (column[0] < 0 || column[1] < 0 || column[2] < 0) fail("%s needs time_s, sbp and dbp.", path);
        } else if (in.count > 1 || *in.fields[0]) {
            const bp_reading reading = {number_at(&in, column[0]), (float)number_at(&in, column[1]),
                                        (float)number_at(&in, column[2]), (float)number_at(&in, column[3])};
            check_reading(monitor, reading, &in);
            insert_reading(cuff, reading);
        }
    }
    fclose(in.file);
}

/* Hands over the readings whose time has come, as a device would get them. */
static void add_due_readings(bp_monitor *monitor, readings *cuff) {
    for (; cuff->added < cuff->count; cuff->added++) {
        const bp_reading *next = &cuff->rows[cuff->added];
        if (next->time_s > bp_monitor_time_s(monitor)) return;
        if (bp_monitor_add_reading(monitor, next->time_s, next->sbp, next->dbp, next->map) ==
            BP_TOO_MANY_READINGS) {
            return;
        }
    }
}

/* ---- The run ---- */

static void set_person(bp_monitor *monitor, char *facts) {
    static const char *const names[] = BP_PERSON_NAMES;
    for (char *fact = strtok(facts, ","); fact; fact = strtok(NULL, ",")) {
        char *text = strchr(fact, '=');
        if (!text) fail("--person takes NAME=VALUE, not \"%s\".", fact);
        *text++ = 0;
        double value = !strcmp(text, "m");
        const bool is_sex = !strcmp(fact, "sex") && (!strcmp(text, "f") || !strcmp(text, "m"));
        if (!is_sex && !parse_number(text, &value)) fail("--person: \"%s\" is no value for %s.", text, fact);
        if (bp_monitor_set_person(monitor, index_of(fact, names, BP_NET_PERSON), (float)value)) {
            fail("--person: this model does not take %s=%s. bp_model.h lists its inputs.", fact, text);
        }
    }
}

static void print_number(float value, int decimals) {
    putchar(',');
    if (!isnan(value)) printf("%.*f", decimals, (double)value);
}

static void print_estimate(void *user, const bp_estimate *e) {
    const float pressures[] = {e->sbp, e->dbp, e->map};
    const float limits[] = {e->sbp_low, e->sbp_high, e->dbp_low, e->dbp_high, e->map_low, e->map_high};
    (void)user;
    printf("%.4f,%.4f", e->start_s, e->end_s);
    for (int i = 0; i < 3; i++) print_number(pressures[i], 2);
    print_number(e->hr, 1);
    printf(",%s,%s", e->reason ? "False" : "True", bp_reason_name(e->reason));
    for (int i = 0; i < 6; i++) print_number(limits[i], 2);
    printf(",%s", isnan(e->calibration_age_s) ? "none" : BP_NET_READINGS ? "network" : "offset");
    print_number(e->calibration_age_s, 2);
    printf(",%s", BP_MODEL_SIMULATED ? "True" : "False");
    print_number(e->p_low, 3);
    putchar('\n');
}

static void push_line(bp_monitor *monitor, const bp_output *output, const line *in) {
    const bool is_empty = in->count == 1 && !*in->fields[0];
    if (!is_empty && in->count != BP_CHANNELS && in->count != BP_CHANNELS + 3) {
        fail("%s, line %ld has %d columns.\n%s", in->name, in->number, in->count, usage);
    }
    const float ppg = (float)number_at(in, 0), ecg = (float)number_at(in, 1);
    float acc[3];
    for (int axis = 0; axis < 3; axis++) acc[axis] = (float)number_at(in, BP_CHANNELS + axis);
    bp_monitor_push_with_ecg(monitor, output, &ppg, &ecg, acc, 1);
}

int main(int argc, char **argv) {
    static bp_monitor monitor;
    static bp_workspace workspace;
    bp_output output = {.workspace = &workspace, .on_estimate = print_estimate};
    bp_polarity polarity = BP_UPRIGHT;
    char *cuff_path = NULL, *person = NULL;
    double fs_hz;

    if (argc < 2 || !parse_number(argv[1], &fs_hz)) fail("give the sampling rate first.\n%s", usage);
    for (int i = 2; i < argc; i++) {
        if (!strcmp(argv[i], "--inverted")) polarity = BP_INVERTED;
        else if (!strcmp(argv[i], "--without-wave")) output.without_wave = true;
        else if (!strcmp(argv[i], "--person") && i + 1 < argc && !person) person = argv[++i];
        else if (argv[i][0] != '-' && !cuff_path) cuff_path = argv[i];
        else fail("\"%s\" is not expected here.\n%s", argv[i], usage);
    }
    if (bp_monitor_init(&monitor, fs_hz, polarity)) {
        fail("FS must be %d to %d Hz.", BP_MIN_FS_HZ, BP_MAX_FS_HZ);
    }
    readings cuff = {0};
    if (cuff_path) read_cuff(cuff_path, &monitor, &cuff);
    if (person) set_person(&monitor, person);

    puts(BP_COLUMNS);
    line in = {.file = stdin, .name = "the input"};
    while (read_line(&in)) {
        if (is_header(&in)) continue;
        push_line(&monitor, &output, &in);
        add_due_readings(&monitor, &cuff);
    }
    bp_monitor_close(&monitor, &output);

    const unsigned long unused = (unsigned long)(cuff.count - bp_monitor_readings_used(&monitor));
    if (unused) fprintf(stderr, "warning: %lu cuff reading(s) had no usable PPG near them.\n", unused);
    free(cuff.rows);
    if (bp_monitor_time_s(&monitor) == 0) fail("the input holds no samples.\n%s", usage);
    if (fflush(stdout) || ferror(stdout)) fail("the output could not be written.");
    return 0;
}
