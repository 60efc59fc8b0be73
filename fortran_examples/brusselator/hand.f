C     X(I) is a cell's U and X(I+1) its V. Only U**2*V is nonlinear.
      SUBROUTINE BRUSSELATOR_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), DF(16), DG(16,16)
      DOUBLE PRECISION B, DIFF, RU, RV
      INTEGER I
      PARAMETER (B=3D0, DIFF=0.02D0*81)
      DG = 0D0
      DO I = 1, 15, 2
        RU = 2D0*X(I)*X(I+1)
        RV = X(I)**2
        DF(I) = RU
        DF(I+1) = RV
        DG(I,I) = RU - (B + 1D0 + 2D0*DIFF)
        DG(I+1,I) = B - RU
        DG(I,I+1) = RV
        DG(I+1,I+1) = -RV - 2D0*DIFF
      END DO
      DO I = 1, 14
        DG(I+2,I) = DIFF
        DG(I,I+2) = DIFF
      END DO
      END

      SUBROUTINE BRUSSELATOR_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), H(16,16)
      INTEGER I
      H = 0D0
      DO I = 1, 15, 2
        H(I,I) = 2D0*X(I+1)
        H(I+1,I) = 2D0*X(I)
        H(I,I+1) = H(I+1,I)
      END DO
      END

      SUBROUTINE BRUSSELATOR_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(16), S, W(16), H(16,16)
      DOUBLE PRECISION T
      INTEGER I
      H = 0D0
      DO I = 1, 15, 2
        T = 2D0*(S + W(I) - W(I+1))
        H(I,I) = T*X(I+1)
        H(I+1,I) = T*X(I)
        H(I,I+1) = H(I+1,I)
      END DO
      END
