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

void difplug_run(int routine, void *x, void *r, void *v, void *w, void *i, void *j);

/* Returns why the routine stopped, or NULL. */
const char *difplug_enter(int routine, void *x, void *r, void *v, void *w, void *i, void *j) {
    struct call *volatile call = current();
    sigjmp_buf way_back, *volatile outer = call->way_back;
    const char *volatile cause = call->cause;
    call->cause[0] = 0;
    if (!sigsetjmp(way_back, 0)) {
        call->way_back = &way_back;
        difplug_run(routine, x, r, v, w, i, j);
        cause = NULL;
    }
    call->way_back = outer;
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
