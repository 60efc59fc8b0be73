/* Runs the FORTRAN of a library so that a STOP returns to Python and does not end it.

   These functions take the place of those in libgfortran, for the library and for the shared
   libraries that it brings in. Each leaves by a long jump to difplug_enter. */

#define _GNU_SOURCE
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What is known of the call that this thread is in. */
struct call {
    sigjmp_buf *way_back;
    char cause[512];
};

typedef struct call *(*call_finder)(void);
typedef int (*python_function)(int number, const double *arguments, double *result);

static struct call *own_call(void) {
    static _Thread_local struct call call;
    return &call;
}

static call_finder current = own_call;
static python_function python;
static struct sigaction earlier_action;

static _Noreturn void leave(const char *format, ...) {
    struct call *call = current();
    size_t used = call->way_back ? strlen(call->cause) : 0;
    va_list values;
    va_start(values, format);
    vsnprintf(call->cause + used, sizeof call->cause - used, format, values);
    va_end(values);
    if (call->way_back) siglongjmp(*call->way_back, 1);
    /* A thread that the FORTRAN started has no way back. */
    fprintf(stderr, "%s\n", call->cause);
    exit(1);
}

static void on_arithmetic_fault(int number, siginfo_t *details, void *context) {
    (void)context;
    if (current()->way_back && details->si_code > 0) leave("the model divides by zero");
    sigaction(number, &earlier_action, NULL);
    raise(number);
}

/* A user's shared library is bound to the first library that brought it in, so all libraries
   of a process use the finder of the first. */
call_finder difplug_open(call_finder shared, python_function callback) {
    python = callback;
    if (shared) return current = shared;
    struct sigaction action = {.sa_sigaction = on_arithmetic_fault};
    action.sa_flags = SA_SIGINFO | SA_NODEFER;
    sigaction(SIGFPE, &action, &earlier_action);
    return current;
}

static void forget_files(void), close_files(void);
void difplug_run(int routine, void *x, void *r, void *v, void *w, void *i, void *j);

/* Returns why the routine stopped, or NULL. */
const char *difplug_enter(int routine, void *x, void *r, void *v, void *w, void *i, void *j) {
    struct call *volatile call = current();
    sigjmp_buf way_back, *volatile outer = call->way_back;
    const char *volatile cause = call->cause;
    call->cause[0] = 0;
    forget_files();
    if (!sigsetjmp(way_back, 0)) {
        call->way_back = &way_back;
        difplug_run(routine, x, r, v, w, i, j);
        cause = NULL;
    }
    call->way_back = outer;
    if (cause) close_files();
    return cause;
}

/* A number for the message of the stop that follows. */
void difplug_note_(const int32_t *value) {
    struct call *call = current();
    size_t used = strlen(call->cause);
    snprintf(call->cause + used, sizeof call->cause - used, "%d ", (int)*value);
}

double difplug_python_(const int32_t *number, const double *arguments) {
    double result;
    int has_failed = python(*number, arguments, &result);
    current()->cause[0] = 0;
    if (has_failed) leave("a Python function failed");
    return result;
}

void _gfortran_stop_string(const char *text, size_t length, bool quiet) {
    leave("the model stops%s%.*s", length ? ": " : "", (int)length, length ? text : "");
}

void _gfortran_error_stop_string(const char *text, size_t length, bool quiet) {
    _gfortran_stop_string(text, length, quiet);
}

void _gfortran_stop_numeric(int code, bool quiet) { leave("the model stops: %d", code); }
void _gfortran_error_stop_numeric(int code, bool quiet) { leave("the model stops: %d", code); }
void _gfortran_exit_i4(const int32_t *code) { leave("the model calls EXIT"); }
void _gfortran_exit_i8(const int64_t *code) { leave("the model calls EXIT"); }
void _gfortran_abort(void) { leave("the model calls ABORT"); }
void _gfortran_os_error(const char *text) { leave("%s", text); }

#define LEAVE_WITH(format)                           \
    char text[400];                                  \
    va_list values;                                  \
    va_start(values, format);                        \
    vsnprintf(text, sizeof text, format, values);    \
    va_end(values);                                  \
    leave("%s", text)

void _gfortran_runtime_error(const char *format, ...) { LEAVE_WITH(format); }
void _gfortran_runtime_error_at(const char *place, const char *format, ...) { LEAVE_WITH(format); }
void _gfortran_os_error_at(const char *place, const char *format, ...) { LEAVE_WITH(format); }

/* A failed OPEN or READ would end the process too, so one that has no IOSTAT gets one. The linker
   sends the library's calls here. This is the head of libgfortran's block for each statement. */
struct io_statement {
    int32_t flags, unit;
    const char *file;
    int32_t line;
    size_t message_length;
    char *message;
    int32_t *status;
};

enum { OUTCOME = 3, HAS_ERR = 1 << 2, HAS_STATUS = 1 << 5, HAS_MESSAGE = 1 << 6 };

static _Thread_local int32_t io_status;
static _Thread_local char io_message[300];

static void watch(struct io_statement *io) {
    if (io->flags & HAS_STATUS) return;
    io->status = &io_status;
    memset(io_message, ' ', sizeof io_message);
    if (!(io->flags & HAS_MESSAGE)) {
        io->message = io_message;
        io->message_length = sizeof io_message;
    }
    io->flags |= HAS_STATUS | HAS_MESSAGE;
}

/* The outcomes 1 to 3 are those that ERR=, END= and EOR= take, whose flags follow in that order. */
static void leave_on_failure(const struct io_statement *io) {
    int outcome = io->flags & OUTCOME, length = sizeof io_message;
    if (!outcome || io->status != &io_status || io->flags & HAS_ERR << (outcome - 1)) return;
    while (length && io_message[length - 1] == ' ') length--;
    leave("%s:%d: the model's input fails: %.*s", io->file, (int)io->line, length, io_message);
}

/* The units that NEWUNIT gave in this call. Left open, they would keep the next from its files. */
static _Thread_local int32_t new_units[16];
static _Thread_local unsigned new_unit_count;

void _gfortran_st_close(void *io);

static void forget_files(void) { new_unit_count = 0; }

static void close_files(void) {
    while (new_unit_count) {
        struct io_statement io[2] = {{HAS_STATUS, new_units[--new_unit_count]}};
        io->status = &io_status;
        _gfortran_st_close(io);
    }
}

void __real__gfortran_st_open(struct io_statement *io);
void __real__gfortran_st_read(struct io_statement *io);
void __real__gfortran_st_read_done(struct io_statement *io);

void __wrap__gfortran_st_open(struct io_statement *io) {
    watch(io);
    __real__gfortran_st_open(io);
    if (io->unit < 0 && new_unit_count < 16) new_units[new_unit_count++] = io->unit;
    leave_on_failure(io);
}

void __wrap__gfortran_st_read(struct io_statement *io) {
    watch(io);
    __real__gfortran_st_read(io);
}

void __wrap__gfortran_st_read_done(struct io_statement *io) {
    __real__gfortran_st_read_done(io);
    leave_on_failure(io);
}
