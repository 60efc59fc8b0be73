C     Derived from the nested form, which needs the fewest operations.
      SUBROUTINE COLVILLE4_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(4), DF(4), DG(*)
      DOUBLE PRECISION T1, T3, U2, U4
      T1 = 200D0*(X(2) - X(1)**2)
      T3 = 180D0*(X(4) - X(3)**2)
      U2 = X(2) - 1D0
      U4 = X(4) - 1D0
      DF(1) = 2D0*(X(1) - 1D0 - X(1)*T1)
      DF(2) = T1 + 20.2D0*U2 + 19.8D0*U4
      DF(3) = 2D0*(X(3) - 1D0 - X(3)*T3)
      DF(4) = T3 + 20.2D0*U4 + 19.8D0*U2
      END

      SUBROUTINE COLVILLE4_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(4), H(4,4)
      H = 0D0
      H(1,1) = 1200D0*X(1)**2 - 400D0*X(2) + 2D0
      H(2,1) = -400D0*X(1)
      H(2,2) = 220.2D0
      H(4,2) = 19.8D0
      H(3,3) = 1080D0*X(3)**2 - 360D0*X(4) + 2D0
      H(4,3) = -360D0*X(3)
      H(4,4) = 200.2D0
      H(1,2) = H(2,1)
      H(2,4) = H(4,2)
      H(3,4) = H(4,3)
      END

      SUBROUTINE COLVILLE4_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(4), S, W(*), H(4,4)
      CALL COLVILLE4_HAND_HES(X, H)
      H = S*H
      END
