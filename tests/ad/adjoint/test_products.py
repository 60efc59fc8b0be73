"""Products with vectors and third derivatives agree with the oracle, in every form of the card."""

from support.command import assert_refused, generate
from support.models import POINTS, Model
from support.products import EVERY, check_products
from support.programs import main_program, routine, table

BODY = """DIMENSION Y(N); CFN,F,G; F=1; Y=X
    DO IT=1,2; DO I=2,N; Y(I)=SIN(Y(I)*Y(I-1))+X(1); END DO; END DO
    DO I=1,N; IF (X(I).GT.0) F=F*SQRT(2+Y(I)); G(I)=Y(I)*X(N+1-I)**2; END DO; CFNEND"""
FORMULAS = (
    "CFN,F; F=X(1)**3*X(2)/X(3); CFN,G(1); G(1)=EXP(X(1)*X(3)); CFN,G(2); G(2)=X(2)**2*X(1); C"
)


def test_every_form(tmp_path):
    models = [Model("loops", BODY, POINTS[2:], "N"), Model("formulas", FORMULAS, POINTS[2:3], 2)]
    check_products(tmp_path, models, EVERY)


def test_third_derivatives_written_out_across_a_branch(tmp_path):
    body = """CFN,F; T=X(1)**2*EXP(X(2)*X(3)); IF (X(1).GT.0) T=T*T/X(2); F=SIN(T)*X(3)**4; CFNEND
        CFN,G(1); G(1)=X(1); C"""
    model = Model("branch", body, [POINTS[2], [-0.7, 0.4, 1.1]], 1)
    (source,) = check_products(tmp_path, [model], {"third": EVERY["third"]})
    assert "DIFDDDT" in source


@table(
    {
        "a-scaled-gradient": "D(J)=F*X(J),J=1,3",
        "a-term-with-no-vector": "P=F*D(J)+G(1),J=1,3",
        "a-weight-by-a-free-index": "D(J)=F*A(1,K)*A(2,J),J=1,3,K=1,3",
        "a-sparse-product": "D(*)=G(I)*A(1,J),I=1,3,J=1,3",
        "fourth-order": "H(J,K,L)=F*D(M),J=1,3,K=1,3,L=1,3,M=1,3",
    }
)
def test_what_is_no_product_is_refused(case, tmp_path):
    files = {
        "model.f": routine("CFN,F,G; G=X**2; F=SUM(G); CFNEND"),
        "skeleton.f": main_program(f"CDIF  {case} !HERE"),
    }
    assert_refused(generate(tmp_path, files), files)
