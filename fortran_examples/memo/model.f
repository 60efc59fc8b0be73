C     The four functions of Example 1 in W. Orchard-Hays and
C     I. Butrimenko, DIF: Automatic Differentiation of FORTRAN-Coded
C     Polynomials, IIASA RM-78-045 (1978). The variables are double
C     precision here; the constants stay single, as they are there.
      SUBROUTINE MEMO_POLYNOMIALS(X, F, G, G3)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), F, G(2), G3
CFN,F
      F = -30.*X(1)**(-3.54) + 10.*X(1)**(-2)*X(2)**2*X(3)
     &  + 40.*X(1)*X(2) - 39.*X(2)**2
C
CFN,G(1)
      G(1) = 20.*X(1)**2*X(2)**3*X(3)**2 - 30.*X(1)*X(2)
C
CFN,G(2)
      G(2) = 10.*X(1)**4*X(2)**5 - 20.*X(1)**2*X(2)**2
C
CFN,G3
      G3 = 45.*X(1)**3 - 24*X(1)**2*X(2)**3*X(3)
C
      END

C     G3 serves as the third constraint of the common convention.
      SUBROUTINE MEMO_FUN(X, F, G)
      IMPLICIT NONE
      DOUBLE PRECISION X(3), F, G(3)
      CALL MEMO_POLYNOMIALS(X, F, G, G(3))
      END
