C     Rows 4 to 6 of the Jacobian are rows 1 to 3 negated.
      SUBROUTINE COLVILLE3_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), DF(5), DG(6,5)
      INTEGER J
      DF(1) = 0.8356891D0*X(5) + 37.293239D0
      DF(2) = 0D0
      DF(3) = 10.7157094D0*X(3)
      DF(4) = 0D0
      DF(5) = 0.8356891D0*X(1)
      DG(1,1) = 0.0006262D0*X(4)
      DG(2,1) = 0.0029955D0*X(2)
      DG(3,1) = 0.0012547D0*X(3)
      DG(1,2) = 0.0056858D0*X(5)
      DG(2,2) = 0.0071317D0*X(5) + 0.0029955D0*X(1)
      DG(3,2) = 0D0
      DG(1,3) = -0.0022053D0*X(5)
      DG(2,3) = 0.0043626D0*X(3)
      DG(3,3) = 0.0047026D0*X(5) + 0.0012547D0*X(1) + 0.0019085D0*X(4)
      DG(1,4) = 0.0006262D0*X(1)
      DG(2,4) = 0D0
      DG(3,4) = 0.0019085D0*X(3)
      DG(1,5) = 0.0056858D0*X(2) - 0.0022053D0*X(3)
      DG(2,5) = 0.0071317D0*X(2)
      DG(3,5) = 0.0047026D0*X(3)
      DO J = 1, 5
        DG(4,J) = -DG(1,J)
        DG(5,J) = -DG(2,J)
        DG(6,J) = -DG(3,J)
      END DO
      END

      SUBROUTINE COLVILLE3_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), H(5,5)
      H = 0D0
      H(3,3) = 10.7157094D0
      H(5,1) = 0.8356891D0
      H(1,5) = H(5,1)
      END

      SUBROUTINE COLVILLE3_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(5), S, W(6), H(5,5)
      DOUBLE PRECISION V1, V2, V3
      V1 = W(1) - W(4)
      V2 = W(2) - W(5)
      V3 = W(3) - W(6)
      H = 0D0
      H(2,1) = 0.0029955D0*V2
      H(3,1) = 0.0012547D0*V3
      H(4,1) = 0.0006262D0*V1
      H(5,1) = 0.8356891D0*S
      H(5,2) = 0.0056858D0*V1 + 0.0071317D0*V2
      H(3,3) = 10.7157094D0*S + 0.0043626D0*V2
      H(4,3) = 0.0019085D0*V3
      H(5,3) = 0.0047026D0*V3 - 0.0022053D0*V1
      H(1,2) = H(2,1)
      H(1,3) = H(3,1)
      H(1,4) = H(4,1)
      H(1,5) = H(5,1)
      H(2,5) = H(5,2)
      H(3,4) = H(4,3)
      H(3,5) = H(5,3)
      END
