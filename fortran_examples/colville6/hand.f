C     RA is 1/A of the model; D2 and E2 are twice its D and E.
      SUBROUTINE COLVILLE6_HAND_DER(X, DF, DG)
      IMPLICIT NONE
      DOUBLE PRECISION X(6), DF(6), DG(4,6)
      DOUBLE PRECISION RA, B, D2, E2, CM, SM, CP, SP, U3, U4, V
      PARAMETER (RA=1D0/131.078D0, B=1.48477D0)
      PARAMETER (D2=2D0*0.90798D0*COS(1.47588D0)*RA)
      PARAMETER (E2=2D0*0.90798D0*SIN(1.47588D0)*RA)
      CM = COS(B - X(6))
      SM = SIN(B - X(6))
      CP = COS(B + X(6))
      SP = SIN(B + X(6))
      U3 = X(3)*RA
      U4 = X(4)*RA
      V = U3*X(4)
      DF = 0D0
      DF(1) = 30D0
      IF (X(1) .GE. 300D0) DF(1) = 31D0
      DF(2) = 28D0
      IF (X(2) .GE. 100D0) DF(2) = 29D0
      IF (X(2) .GE. 200D0) DF(2) = 30D0
      DG = 0D0
      DG(1,1) = -1D0
      DG(2,2) = -1D0
      DG(1,3) = D2*X(3) - U4*CM
      DG(2,3) = -U4*CP
      DG(3,3) = -U4*SP
      DG(4,3) = E2*X(3) - U4*SM
      DG(1,4) = -U3*CM
      DG(2,4) = D2*X(4) - U3*CP
      DG(3,4) = E2*X(4) - U3*SP
      DG(4,4) = -U3*SM
      DG(3,5) = -1D0
      DG(1,6) = -V*SM
      DG(2,6) = V*SP
      DG(3,6) = -V*CP
      DG(4,6) = V*CM
      END

      SUBROUTINE COLVILLE6_HAND_HES(X, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(6), H(6,6)
C     F is linear between its jumps.
      H = 0D0
      END

      SUBROUTINE COLVILLE6_HAND_LAG(X, S, W, H)
      IMPLICIT NONE
      DOUBLE PRECISION X(6), S, W(4), H(6,6)
      DOUBLE PRECISION RA, B, D2, E2, CM, SM, CP, SP, U3, U4, T, DT
      PARAMETER (RA=1D0/131.078D0, B=1.48477D0)
      PARAMETER (D2=2D0*0.90798D0*COS(1.47588D0)*RA)
      PARAMETER (E2=2D0*0.90798D0*SIN(1.47588D0)*RA)
      CM = COS(B - X(6))
      SM = SIN(B - X(6))
      CP = COS(B + X(6))
      SP = SIN(B + X(6))
      U3 = X(3)*RA
      U4 = X(4)*RA
C     T weighs the four waves; its second derivative by X(6) is -T.
      T = W(1)*CM + W(2)*CP + W(3)*SP + W(4)*SM
      DT = W(1)*SM - W(2)*SP + W(3)*CP - W(4)*CM
      H = 0D0
      H(3,3) = W(1)*D2 + W(4)*E2
      H(4,3) = -RA*T
      H(6,3) = -U4*DT
      H(4,4) = W(2)*D2 + W(3)*E2
      H(6,4) = -U3*DT
      H(6,6) = U3*X(4)*T
      H(3,4) = H(4,3)
      H(3,6) = H(6,3)
      H(4,6) = H(6,4)
      END
