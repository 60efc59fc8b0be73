"""A derivative is that of the function as gfortran compiles it, with its types and kinds."""

from support.harness import Suite
from support.models import Model
from support.skeletons import BASIC

FORMULAS = {
    "integer-quotients": "3/4*X(1)+9/4*X(2)**2+X(1)*9/4+X(2)**(7/3)+(-7)/2*X(1)*X(2)",
    "integer-powers-of-integers": "2**(-1)*X(1)+2**3**2*X(2)+(-1)**3*X(1)**2",
    "single-precision-coefficients": "0.7*X(1)**2+1E-1*0.3*X(2)+X(1)*0.1*0.3+1./3*X(2)**3",
    "single-precision-exponents": "X(1)**0.1*X(2)**2.7+X(1)**(1./3.)+X(2)**(-0.001)",
    "single-precision-intrinsics": "SQRT(2.)*X(1)**2+ATAN(1.)*X(2)+0.3**X(1)+FLOAT(1)/3*X(2)",
    "all-digits": "3.141592653589793D0*X(1)**2.718281828459045D0+123456789*X(2)**23",
    "minus-binds-after-power": "-X(1)**2-(-X(2))**3+(-2)**2*X(1)",
    "power-groups-to-the-right": "X(1)**X(2)**2+(X(1)**X(2))**2",
    "quotients-group-to-the-left": "X(1)/X(2)/X(1)**3*X(2)**4-X(1)/(X(2)/3)",
    "variable-cancels": "X(1)/X(1)+X(2)-X(2)+X(1)**2*X(1)**(-2)*X(2)",
    "large-integer-coefficient": "2000000000*X(1)**5+X(2)**3*1500000000",
}
BODIES = {name: f"CFN,F; F={formula}; C" for name, formula in FORMULAS.items()} | {
    "assignment-to-an-integer": "CFN,F; K=3*X(1); F=K/2*X(2)**K+NINT(X(2))*X(1); CFNEND",
    "assignment-to-a-single": "REAL R; CFN,F; R=0.1D0; F=R*X(1)*X(2); CFNEND",
    "statement-function-converts": "KUT(T)=T; SQ(F)=F*F*X(2); CFN,F; F=KUT(3*X(1))*SQ(X(1)); C",
}
MODELS = [Model(name, body, [[1.3, 0.8]]) for name, body in BODIES.items()]
DEFAULT = Suite(MODELS)
OPTIMIZED = Suite(MODELS, BASIC, "--optimize")


@DEFAULT.each
def test_default(name):
    DEFAULT.check(name)


@OPTIMIZED.each
def test_optimized(name):
    OPTIMIZED.check(name)
