"""Every route by which an input can be computed from X ends in a refusal or a warning.

F is C*X(2). A line that ends in `!HERE` must be named in the message.
"""

import re

from support.command import assert_refused, generate
from support.programs import table

HEAD = "implicit double precision (a-h,o-z)"
MODEL = "subroutine model(x, f); dimension x(2)\n!FN,f\nf = c*x(2)\nend subroutine"
ASK = "!DIF d(j)=f,j=1,2"


def case(main, routines="", state="", local="", others="", c="c", uses=""):
    """C is in a module, with the model. The main program has X and asks."""
    text = f"""module state; {HEAD}; double precision, target :: {c}
        {state}
        contains
        {MODEL.replace("c*", "c(1)*" if "(" in c else "c*")}
        {routines}
        end module
        {others}
        program main; {uses}use state; {HEAD}; dimension x(2), d(2), y(2), w(4); target x, y
        {local}
        x(1) = 3; x(2) = 5
        {main}
        {"" if "!DIF d" in main else ASK}
        end"""
    return {"case.f90": "\n".join(line.strip() for line in text.splitlines()) + "\n"}


def outcome_of(files, folder, *flags):
    return generate(folder, files, *flags, output="out.f90")


SET = "subroutine set(u); dimension u(2)\nc = u(1)**2 !HERE\nend subroutine"
QUIET_SET = SET.replace(" !HERE", "")
VECTOR = "type vec; double precision u, v; end type"
APPLY = "subroutine apply(act, z); dimension z(2); call act(z); end subroutine"
SHOW = "subroutine show(u); dimension u(2); print *, u; end subroutine"

REFUSED = {
    "generic": case("call any(x) !HERE", SET, "interface any; module procedure set; end interface"),
    "generic-function": case(
        "t = sq(x(1))\nc = t !HERE",
        "function sq8(u); sq8 = u*u; end function",
        "interface sq; module procedure sq8; end interface",
    ),
    "renamed": case(
        "call prepare(x) !HERE",
        SET,
        others="module other; use state, only: prepare => set; end module",
        uses="use other; ",
    ),
    "type-bound": case(
        "call o%run(x)",
        SET,
        "type t; contains; procedure, nopass :: run => set; end type",
        "type(t) o",
    ),
    "type-bound-on-the-object": case(
        "o%u = x(1) !HERE\ncall o%run()",
        "subroutine put(self); class(t) self\nc = self%u !HERE\nend subroutine",
        "type t; double precision u; contains; procedure :: run => put; end type",
        "type(t) o",
    ),
    "generic-binding": case(
        "call o%any(x)",
        SET,
        "type t; contains; procedure, nopass :: set; generic :: any => set; end type",
        "type(t) o",
    ),
    "dummy-procedure": case("call apply(set, x) !HERE", f"{SET}\n{APPLY}"),
    "dummy-procedure-passed-on": case(
        "call outer(set, x)",
        f"{SET}\n{APPLY}\nsubroutine outer(p, z); external p; dimension z(2)\n"
        "call apply(p, z); end",
    ),
    "procedure-pointer": case("p => set; call p(x)", SET, local="procedure(set), pointer :: p"),
    "procedure-component": case(
        "o%p => set; call o%p(x)",
        SET,
        "type t; procedure(set), pointer, nopass :: p; end type",
        "type(t) o",
    ),
    "defined-operator": case(
        "c = .sq. x(1) !HERE",
        "function sq(u); intent(in) u; sq = u*u; end function",
        "interface operator(.sq.); module procedure sq; end interface",
    ),
    "operator-with-a-side-effect": case(
        "a%u = x(1); t = a + a",
        "function add(p, q); type(vec), intent(in) :: p, q\nc = p%u !HERE\nadd = 0; end function",
        f"{VECTOR}; interface operator(+); module procedure add; end interface",
        "type(vec) a",
    ),
    "defined-assignment": case(
        "a = x",
        "subroutine put(p, u); type(vec), intent(out) :: p; intent(in) u; dimension u(2)\n"
        "c = u(1) !HERE\nend subroutine",
        f"{VECTOR}; interface assignment(=); module procedure put; end interface",
        "type(vec) a",
    ),
    "submodule": case(
        "call set(x)",
        state="interface; module subroutine set(u); double precision u(2); end; end interface",
        others="submodule (state) body; contains\nmodule procedure set\nc = u(1) !HERE\n"
        "end procedure; end submodule",
    ),
    "pointer": case("p => c\np = x(1) !HERE", local="pointer p"),
    "pointer-moved-on": case("p => y(1); p = 1; p => c\np = x(1) !HERE", local="pointer p"),
    "pointer-to-x": case("p => x\nc = p(1) !HERE", local="pointer p(:)"),
    "pointer-set-elsewhere": case(
        "call aim()\np = x(1) !HERE", "subroutine aim(); p => c; end subroutine", "pointer p"
    ),
    "pointer-component": case(
        "o%p => c\no%p = x(1) !HERE",
        state="type t; double precision, pointer :: p; end type",
        local="type(t) o",
    ),
    "pointer-argument": case(
        "p => c; call put(p, x(1))",
        "subroutine put(q, u); pointer q\nq = u !HERE\nend subroutine",
        local="pointer p",
    ),
    "associate": case("associate (t => c, u => x(1)**2)\nt = u !HERE\nend associate"),
    "allocate-source": case("allocate(c(2), source=x**2) !HERE", state="allocatable c", c="c(:)"),
    "move-alloc": case(
        "v = x\ncall move_alloc(v, c) !HERE", "", "allocatable c", "allocatable v(:)", c="c(:)"
    ),
    "internal-file": case("write (s,*) x(1)\nread (s,*) c !HERE", local="character(40) s"),
    "structure": case("a%u = x(1); b = a\nc = b%u !HERE", state=VECTOR, local="type(vec) a, b"),
    "constructor": case("a = vec(x(1), 1)\nc = a%u !HERE", state=VECTOR, local="type(vec) a"),
    "complex": case("z = cmplx(x(1), 1)\nc = abs(z) !HERE", local="complex z"),
    "where": case("where (x > 0) c = x !HERE", c="c(2)"),
    "forall": case("forall (i=1:2)\nc(i) = x(i) !HERE\nend forall", c="c(2)"),
    "block": case("block; double precision t; t = x(1)\nc = t !HERE\nend block"),
    "statement-function": case("c = twice(1d0) !HERE", local="twice(u) = 2*u*x(1)"),
    "equivalence": case("u = x(1)\nc = v !HERE", local="equivalence (u, v)"),
    "bits": case("k = transfer(x(1), k)\nc = transfer(k, c) !HERE", local="integer(8) k"),
    "function-with-a-side-effect": case(
        "if (ok(x) > 0) print *, 1", "function ok(u); dimension u(2)\nc = u(1) !HERE\nok = 1; end"
    ),
    "saved-in-a-callee": case(
        "call keep(x(1), 1); call keep(0d0, 2)",
        "subroutine keep(u, m); save s\nif (m == 2) c = s !HERE\nif (m == 1) s = u; end subroutine",
    ),
    "recursion": case(
        "call swap(3, x(1), 1d0)",
        "recursive subroutine swap(n, u, v); if (n > 0) then; call swap(n-1, v, u); else\n"
        "c = v !HERE\nend if; end subroutine",
    ),
    "later-in-a-loop": case(f"do i = 1, 2\n{ASK}\nc = x(1) !HERE\nend do"),
    "one-branch": case("c = x(1) !HERE\nif (x(2) > 9) c = 1"),
    "part-of-an-array-reset": case("w = x(1); w(1:2) = 0\nc = w(3) !HERE"),
    "set-up-that-also-sets-x": case(
        "call start(x)", "subroutine start(u); dimension u(2); u = 2\nc = u(1) !HERE\nend"
    ),
    "contained": case(f"call inner()\n{ASK}\ncontains; subroutine inner()\nc = x(1) !HERE\nend"),
}


@table(REFUSED)
def test_refused(case, tmp_path):
    outcome = outcome_of(case, tmp_path)
    assert_refused(outcome, case)
    assert "error: C is computed from the variables" in outcome.messages


WARNED = {
    "file": case("write (10) x; rewind 10\nread (10) c !HERE"),
    "file-opened-again": case(
        "open (10, file='a'); write (10,*) x; close (10); open (11, file='a')\nread (11,*) c !HERE"
    ),
    "namelist": case(
        "write (10, out); rewind 10\nread (10, in) !HERE", local="namelist /out/ x /in/ c"
    ),
    "no-source": case("call nowhere(x) !HERE"),
    "no-source-in-a-callee": case(
        "call outer(x)", "subroutine outer(u); dimension u(2)\ncall nowhere(u) !HERE\nend"
    ),
    "function-without-source": case("t = nowhere(x) !HERE"),
    "called-back-by-a-solver": case("call solver(set, x)", SET),
    "pointer-of-unknown-target": case(
        "p => somewhere()\np = x(1) !HERE",
        "function somewhere(); pointer somewhere; somewhere => c; end",
        local="pointer p",
    ),
    "pointer-with-two-targets": case(
        "p => y(1); if (x(1) > 0) p => c\np = x(1) !HERE", local="pointer p"
    ),
    "array-that-x-is-copied-from": case("y = 2\nc = y(1)**2 !HERE\nx = y"),
    "copied-by-a-routine": case(
        "y = 2\nc = y(1)**2 !HERE\ncall move(y, x)",
        "subroutine move(u, v); dimension u(2), v(2); do i = 1, 2; v(i) = u(i); end do; end",
    ),
    "result-of-another-card": case("!DIF y(j)=f,j=1,2\n!\nc = y(1) !HERE"),
}


@table(WARNED)
def test_warned(case, tmp_path):
    outcome = outcome_of(case, tmp_path)
    lines = case["case.f90"].splitlines()
    (line,) = (number for number, text in enumerate(lines, 1) if text.endswith("!HERE"))
    assert outcome.status == 0, outcome.messages
    assert re.search(rf":{line}:\d+: warning: C is taken for a constant", outcome.messages)


QUIET = {
    "other-data": case("y = 2; call set(y)", QUIET_SET),
    "set-after-the-card": case(f"c = 1\n{ASK}\ncall set(x)", QUIET_SET),
    "set-again": case("call set(x); c = 2", QUIET_SET),
    "set-again-by-a-call": case("call set(x); y = 1; call set(y)", QUIET_SET),
    "scratch-name": case("t = x(1); print *, t; t = 2; c = t"),
    "scratch-array": case("w = x(1); do i = 1, 4; w(i) = i; end do; c = sum(w)"),
    "other-element": case("w(1) = x(1); w(2) = 2; c = w(2)"),
    "other-elements-in-a-loop": case("w = 1; do i = 2, 3; w(i+1) = x(1); end do; c = w(2)"),
    "other-part": case("a%u = x(1); a%v = 2; b = a; c = b%v", state=VECTOR, local="type(vec) a, b"),
    "through-an-integer": case("k = x(1); c = k + size(x) + nint(x(2))"),
    "only-tested": case("c = 1; if (x(1) > 0) c = 2"),
    "one-helper-for-both": case(
        "call twice(x(1), t); call twice(3d0, c)", "subroutine twice(u, v); v = 2*u; end"
    ),
    "dummy-procedure-with-other-data": case(
        "y = 1; call apply(set, y); call apply(show, x)", f"{QUIET_SET}\n{APPLY}\n{SHOW}"
    ),
    "other-specific": case(
        "c = 1; call any(x(1), 1)",
        f"{QUIET_SET}\nsubroutine two(u, k); end subroutine",
        "interface any; module procedure set, two; end interface",
    ),
    "pointer-moved-away": case("p => c; p = 1; p => y(1); p = x(1)", local="pointer p"),
    "read-before-x-is-written": case("read (10,*) c; write (10,*) x"),
    "another-file": case("write (10,*) x; print *, x; read (11,*) c; read (5,*) t; c = c*t"),
    "solver-with-a-harmless-callback": case("c = 1; call solver(show, x)", SHOW),
    "no-source-without-x": case("call nowhere(y, c)"),
    "interface-says-input": case(
        "w = 1; call nowhere(x, w); c = w(1)",
        local="interface; subroutine nowhere(u, v); double precision, intent(in) :: u(2), v(4)\n"
        "end; end interface",
    ),
    "intrinsic-subroutine": case("c = 1; call random_number(x); call cpu_time(t)"),
    "element-that-is-no-variable": case("c = x(2)\n!DIF d(j)=f,j=1"),
}


@table(QUIET)
def test_quiet(case, tmp_path):
    outcome = outcome_of(case, tmp_path)
    assert (outcome.status, outcome.messages) == (0, "")


def test_werror_makes_a_warning_an_error(tmp_path):
    case = WARNED["no-source"]
    assert_refused(outcome_of(case, tmp_path, "--werror"), case)


def test_a_declared_constant_is_not_traced(tmp_path):
    files = {name: text.replace("!FN,f", "!FN,f,c=c") for name, text in REFUSED["generic"].items()}
    outcome = outcome_of(files, tmp_path)
    assert (outcome.status, outcome.messages) == (0, "")
